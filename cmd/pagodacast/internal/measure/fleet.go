package measure

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// Fleet is boxes on a simulated network.
type Fleet struct {
	Programs []headend.Program
	// Clients are divided among the programs by weight. There must be one for each at least.
	Clients int
	// Seed decides when the boxes tune in and what each one's link does to it.
	Seed   uint64
	Link   receivertest.Impairments
	Config receiver.Config
	// Full plays each viewing to its end. Otherwise it is closed at the first byte.
	Full   bool
	Repair bool
	// Preloaded gives every box the opening of its title.
	Preloaded bool
	// ArrivalGap, if set, puts the head-end on demand, and is the mean time between Poisson arrivals.
	// Otherwise tune-ins are spread evenly over the schedule's phase.
	ArrivalGap time.Duration
	Done       Progress
}

// box is one client.
type box struct {
	viewing receivertest.Viewing
	traced  bool
	// frame is the title's first key frame, if it has one.
	frame *keyframes.Frame
	// groups are those of the plan that the box follows.
	groups []wire.Group
	// run is nil if the viewing was not made.
	run *report.Run
}

// Run gives a report for each program, on which the caller calls Conclude. If ctx ends they hold what there is.
func (f *Fleet) Run(ctx context.Context) ([]*report.Report, error) {
	var plans []*schedule.Plan
	for _, program := range f.Programs {
		plans = append(plans, program.Plan)
	}
	options := receivertest.SimulationOptions{Repair: f.Repair, OnDemand: f.onDemand()}
	simulation, err := receivertest.NewSimulation(ctx, options, plans...)
	if err != nil {
		return nil, err
	}

	frames := make([]FirstFrame, len(plans))
	for i, program := range f.Programs {
		if err := frames[i].read(program.Title); err != nil {
			return nil, err
		}
	}

	boxes := f.boxes(plans)
	air := newAirtime(f.arrivalWindow())
	inParallel(ctx, len(boxes), runtime.GOMAXPROCS(0), func(i int) {
		b := &boxes[i]
		b.frame = frames[b.viewing.Plan].Frame
		result := b.view(ctx, simulation, plans[b.viewing.Plan])
		air.add(result)
		f.Done.Add(1)
	})

	runs := make([][]*report.Run, len(plans))
	for _, b := range boxes {
		runs[b.viewing.Plan] = append(runs[b.viewing.Plan], b.run)
	}
	var reports []*report.Report
	for i, program := range f.Programs {
		r := f.newReport(program, runs[i])
		r.Interrupted = ctx.Err() != nil
		if f.onDemand() && !r.Interrupted {
			f.addDemand(r, program.Plan, air.meanRate(), fullRate(plans))
		}
		reports = append(reports, r)
	}
	return reports, nil
}

func (f *Fleet) onDemand() bool { return f.ArrivalGap > 0 }

// arrivalWindow is the time over which the boxes of an on-demand head-end arrive.
func (f *Fleet) arrivalWindow() time.Duration { return f.ArrivalGap * time.Duration(f.Clients) }

func (f *Fleet) newReport(program headend.Program, runs []*report.Run) *report.Report {
	plan := program.Plan
	r := &report.Report{
		Tool:            "simulate",
		Title:           program.Title.Name,
		Scheme:          plan.Scheme,
		Full:            f.Full,
		PromisedWait:    report.In(plan.MaxWait),
		Cycle:           report.In(cycleOf(plan.MaxWait, plan.MeanWait)),
		PredictedBuffer: plan.PeakBuffer,
		Forecast:        forecast(plan),
		Requested:       len(runs),
		Records:         made(runs),
	}

	if f.Preloaded {
		r.PromisedWait = report.In(plan.PreloadedWait)
		r.Forecast = nil // the announced curve is a cold box's
		r.Notes = append(r.Notes, "These boxes held the opening; add --cold for those that do not. The predicted buffer covers both.")
	}
	return r
}

func (f *Fleet) addDemand(r *report.Report, plan *schedule.Plan, meanRate, fullRate float64) {
	r.Demand = &report.Demand{
		ArrivalsPerHour: float64(time.Hour) / float64(f.ArrivalGap),
		Window:          report.In(f.arrivalWindow()),
		MeanRate:        meanRate,
		FullRate:        fullRate,
	}
	if f.arrivalWindow() < plan.Schedule.Boundary {
		r.Notes = append(r.Notes, "The arrivals cover only part of the schedule's cycle, which biases the figures; raise --clients.")
	}
}

// boxes draws all that is random before any viewing runs, so the order in which they run does not matter.
func (f *Fleet) boxes(plans []*schedule.Plan) []box {
	random := rand.New(rand.NewPCG(f.Seed, 0))
	lead := discoveryLead + f.Link.JoinDelay + f.Link.Delay + f.Link.Jitter

	var boxes []box
	for p, clients := range divide(f.Clients, plans) {
		reception := receptionOf(plans[p])
		if f.Preloaded {
			reception = reception.ForPreloaded()
		}

		for i := range clients {
			tuneAt := f.drawTuneIn(random, plans[p], i, clients)
			viewing := receivertest.Viewing{
				Plan:      p,
				At:        tuneAt - lead,
				TuneAfter: lead,
				Link:      f.Link,
				Config:    f.Config,
				StartOnly: !f.Full,
				Preloaded: f.Preloaded,
			}
			viewing.Link.Seed = random.Uint64()
			boxes = append(boxes, box{viewing: viewing, groups: reception.Groups, traced: f.Full && traced(i, clients)})
		}
	}
	return boxes
}

// drawTuneIn picks when the i-th of a plan's n boxes tunes in, after the simulation's epoch.
func (f *Fleet) drawTuneIn(random *rand.Rand, plan *schedule.Plan, i, n int) time.Duration {
	// Whole cycles keep the phase, and vary where the longer loops stand.
	// They are drawn on demand too, or a seed would no longer give the report that it gave.
	cycle := cycleOf(plan.MaxWait, plan.MeanWait)
	cycles := random.Int64N(int64(plan.Title.Deadlines.Duration()/cycle) + 1)

	if f.onDemand() {
		// The arrivals of a Poisson process within a window are uniform over it.
		return time.Duration(random.Int64N(int64(f.arrivalWindow())))
	}
	return evenPhase(i, n, cycle) + cycle*time.Duration(cycles)
}

// divide gives each plan one client, and each further one to the plan with the fewest for its weight.
func divide(clients int, plans []*schedule.Plan) []int {
	counts := make([]int, len(plans))
	load := func(p int) float64 { return float64(counts[p]) / cmp.Or(plans[p].Title.Weight, 1) }

	for range clients {
		least := 0
		for p := range plans {
			if load(p) < load(least) {
				least = p
			}
		}
		counts[least]++
	}
	return counts
}

// view makes the box's viewing, and sets its run.
func (b *box) view(ctx context.Context, simulation *receivertest.Simulation, plan *schedule.Plan) receivertest.Result {
	var run report.Run
	v := b.viewing
	if b.traced {
		v.Observe = func(stats receiver.Stats) { trace(&run, stats) }
		v.Every = plan.Title.Deadlines.Duration() / tracePoints
	}
	result := simulation.View(ctx, v)
	if b.traced {
		trace(&run, result.Stats)
	}

	tunedAt := v.At + max(v.TuneAfter, result.Discover)
	run.Discover = report.In(result.Discover)
	run.Phase = report.In(tunedAt % cycleOf(plan.MaxWait, plan.MeanWait))
	run.Joins = joinTime(result.Stats, func(i int) bool { return b.groups[i].AtOnce() })
	if b.frame != nil && result.Stats.Bytes > 0 {
		b.awaitPicture(ctx, simulation, &run)
	}

	b.run = Record(ctx, run, result.Stats, result.Err)
	return result
}

// awaitPicture makes the same viewing again, as far as the first key frame. A simulation has no real
// bytes, so the frame is whole when playback has passed the place at which it ends in the title.
func (b *box) awaitPicture(ctx context.Context, simulation *receivertest.Simulation, run *report.Run) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	v := b.viewing
	v.StartOnly = false
	v.Observe = func(stats receiver.Stats) {
		if run.Picture == nil && stats.Offset >= b.frame.End {
			timePicture(run, stats.Startup+stats.StallTime, stats.Elapsed, b.frame.Due)
			stop()
		}
	}

	result := simulation.View(ctx, v)
	v.Observe(result.Stats) // the title may have ended since the last observation
}

// receptionOf is a plan's reception plan, with no addresses for its groups.
func receptionOf(plan *schedule.Plan) wire.Reception {
	return plan.Reception(make([]netip.AddrPort, len(plan.Schedule.Channels)))
}

// forecast is the buffer that the plan announces.
func forecast(plan *schedule.Plan) (levels []report.Level) {
	points := receptionOf(plan).Buffer
	for i, packets := range points {
		position := report.In(plan.Title.Deadlines.Duration()) * report.Seconds(i) / report.Seconds(max(len(points)-1, 1))
		levels = append(levels, report.Level{Position: position, Bytes: int64(packets) * int64(plan.Title.PacketSize)})
	}
	return levels
}
