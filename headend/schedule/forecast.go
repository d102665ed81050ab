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
	forecastSteps = 4096    // of time, over one viewing
	forecastWork  = 8 << 20 // packets, over all the viewings tried
	mostViewings  = 48
	bufferPoints  = 33 // in the announced curve
)

// forecast follows a box through loss-free viewings at a fixed sample of tune-in instants.
type forecast struct {
	*Plan
	options  model.Options
	schedule model.Schedule
	loops    []model.Loop // by first packet
	stored   int          // coded packets that come from the box's storage
	// Times count from the earliest moment that a box can have tuned in before its origin.
	step    time.Duration
	joins   []time.Duration // when each group flows
	arrival []uint16        // the step in which each coded packet arrives
	done    []time.Duration // when each loop has brought all its packets
}

// predict fills in what a box will hold and take in.
func (p *Plan) predict(o model.Options) {
	p.predictHolding(0, o)
	if p.PreloadedPeakRate = p.ClientPeakRate; p.stream.Opening > 0 {
		p.predictPreloaded(o)
	}
}

// predictHolding follows the plan's reception with a box that has that many coded packets stored.
func (p *Plan) predictHolding(stored int, o model.Options) {
	s := p.Schedule.toModel()
	f := forecast{
		schedule: s,
		stored:   stored,
		Plan:     p,
		options:  o,
		loops:    slices.SortedFunc(slices.Values(s.Loops), model.ByFirst),
		step:     (p.reception.MaxWait()+p.stream.Deadlines.Duration())/forecastSteps + 1,
		joins:    make([]time.Duration, len(p.reception.Groups)),
		arrival:  make([]uint16, p.stream.Packets),
		done:     make([]time.Duration, len(p.Schedule.Loops)),
	}
	viewings := min(max(forecastWork/p.stream.Packets, 1), mostViewings)
	instants := rand.New(rand.NewPCG(1, 1))
	total, peak := make([]int64, bufferPoints), 0
	for range viewings {
		tuneIn := time.Duration(instants.Int64N(1 << 60))
		f.view(tuneIn, p.reception.Origin(tuneIn), wire.Group.JoinAfter)
		p.ClientPeakRate = max(p.ClientPeakRate, f.peakRate())
		held := f.held()
		peak = max(peak, slices.Max(held))
		for i := range total {
			played := p.stream.Deadlines.Duration() / (bufferPoints - 1) * time.Duration(i)
			total[i] += int64(held[(p.reception.MaxWait()+played)/f.step])
		}
	}
	if p.reception.Boundary > 0 {
		rate, held := f.worstPhases()
		p.ClientPeakRate, peak = max(p.ClientPeakRate, rate), max(peak, held)
	}
	for _, sum := range total {
		p.reception.Buffer = append(p.reception.Buffer, int(sum/int64(viewings)))
	}
	p.reception.PeakBuffer = min(int(math.Ceil(float64(peak)*model.BufferAllowance))+1, p.stream.Geometry.Data())
	p.PeakBuffer = int64(p.reception.PeakBuffer) * int64(p.stream.PacketSize)
}

// worstPhases covers viewings that start at a boundary, whose worst cases are too
// rare to sample. Most flows when all last cycles start together, at the origin or
// a boundary later. Most is held if the box tunes in, and they all start, as early as can be.
// It moves the forecast's loops to that phase.
func (f *forecast) worstPhases() (rate float64, held int) {
	r := f.reception
	for _, origin := range []time.Duration{0, -r.Boundary} {
		f.view(origin-r.Settle, origin, wire.Group.JoinAfter)
		rate = max(rate, f.peakRate())
	}
	earliest := func(g wire.Group, _ time.Duration) time.Duration {
		return max(0, g.Join-g.Cycle+min(r.Boundary, g.Cycle))
	}
	for i, l := range f.loops {
		if g := r.Groups[l.Channel]; g.Cycle > 0 {
			f.loops[i].Start = int64(earliest(g, 0) / g.Tick)
		}
	}
	f.view(-r.Settle-r.Boundary, 0, earliest)
	return rate, slices.Max(f.held())
}

// view records the joins and arrivals of a viewing, given its tune-in and its origin in Unix time.
func (f *forecast) view(tuneIn, origin time.Duration, joinAfter func(wire.Group, time.Duration) time.Duration) {
	r := f.reception
	zero := origin - r.Boundary - r.Settle
	for i, g := range r.Groups {
		f.joins[i] = origin + joinAfter(g, origin) - zero
		if g.AtOnce() {
			f.joins[i] = tuneIn - zero
		}
	}
	for i := range f.arrival {
		f.arrival[i] = forecastSteps
	}
	for i := range f.stored {
		f.arrival[i] = uint16(max(r.MaxWait()+f.stream.Due(i)-openingReadAhead, 0) / f.step)
	}
	for i, l := range f.loops {
		period := f.schedule.Period(l)
		f.done[i] = 0
		for packet := l.First; packet < l.End(); packet++ {
			from := max(f.joins[l.Channel], f.inHorizon(packet))
			at := from + model.Mod(f.schedule.SentAt(l, packet)-zero-from, period)
			f.arrival[packet] = uint16(min(at/f.step, time.Duration(f.arrival[packet])))
			f.done[i] = max(f.done[i], at)
		}
	}
}

// inHorizon is when a box begins to keep a packet.
func (f *forecast) inHorizon(packet int) time.Duration {
	if f.reception.Horizon == 0 {
		return 0
	}
	return f.reception.MaxWait() + f.stream.Due(packet) - f.reception.Horizon
}

// held is the packets in the buffer at the end of each step. A box keeps only as many of a block as it has data.
func (f *forecast) held() []int {
	held := make([]int, forecastSteps+1)
	for packet := 0; packet < f.stream.Packets; {
		block := f.stream.Geometry.OfCoded(packet)
		arrivals := f.arrival[packet:block.CodedEnd()]
		if block.Parity > 0 {
			slices.Sort(arrivals)
		}
		for _, step := range arrivals[:block.Data] {
			held[step]++
		}
		packet = block.CodedEnd()
	}
	arrived := 0
	for i, count := range held {
		arrived += count
		held[i] = max(0, arrived-f.stream.Deadlines.DueBy(time.Duration(i+1)*f.step-f.reception.MaxWait()))
	}
	return held
}

// peakRate is the most that flows to the box at once, with slow leaves and quick joins.
func (f *forecast) peakRate() float64 {
	type change struct {
		at   time.Duration
		rate float64
	}
	var changes []change
	for i, g := range f.reception.Groups {
		if g.End == 0 {
			continue
		}
		from := max(f.joins[i], f.inHorizon(g.First))
		if !g.AtOnce() {
			from -= f.options.JoinDelay
		}
		rate := f.stream.BitRate(g.Tick)
		changes = append(changes, change{from, rate}, change{max(from+1, f.rangeDone(g)+f.options.LeaveDelay), -rate})
	}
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
	if f.options.ClientChannels > 0 {
		g.First, g.End = f.stream.BlockStart(g.First), f.stream.Geometry.OfCoded(g.End-1).CodedEnd()
	}
	from, found := slices.BinarySearchFunc(f.loops, model.Loop{First: g.First}, model.ByFirst)
	if !found && from > 0 {
		from-- // the block begins within a loop
	}
	to, _ := slices.BinarySearchFunc(f.loops, model.Loop{First: g.End}, model.ByFirst)
	return slices.Max(f.done[from:to])
}
