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
	// Found, if set, is called before the first run.
	Found func(receiver.Title)
	Done  Progress

	began time.Time
	cycle time.Duration
}

// Run makes the runs, or as many as it can before ctx ends. The report is yet to be concluded.
func (p *Probe) Run(ctx context.Context) *report.Report {
	r := &report.Report{Tool: "probe", Title: p.Title, Full: p.Full, Requested: p.Runs}
	runs := make([]*report.Run, p.Runs)
	asked := time.Now()
	title, err := receiver.Find(ctx, p.Title, p.Config)
	if err == nil && len(p.Seeks) > 0 && slices.Max(p.Seeks) >= title.Duration() {
		err = fmt.Errorf("cannot seek to %v, since the title plays for %v", slices.Max(p.Seeks), title.Duration().Round(time.Millisecond))
	}
	if err != nil {
		for i := range runs {
			runs[i] = Record(ctx, report.Run{}, receiver.Stats{}, err)
		}
		r.Records, r.Interrupted = made(runs), ctx.Err() != nil
		return r
	}
	lead := time.Since(asked) + discoveryLead
	if p.Found != nil {
		p.Found(title)
	}

	p.began, p.cycle = time.Now(), cycleOf(title.MaxWait(), title.MeanWait())
	slots, stopWatching := newSlots(p.Runs, p.cycle), watchTimers()
	inParallel(ctx, p.Runs, p.Parallel, func(int) {
		slot, at := slots.take(time.Since(p.began) + lead)
		runs[slot] = p.view(ctx, at-lead, at, traced(slot, p.Runs))
		p.Done.Add(1)
	})

	r.Records, r.Interrupted = made(runs), ctx.Err() != nil
	Describe(r, title)
	if receiver.Preloaded(title, p.Config) {
		r.PromisedWait = report.In(title.PreloadedWait())
	} else if p.Config.PreloadDir != "" {
		r.Notes = append(r.Notes, "The folder does not hold this title's opening, so these boxes were cold; fill it with `pagodacast preload`.")
	}
	if late := stopWatching(); late > lateWakeUp {
		r.Notes = append(r.Notes, fmt.Sprintf("This machine was busy: its timers ran up to %v late, and a startup may be too long by as much; "+
			"lower --parallel or stop other work.", report.In(late)))
	}
	return r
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
	atOnce := stream.Stats().Groups
	var stats receiver.Stats
	if p.Full {
		err = play(stream, &run, traced)
		stats = stream.Stats()
	} else if stats, err = showFirst(stream, &run); err == nil {
		err = p.move(ctx, stream, &run)
	}
	run.Joins = joinTime(stats, func(i int) bool { return i < len(atOnce) && atOnce[i].Joined })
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
		for worst := time.Duration(0); ; {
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
	c.Pace, c.KeyFrames = true, c.KeyFrames || len(p.Seeks) > 0
	if !p.Full && len(p.Seeks) == 0 && c.BufferSize == 0 && c.BufferDir == "" && c.Store == nil {
		keepOnlyTheStart(&c)
	}
	return c
}

func play(stream *receiver.Stream, run *report.Run, traced bool) error {
	every := stream.Title().Duration() / tracePoints
	var last time.Time
	var first FirstFrame
	for buffer := make([]byte, 64<<10); ; {
		n, err := stream.Read(buffer)
		first.Watch(buffer[:n], stream, run)
		ended := errors.Is(err, io.EOF)
		if err != nil && !ended {
			return err
		}
		if traced && (ended || time.Since(last) >= every) {
			last = time.Now()
			trace(run, stream.Stats())
		}
		if ended {
			return nil
		}
	}
}
