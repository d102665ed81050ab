package receivertest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// miniaturePacket is the payload of a simulated packet, in bytes.
const miniaturePacket = 4

// Simulation runs the real head-end and receiver on a virtual network and clock.
//
// It broadcasts a miniature of each title: the same packets at the same times,
// with four bytes in each. Parity, repair and the hash all work on those bytes,
// and sizes are scaled back up, so a two-hour film takes seconds and a few megabytes.
type Simulation struct {
	plans     []*schedule.Plan
	broadcast *headend.Broadcast
	repair    bool
}

// SimulationOptions say what the simulated head-end offers.
type SimulationOptions struct {
	// Repair answers HTTP repair requests, with no delay but that of Impairments.LinkRate.
	Repair bool
	// OnDemand sends a group only while the box asks for it.
	OnDemand bool
}

// NewSimulation puts plans on the air together.
func NewSimulation(ctx context.Context, o SimulationOptions, plans ...*schedule.Plan) (*Simulation, error) {
	var programs []headend.Program
	for i, plan := range plans {
		timing := plan.Title
		timing.PacketSize = miniaturePacket
		timing.Size = int64(timing.Deadlines.Packets()) * miniaturePacket
		title, err := headend.NewTimedTitle(strconv.Itoa(i), noise(i), timing)
		if err != nil {
			return nil, err
		}
		programs = append(programs, headend.Program{Title: title, Plan: plan})
	}

	config := headend.Config{OnDemand: o.OnDemand}
	if o.Repair || o.OnDemand {
		config.URL = URL
	}
	broadcast, err := headend.New(ctx, config, programs...)
	if err != nil {
		return nil, err
	}
	return &Simulation{plans: plans, broadcast: broadcast, repair: o.Repair}, nil
}

// noise is endless content that is never held in memory. Each byte is a hash of its offset and of this seed.
type noise uint64

func (n noise) ReadAt(p []byte, offset int64) (int, error) {
	for i := range p {
		x := (uint64(offset) + uint64(i) + uint64(n)<<40 + 1) * 0x9e3779b97f4a7c15
		p[i] = byte((x ^ x>>32) * 0x9e3779b97f4a7c15 >> 56)
	}
	return len(p), nil
}

// Viewing is one box that tunes in and plays on time.
type Viewing struct {
	// Plan is the place of the title among the simulation's plans.
	Plan int
	// At is when the box starts to look for the title, after [Epoch].
	At time.Duration
	// TuneAfter is the least time from At to Tune. Without it the box tunes in
	// straight after an announcement, and so at only a few phases of the schedule.
	TuneAfter time.Duration
	// Link is the box's network. Its outages count from Tune.
	Link Impairments
	// Config is the box's, but for its network, key, store and pace. Its default
	// cap is none. The offsets and sizes in its events are the miniature's.
	Config receiver.Config
	// Preloaded gives the box the title's opening.
	Preloaded bool
	// StartOnly ends the viewing at the first byte.
	StartOnly bool
	// Observe, if set, gets a snapshot at least Every apart.
	Observe func(receiver.Stats)
	Every   time.Duration
}

// Epoch is the instant at which simulated time begins.
func Epoch() time.Time { return time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC) }

// Result is how a viewing went.
type Result struct {
	// Discover is how long the title took to find.
	Discover time.Duration
	Stats    receiver.Stats
	Leases   []Lease
	// Err is why the viewing failed, or nil.
	Err error
}

// View runs a viewing. The same Viewing always gives the same Result. Several may run at once.
func (s *Simulation) View(ctx context.Context, v Viewing) (result Result) {
	if v.Plan < 0 || v.Plan >= len(s.plans) {
		return Result{Err: fmt.Errorf("the simulation has no plan %d", v.Plan)}
	}
	plan := s.plans[v.Plan]
	w := s.newWorld(v)
	config := w.boxConfig()

	// A title with more groups cannot be announced. The zero title then stands for it, by way of Unannounced.
	var title receiver.Title
	if plan.Groups <= wire.MaxGroups {
		title, result.Err = receiver.Find(ctx, strconv.Itoa(v.Plan), config)
	}
	result.Discover = w.time.Sub(w.created)
	if result.Err != nil {
		return result
	}

	tuneAfter := max(result.Discover, v.TuneAfter)
	w.time = w.created.Add(tuneAfter)
	for _, outage := range v.Link.Outages {
		w.impairments.Outages = append(w.impairments.Outages, Outage{After: tuneAfter + outage.After, For: outage.For})
	}

	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		result.Err = err
		return result
	}
	defer w.endJobs()
	defer stream.Close()

	w.stats = func() receiver.Stats { return enlarge(stream.Stats(), plan.Title) }
	result.Err = play(stream, v.StartOnly)
	result.Stats = w.stats()
	result.Leases = w.Leases()
	return result
}

func play(stream io.Reader, startOnly bool) error {
	buffer := make([]byte, 4096)
	for {
		_, err := stream.Read(buffer)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil || startOnly {
			return err
		}
	}
}

// enlarge scales a miniature's sizes up to the title's.
func enlarge(stats receiver.Stats, title schedule.Title) receiver.Stats {
	scale := func(bytes int64) int64 { return bytes / miniaturePacket * int64(title.PacketSize) }

	stats.Offset = min(scale(stats.Offset), title.Size)
	stats.Bytes = min(scale(stats.Bytes), title.Size)
	stats.Buffer = scale(stats.Buffer)
	stats.PeakBuffer = scale(stats.PeakBuffer)
	stats.Kept = scale(stats.Kept)
	stats.PreloadedBytes = scale(stats.PreloadedBytes)
	stats.SkippedBytes = scale(stats.SkippedBytes)
	stats.RepairedBytes = scale(stats.RepairedBytes)
	for i := range stats.Groups {
		stats.Groups[i].BitRate *= float64(title.PacketSize) / miniaturePacket
	}
	return stats
}
