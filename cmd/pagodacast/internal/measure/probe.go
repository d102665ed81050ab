package measure

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// lateWakeUp is the delay of a timer that shows this machine to be too busy to trust.
	lateWakeUp = 25 * time.Millisecond
	watchEvery = 10 * time.Millisecond
)

// Probe tunes in to a title on the air, at instants spread evenly over its schedule's phase.
type Probe struct {
	Title string
	// Config is that of every box.
	Config         receiver.Config
	Runs, Parallel int
	// Full plays each viewing to its end, on time. Otherwise it is closed at the first picture.
	Full bool
	// Without Full, each viewing then seeks to these playing times, and then zaps to these titles.
	Seeks []time.Duration
	Zaps  []string
	// Menu makes the zaps from a menu that stays open.
	Menu bool
	// Found, if set, is called before the first run.
	Found func(receiver.Title)
	Done  Progress

	// began is the instant from which the runs' times and phases count.
	began time.Time
	cycle time.Duration
}

// Run makes the runs, or as many as it can before ctx ends. The caller calls Conclude on the report.
func (p *Probe) Run(ctx context.Context) *report.Report {
	runs := make([]*report.Run, p.Runs)
	asked := time.Now()
	title, err := p.findTitle(ctx)
	if err != nil {
		for i := range runs {
			runs[i] = Record(ctx, report.Run{}, receiver.Stats{}, err)
		}
		return p.newReport(ctx, runs)
	}
	// Each box looks for the title so long before it is to tune in.
	lead := time.Since(asked) + discoveryLead
	if p.Found != nil {
		p.Found(title)
	}

	p.began = time.Now()
	p.cycle = cycleOf(title.MaxWait(), title.MeanWait())
	phases := newPhases(p.Runs, p.cycle)
	stopWatching := watchTimers()
	inParallel(ctx, p.Runs, p.Parallel, func(int) {
		number, tuneAt := phases.take(time.Since(p.began) + lead)
		runs[number] = p.view(ctx, tuneAt-lead, tuneAt, traced(number, p.Runs))
		p.Done.Add(1)
	})

	r := p.newReport(ctx, runs)
	Describe(r, title)
	if receiver.Preloaded(title, p.Config) {
		r.PromisedWait = report.In(title.PreloadedWait())
	} else if p.Config.PreloadDir != "" {
		r.Notes = append(r.Notes, "The folder does not hold this title's opening, so these boxes were cold; fill it with `pagodacast preload`.")
	}

	late := stopWatching()
	if late > lateWakeUp {
		r.Notes = append(r.Notes, fmt.Sprintf("This machine was busy: its timers ran up to %v late, and a startup may be too long by as much; "+
			"lower --parallel or stop other work.", report.In(late)))
	}
	return r
}

// findTitle finds the title, and checks that the seeks lie within it.
func (p *Probe) findTitle(ctx context.Context) (receiver.Title, error) {
	title, err := receiver.Find(ctx, p.Title, p.Config)
	if err != nil || len(p.Seeks) == 0 {
		return title, err
	}

	furthest := slices.Max(p.Seeks)
	if furthest >= title.Duration() {
		return title, fmt.Errorf("cannot seek to %v, since the title plays for %v", furthest, title.Duration().Round(time.Millisecond))
	}
	return title, nil
}

func (p *Probe) newReport(ctx context.Context, runs []*report.Run) *report.Report {
	return &report.Report{
		Tool:        "probe",
		Title:       p.Title,
		Full:        p.Full,
		Requested:   p.Runs,
		Records:     made(runs),
		Interrupted: ctx.Err() != nil,
	}
}

// view is one box, which looks for the title at one time and tunes in at another, or once it has found it.
func (p *Probe) view(ctx context.Context, findAt, tuneAt time.Duration, traced bool) *report.Run {
	p.sleepUntil(ctx, findAt)
	asked := time.Now()
	title, err := receiver.Find(ctx, p.Title, p.Config)
	run := report.Run{Discover: report.In(time.Since(asked)), Phase: report.In(tuneAt % p.cycle)}
	if err != nil {
		return Record(ctx, run, receiver.Stats{}, err)
	}

	p.sleepUntil(ctx, tuneAt)
	run.Phase = report.In(time.Since(p.began) % p.cycle)
	stream, err := receiver.Tune(ctx, title, p.boxConfig())
	if err != nil {
		return Record(ctx, run, receiver.Stats{}, err)
	}
	defer stream.Close()
	atTuneIn := stream.Stats().Groups

	var stats receiver.Stats
	if p.Full {
		err = play(stream, &run, traced)
		stats = stream.Stats()
	} else {
		stats, err = readToPicture(stream, &run)
		if err == nil {
			err = p.seekAndZap(ctx, stream, &run)
		}
	}

	run.Joins = joinTime(stats, func(i int) bool { return i < len(atTuneIn) && atTuneIn[i].Joined })
	return Record(ctx, run, stats, err)
}

func (p *Probe) sleepUntil(ctx context.Context, at time.Duration) {
	select {
	case <-time.After(at - time.Since(p.began)):
	case <-ctx.Done():
	}
}

// watchTimers sleeps over and over until stop is called, which tells the most that it overslept.
func watchTimers() (stop func() time.Duration) {
	result := make(chan time.Duration)
	go func() {
		var worst time.Duration
		for {
			asleep := time.Now()
			select {
			case <-time.After(watchEvery):
				worst = max(worst, time.Since(asleep)-watchEvery)
			case result <- worst:
				return
			}
		}
	}()
	return func() time.Duration { return <-result }
}

// boxConfig gives a viewing that ends at its first picture no memory for the rest, unless a buffer was asked for.
func (p *Probe) boxConfig() receiver.Config {
	c := p.Config
	c.Pace = true
	if len(p.Seeks) > 0 {
		c.KeyFrames = true
	}

	endsAtPicture := !p.Full && len(p.Seeks) == 0
	bufferGiven := c.BufferSize != 0 || c.BufferDir != "" || c.Store != nil
	if endsAtPicture && !bufferGiven {
		keepOnlyTheStart(&c)
	}
	return c
}

// play reads a paced stream to its end.
func play(stream *receiver.Stream, run *report.Run, traced bool) error {
	traceEvery := stream.Title().Duration() / tracePoints
	var tracedAt time.Time
	var first FirstFrame
	buffer := make([]byte, 64<<10)
	for {
		n, err := stream.Read(buffer)
		first.Watch(buffer[:n], stream, run)
		ended := errors.Is(err, io.EOF)
		if err != nil && !ended {
			return err
		}

		if traced && (ended || time.Since(tracedAt) >= traceEvery) {
			tracedAt = time.Now()
			trace(run, stream.Stats())
		}
		if ended {
			return nil
		}
	}
}
