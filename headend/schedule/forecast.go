package schedule

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// forecastSteps is the number of steps of time into which one viewing is cut.
	forecastSteps = 4096
	// forecastWork bounds the packets over all the viewings tried, and mostViewings the viewings.
	forecastWork = 8 << 20
	mostViewings = 48
	// bufferPoints is the number of points in the announced curve of the buffer.
	bufferPoints = 33
	// openingReadAhead is how much of the opening a box has in memory as it plays.
	openingReadAhead = 2 * time.Second
)

// predict fills in what a box will hold and take in, with and without the opening.
func (p *Plan) predict(options model.Options) {
	cold := newForecast(p, p.reception, 0, options).run()
	preloaded := cold
	if p.stream.Opening > 0 {
		r := p.preloadedReception()
		r.Delay = -r.Settle // the box holds most if its groups flow as it tunes in
		preloaded = newForecast(p, r, p.stream.Opening, options).run()
	}

	p.ClientPeakRate = cold.peakRate
	p.PreloadedPeakRate = preloaded.peakRate
	p.reception.Buffer = cold.meanHeld
	p.reception.PeakBuffer = max(cold.peakHeld, preloaded.peakHeld)
	p.PeakBuffer = int64(p.reception.PeakBuffer) * int64(p.stream.PacketSize)
}

// prediction is what one kind of box will take in and hold.
type prediction struct {
	peakRate float64 // in bits a second of payload
	peakHeld int     // in packets
	meanHeld []int   // in packets, at evenly spaced points from the title's start to its end
}

// forecast follows one kind of box through loss-free viewings, at a fixed sample of tune-in instants. It is in charge of:
//   - finding when each group flows and each packet arrives, in one viewing;
//   - deriving from that what the box holds over time, and its peak rate;
//   - taking the mean and the worst over the viewings.
//
// Its times count from the earliest moment at which a box can have tuned in
// before its origin. So the first byte always plays at the reception plan's MaxWait.
type forecast struct {
	stream    *model.Stream
	schedule  model.Schedule // its own copy, with the loops that the box needs, by first packet
	reception wire.Reception
	options   model.Options
	stored    int           // coded packets that come from the box's storage
	step      time.Duration // the length of one step
	played    []int         // the packets that have been played by the end of each step, in any viewing

	// These describe the last viewing.
	joins   []time.Duration // when each group flows
	arrival []uint16        // the step in which each coded packet arrives
	done    []time.Duration // when each loop has brought all its packets
}

// newForecast is for a box that follows that reception plan, and has that many coded packets stored.
func newForecast(p *Plan, r wire.Reception, stored int, options model.Options) *forecast {
	s := p.Schedule.toModel()
	s.Loops = slices.DeleteFunc(s.Loops, func(l model.Loop) bool { return l.End() <= stored })
	slices.SortFunc(s.Loops, model.ByFirst)

	f := &forecast{
		stream:    p.stream,
		schedule:  s,
		reception: r,
		options:   options,
		stored:    stored,
		step:      (r.MaxWait()+p.stream.Deadlines.Duration())/forecastSteps + 1,
		joins:     make([]time.Duration, len(r.Groups)),
		arrival:   make([]uint16, p.stream.Packets),
		done:      make([]time.Duration, len(s.Loops)),
	}

	f.played = make([]int, forecastSteps+1)
	for step := range f.played {
		f.played[step] = p.stream.Deadlines.DueBy(time.Duration(step+1)*f.step - r.MaxWait())
	}
	return f
}

// run tries the viewings. It can be called only once.
func (f *forecast) run() prediction {
	viewings := min(max(forecastWork/f.stream.Packets, 1), mostViewings)
	instants := rand.New(rand.NewPCG(1, 1)) // a fixed seed, so that the same request gives the same plan
	pointSpacing := f.stream.Deadlines.Duration() / (bufferPoints - 1)

	var result prediction
	var mostHeld int
	totalHeld := make([]int64, bufferPoints)
	for range viewings {
		tuneIn := time.Duration(instants.Int64N(1 << 60))
		f.view(tuneIn, f.reception.Origin(tuneIn), wire.Group.JoinAfter)
		result.peakRate = max(result.peakRate, f.peakRate())

		held := f.held()
		mostHeld = max(mostHeld, slices.Max(held))
		for point := range totalHeld {
			at := f.reception.MaxWait() + pointSpacing*time.Duration(point)
			totalHeld[point] += int64(held[at/f.step])
		}
	}

	// Where viewings start at a boundary, the worst cases are too rare to sample.
	if f.reception.Boundary > 0 {
		result.peakRate = max(result.peakRate, f.rateAtWorstPhase())
		mostHeld = max(mostHeld, f.heldAtWorstPhase())
	}

	for _, total := range totalHeld {
		result.meanHeld = append(result.meanHeld, int(total/int64(viewings)))
	}
	withAllowance := int(math.Ceil(float64(mostHeld)*model.BufferAllowance)) + 1
	result.peakHeld = min(withAllowance, f.stream.Geometry.Data())
	return result
}

// rateAtWorstPhase is the peak rate when all last cycles start together, at the origin or a boundary later.
func (f *forecast) rateAtWorstPhase() float64 {
	var rate float64
	for _, origin := range []time.Duration{0, -f.reception.Boundary} {
		f.view(origin-f.reception.Settle, origin, wire.Group.JoinAfter)
		rate = max(rate, f.peakRate())
	}
	return rate
}

// heldAtWorstPhase is the most packets held when the box tunes in, and all last cycles start,
// as early as can be. It moves the forecast's loops to that phase, so it must come last.
func (f *forecast) heldAtWorstPhase() int {
	r := f.reception
	earliestJoin := func(g wire.Group, _ time.Duration) time.Duration {
		return max(0, g.Join-g.Cycle+min(r.Boundary, g.Cycle))
	}
	for i, l := range f.schedule.Loops {
		if g := r.Groups[l.Channel]; g.Cycle > 0 {
			f.schedule.Loops[i].Start = int64(earliestJoin(g, 0) / g.Tick)
		}
	}

	f.view(-r.Settle-r.Boundary, 0, earliestJoin)
	return slices.Max(f.held())
}

// view records the joins and arrivals of a viewing, given its tune-in and its origin in
// Unix time. joinAfter says how long after that origin the box joins a group.
func (f *forecast) view(tuneIn, origin time.Duration, joinAfter func(g wire.Group, origin time.Duration) time.Duration) {
	r := f.reception
	zero := origin - r.Boundary - r.Settle // the Unix time from which the forecast's times count
	for i, g := range r.Groups {
		if g.AtOnce() {
			f.joins[i] = tuneIn - zero
		} else {
			f.joins[i] = origin + joinAfter(g, origin) - zero
		}
	}

	for packet := range f.arrival {
		f.arrival[packet] = forecastSteps
	}
	for packet := range f.stored {
		readAt := max(r.MaxWait()+f.stream.Due(packet)-openingReadAhead, 0)
		f.arrival[packet] = uint16(readAt / f.step)
	}

	// A packet arrives with the first send, by any loop, once the box listens and would keep it.
	for i, l := range f.schedule.Loops {
		period := f.schedule.Period(l)
		f.done[i] = 0

		// A box asks for a later group early, to allow for slow joins. It holds most where they turn out quick.
		earliest := f.joins[l.Channel]
		if !r.Groups[l.Channel].AtOnce() {
			earliest = max(earliest-r.JoinLead, 0)
		}

		for packet := l.First; packet < l.End(); packet++ {
			kept := f.keptFrom(packet)
			from := max(f.joins[l.Channel], kept)
			at := from + model.Mod(f.schedule.SentAt(l, packet)-zero-from, period)
			f.done[i] = max(f.done[i], at)

			for at-period >= max(earliest, kept) {
				at -= period
			}
			f.arrival[packet] = uint16(min(at/f.step, time.Duration(f.arrival[packet])))
		}
	}
}

// keptFrom is when a packet comes within the box's horizon, so that the box would keep it.
func (f *forecast) keptFrom(packet int) time.Duration {
	if f.reception.Horizon == 0 {
		return 0
	}
	return f.reception.MaxWait() + f.stream.Due(packet) - f.reception.Horizon
}

// held is the packets in the buffer at the end of each step of the last viewing. It reorders arrival.
func (f *forecast) held() []int {
	// Count the arrivals in each step. Of each block a box keeps only the first to come, as many as it has data.
	counts := make([]int, forecastSteps+1)
	for packet := 0; packet < f.stream.Packets; {
		block := f.stream.Geometry.OfCoded(packet)
		arrivals := f.arrival[packet:block.CodedEnd()]
		if block.Parity > 0 {
			slices.Sort(arrivals)
		}
		for _, step := range arrivals[:block.Data] {
			counts[step]++
		}
		packet = block.CodedEnd()
	}

	// Replace each count by all that has arrived, less all that has been played.
	arrived := 0
	for step := range counts {
		arrived += counts[step]
		counts[step] = max(0, arrived-f.played[step])
	}
	return counts
}

// peakRate is the most that flows to the box at once in the last viewing, with slow leaves and quick joins.
func (f *forecast) peakRate() float64 {
	type change struct {
		at   time.Duration
		rate float64
	}
	var changes []change
	for i, g := range f.reception.Groups {
		if isEmpty(g) {
			continue
		}
		from := max(f.joins[i], f.keptFrom(g.First))
		if !g.AtOnce() {
			from -= f.options.JoinDelay
		}
		until := max(from+1, f.rangeDone(g)+f.options.LeaveDelay)
		rate := f.stream.BitRate(g.Tick)
		changes = append(changes, change{from, rate}, change{until, -rate})
	}

	// At the same instant, leaves come before joins.
	slices.SortFunc(changes, func(a, b change) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.rate, b.rate)) })
	var rate, peak float64
	for _, c := range changes {
		rate += c.rate
		peak = max(peak, rate)
	}
	return peak
}

// rangeDone is when the box holds the group's whole range, and so leaves it. Under a client
// limit the figure must hold for loss too, when the box needs all of every block in that range.
func (f *forecast) rangeDone(g wire.Group) time.Duration {
	first, end := g.First, g.End
	if f.options.ClientChannels > 0 {
		first = f.stream.BlockStart(first)
		end = f.stream.Geometry.OfCoded(end - 1).CodedEnd()
	}

	from, found := slices.BinarySearchFunc(f.schedule.Loops, model.Loop{First: first}, model.ByFirst)
	if !found && from > 0 {
		from-- // the block begins within a loop
	}
	to, _ := slices.BinarySearchFunc(f.schedule.Loops, model.Loop{First: end}, model.ByFirst)
	return slices.Max(f.done[from:to])
}
