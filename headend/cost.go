package headend

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// Cost is about what some films will take of a head-end.
type Cost struct {
	// WireRate is the bits a second, with headers, of all their data groups at once. It is zero if no film told its
	// length, and under Share, whose one budget is all. Announcements and guides come on top.
	WireRate float64
	// Remuxes counts the films that must be remuxed, and RemuxBytes is what they take of the cache if no track is re-encoded.
	Remuxes    int
	RemuxBytes int64
	// ParityBytes is what the parity of all the films takes.
	ParityBytes int64
}

const (
	// costSamples is how many films are asked for their lengths, and costTimeout how long they all may take to answer.
	costSamples = 32
	costTimeout = 5 * time.Second
	// remuxGrowth is how much larger a transport stream usually is than the Matroska or MP4 file that it was made of.
	remuxGrowth = 1.05
)

// EstimateCost tells in a few seconds, however many films there are, what would take hours of reading to know exactly.
// It asks a sample of the films for their lengths, and takes each to stand for those nearest to it in size.
func EstimateCost(ctx context.Context, o LibraryOptions, films []Film) Cost {
	var cost Cost
	var allBytes int64
	for _, film := range films {
		allBytes += o.titleSize(film)
		if o.needsRemux(film) {
			cost.Remuxes++
			cost.RemuxBytes += o.titleSize(film)
		}
	}

	samples := o.sample(ctx, films)
	if len(samples) == 0 {
		return cost
	}

	// Planning takes most of a second, so one film's plan stands for all.
	typical := samples[len(samples)/2]
	plan, err := schedule.New(schedule.ConstantRate(typical.size, typical.length), o.Plan)
	if err != nil {
		return cost
	}
	cost.ParityBytes = int64(plan.ParityShare * float64(allBytes))

	switch {
	case o.Share:
	case o.Plan.BitRate > 0:
		cost.WireRate = o.Plan.BitRate * plan.WireRate / plan.PayloadRate * float64(len(films))
	default:
		cost.WireRate = plan.WireRate * float64(len(films)) * meanRate(samples) / typical.rate()
	}
	return cost
}

func (o LibraryOptions) needsRemux(film Film) bool {
	file := fileOf(film.found)
	return !o.isOpaque() && (file.NamedAsContainer || file.LaterParts != nil)
}

// titleSize is about how many bytes a film's title has.
func (o LibraryOptions) titleSize(film Film) int64 {
	size := film.found.Size() + title.SegmentsSize(film.Path)
	if o.needsRemux(film) {
		return int64(remuxGrowth * float64(size))
	}
	return size
}

// costSample is a film that stands for count films.
type costSample struct {
	count  int
	size   int64
	length time.Duration
}

func (s costSample) rate() float64 { return 8 * float64(s.size) / s.length.Seconds() }

func meanRate(samples []costSample) float64 {
	var sum, count float64
	for _, s := range samples {
		sum += float64(s.count) * s.rate()
		count += float64(s.count)
	}
	return sum / count
}

// sample returns the films that told their lengths in time, in order of size.
func (o LibraryOptions) sample(ctx context.Context, films []Film) []costSample {
	ctx, cancel := context.WithTimeout(ctx, costTimeout)
	defer cancel()
	films = slices.SortedStableFunc(slices.Values(films), func(a, b Film) int { return cmp.Compare(a.found.Size(), b.found.Size()) })

	// Nothing waits for the askers, since a disk may hang. The channel has room for every answer.
	count := min(len(films), costSamples)
	answers := make(chan costSample, count)
	turns := make(chan struct{}, filmsAtOnce)
	var askers sync.WaitGroup
	for i := range count {
		similar := films[i*len(films)/count : (i+1)*len(films)/count]
		film := similar[len(similar)/2]
		askers.Go(func() {
			turns <- struct{}{}
			defer func() { <-turns }()
			if length := title.EstimateLength(ctx, fileOf(film.found), o.File.BitRate); length > 0 {
				answers <- costSample{count: len(similar), size: o.titleSize(film), length: length}
			}
		})
	}
	awaitUntil(&askers, ctx.Done())

	var samples []costSample
	for len(answers) > 0 {
		samples = append(samples, <-answers)
	}
	slices.SortFunc(samples, func(a, b costSample) int { return cmp.Or(cmp.Compare(a.size, b.size), cmp.Compare(a.length, b.length)) })
	return samples
}
