package replay

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
)

const (
	// clockJump is a change in the head-end's clock that is too large to be transit time.
	clockJump = time.Second
	// driftShare is the part of the time by which two clocks may drift apart: 500 parts per million.
	driftShare = 2000
	// longSilence is a little less than the pause after which a head-end skips what it owes. It makes up for a shorter one.
	longSilence = 1900 * time.Millisecond
	// maxEpisodes bounds what a meter remembers.
	maxEpisodes = 64
)

// fault is a way in which a group failed.
type fault int

const (
	lost     fault = iota // positions are missing
	sentLost              // and the sender's IP identification ran on through a long silence
	vanished              // a long silence, with nothing to show whether they were sent
	unsent                // a long silence in which the identification did not run on
	paused                // a silence, after which the positions go on where they stopped
	queued                // datagrams fell behind little by little
	stepped               // the positions jumped against the capture's clock
	replaced              // another socket took up the group after a gap
)

// episode is a fault from one capture time to another.
type episode struct {
	fault    fault
	from, to time.Duration
	// datagrams were missing or late, the worst by delay.
	datagrams int64
	delay     time.Duration
	// ids is how far the IP identification moved, and expectedIDs how far it moves while that many datagrams are sent.
	ids, expectedIDs int
}

// meter measures a stay in a data group.
type meter struct {
	leg
	// tolerance is the delay that does no harm.
	tolerance time.Duration
	// plannedAt is when the replayed receiver asked for the group, or never.
	plannedAt time.Duration

	firstAt, lastAt time.Duration
	// trailingAt is the last datagram after the leave.
	trailingAt time.Duration
	sender     netip.AddrPort
	newest     int64
	// missing has bit i set if position newest-i has not come. Older gaps are final.
	missing uint64
	// offset is the capture's clock less the head-end's, for the quickest datagram. Delay is how much slower the latest was.
	offset, delay time.Duration
	maxDelay      time.Duration
	jitter        float64 // summed, in seconds
	packets       int64
	losses        bursts
	id            uint16
	// idSteps is how far the identification has moved between idPairs of neighbouring datagrams.
	idSteps, idSquares, idPairs float64
	episodes                    []episode
	// returned says that the box joined the group again later, as after making way on a narrow link.
	returned bool
	// holed says that the box left with a packet that the capture lacks.
	holed bool
}

// bursts counts runs of losses.
type bursts struct{ lost, count, longest, run int64 }

func (b *bursts) add(lost int64) {
	if b.run == 0 {
		b.count++
	}
	b.lost, b.run = b.lost+lost, b.run+lost
	b.longest = max(b.longest, b.run)
}

// retire moves the window of positions on by n, of which all but the last are missing.
func (m *meter) retire(n int64) {
	for i := range min(n, 64) {
		if m.missing<<i>>63 != 0 {
			m.losses.add(1)
		} else {
			m.losses.run = 0
		}
	}
	if n > 64 {
		m.losses.add(n - 64)
	}
	m.missing = m.missing<<n | (1<<n-1)&^1
}

func (m *meter) see(p *capture.Packet, position int64) {
	tick := m.plan.Tick
	offset, ahead := p.At-time.Duration(position)*tick, position-m.newest
	switch {
	case m.packets == 0:
		m.firstAt, m.offset = p.At, offset
	case ahead <= 0 && ahead > -64 || ahead <= 0 && time.Duration(-ahead)*tick <= clockJump:
		if bit := uint64(1) << -ahead; m.missing&bit != 0 { // out of order, and no copy
			m.missing, m.packets, m.maxDelay = m.missing&^bit, m.packets+1, max(m.maxDelay, offset-m.offset)
		}
		return
	case ahead < 0 || m.offset-offset > clockJump:
		m.note(episode{fault: stepped, from: m.lastAt, to: p.At, datagrams: 1, delay: (offset - m.offset).Abs()})
		m.retire(1)
		m.offset, m.delay = offset, 0
	default:
		m.advance(p, ahead, offset)
	}
	m.packets++
	m.newest, m.lastAt, m.sender, m.id = position, p.At, p.From, p.ID
}

// advance takes a datagram that is so many positions ahead of the last.
func (m *meter) advance(p *capture.Packet, ahead int64, offset time.Duration) {
	silence := p.At - m.lastAt
	m.offset = min(m.offset+silence/driftShare, offset)
	delay := offset - m.offset
	if m.retire(ahead); ahead > 1 {
		m.note(m.gap(p, ahead-1))
	} else {
		step := float64(int16(p.ID - m.id))
		m.idSteps, m.idSquares, m.idPairs = m.idSteps+step, m.idSquares+step*step, m.idPairs+1
	}
	if delay > m.tolerance {
		m.noteLate(p.At, delay)
	}
	m.jitter += (delay - m.delay).Abs().Seconds()
	m.delay, m.maxDelay = delay, max(m.maxDelay, delay)
}

// gap tells what became of missing datagrams. A head-end that has paused goes on from another port, but not one of the first
// release. Any sender counts the IP identification up, though not always by one, so the test is whether that kept its usual pace.
func (m *meter) gap(p *capture.Packet, missing int64) episode {
	const leastPairs, leastIDs = 8, 32
	e := episode{fault: lost, from: m.lastAt, to: p.At, datagrams: missing}
	steps, mean := float64(missing+1), m.idSteps/max(m.idPairs, 1)
	expected := mean * steps
	switch {
	case p.From != m.sender:
		e.fault = replaced
	case p.At-m.lastAt < longSilence+m.plan.Tick || time.Duration(missing)*m.plan.Tick < longSilence:
	case m.idPairs < leastPairs || expected < leastIDs || expected > math.MaxInt16:
		e.fault = vanished
	default:
		deviation := math.Sqrt(max(m.idSquares/m.idPairs-mean*mean, 0) * steps * (1 + steps/m.idPairs))
		if e.fault, e.ids, e.expectedIDs = sentLost, int(p.ID-m.id), int(expected); math.Abs(float64(e.ids)-expected) > max(4*deviation, expected/5) {
			e.fault = unsent
		}
	}
	return e
}

// noteLate counts a late datagram with those before it, unless the delay has just leapt.
func (m *meter) noteLate(at, delay time.Duration) {
	if delay-m.delay > m.tolerance {
		m.note(episode{fault: paused, from: m.lastAt, to: at, datagrams: 1, delay: delay})
		return
	}
	for i, e := range slices.Backward(m.episodes) {
		if e.to == m.lastAt && (e.fault == paused || e.fault == queued) {
			m.episodes[i].to, m.episodes[i].datagrams, m.episodes[i].delay = at, e.datagrams+1, max(e.delay, delay)
			return
		}
	}
	m.note(episode{fault: queued, from: at, to: at, datagrams: 1, delay: delay})
}

// note makes room by joining the two episodes of one fault that lie closest.
func (m *meter) note(e episode) {
	if m.episodes = append(m.episodes, e); len(m.episodes) <= maxEpisodes {
		return
	}
	var previous [replaced + 1]*episode
	var into *episode
	drop, closest := 0, never
	for i := range m.episodes {
		e := &m.episodes[i]
		if before := previous[e.fault]; before != nil && e.to-before.from < closest {
			into, drop, closest = before, i, e.to-before.from
		}
		previous[e.fault] = e
	}
	into.absorb(m.episodes[drop])
	m.episodes = slices.Delete(m.episodes, drop, drop+1)
}

func (e *episode) absorb(later episode) {
	e.to, e.datagrams, e.delay = later.to, e.datagrams+later.datagrams, max(e.delay, later.delay)
}

// lateBy is how long after the plan's time the box joined, if it clearly did.
func (m *meter) lateBy() time.Duration {
	if late := m.from - m.plannedAt; late > noticeable {
		return late
	}
	return 0
}

// stayedARound reports whether the box has left after every packet of the group had its turn.
// The span is only a bound on that, so a group with a gap is allowed to have taken less.
func (m *meter) stayedARound() bool {
	round := m.plan.Span
	if m.losses.lost > 0 || m.missing != 0 {
		round -= round / 4
	}
	return m.packets > 0 && m.to != never && m.to-m.firstAt >= round-m.plan.Tick-noticeable
}

// quit reports whether this was the last stay in the group, and less than a round.
func (m *meter) quit() bool { return !m.returned && !m.stayedARound() }

// sum sums the stay up, in times that count from tunedAt.
func (m meter) sum(tunedAt time.Duration) report.Group {
	m.retire(64)
	flow := &report.Flow{
		Joined: report.In(m.from - tunedAt), LateBy: report.In(m.lateBy()), Rejoins: m.rejoins,
		Packets: m.packets, Lost: m.losses.lost, Bursts: m.losses.count, LongestBurst: m.losses.longest,
		Jitter: report.Seconds(m.jitter / float64(max(m.packets-1, 1))), MaxDelay: report.In(m.maxDelay),
	}
	for _, e := range m.episodes {
		if span := (report.Span{From: report.In(e.from - tunedAt), To: report.In(e.to - tunedAt)}); e.delay > 0 {
			flow.Delays = append(flow.Delays, span)
		} else {
			flow.Gaps = append(flow.Gaps, span)
		}
	}
	if m.to != never {
		if flow.Left = new(report.In(m.to - tunedAt)); !m.kept {
			flow.Leave = new(report.In(max(m.trailingAt-m.to, 0)))
		}
	}
	g := report.Group{Addr: m.plan.Addr.String(), Flow: flow}
	if m.packets > 0 && !m.inherited {
		g.FirstPacket = new(report.In(m.firstAt - m.from))
	}
	return g
}
