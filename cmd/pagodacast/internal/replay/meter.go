package replay

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// clockJump is a change in the head-end's clock that is too large to be transit time.
	clockJump = time.Second
	// Two clocks may drift apart by one part in driftShare, which is 500 parts per million.
	driftShare = 2000
	// longSilence is a little less than the pause after which a head-end skips what it owes. It makes up for a shorter one.
	longSilence = 1900 * time.Millisecond
	// reorderWindow is how many positions late a datagram may come and not count as lost: the bits of meter.missing.
	reorderWindow = 64
)

// meter measures how a data group flowed during one membership. A datagram's position counts the group's ticks,
// so it is both a sequence number and the head-end's clock. From the positions the meter finds:
//   - the losses and their bursts;
//   - the delay and the jitter;
//   - the episodes in which the group failed, each with its kind of fault.
type meter struct {
	dataMembership
	// tolerance is the delay that does no harm.
	tolerance time.Duration
	// plannedAt is when the replayed receiver asked for the group, or never.
	plannedAt time.Duration
	// returned says that the box joined the group again later, as after making way on a narrow link.
	returned bool
	// holeInCapture says that the box left with a packet that the capture lacks.
	holeInCapture bool

	packets int64
	// laterBytes counts the IP packets after the first.
	laterBytes int64
	// silences are the first of the times in which nothing came for an outage's length.
	silences []span
	// firstAt and lastAt are the times of the first and the newest datagram, and trailingAt that of the last after the leave.
	firstAt, lastAt, trailingAt time.Duration
	// newest is the highest position so far. Sender and id are from the IP and UDP headers of its datagram.
	newest int64
	sender netip.AddrPort
	id     uint16

	// missing has bit i set if position newest-i has not come. Older gaps are final, and are counted in losses.
	missing uint64
	losses  bursts

	// offset is the capture's clock less the head-end's, for the quickest datagram. Delay is how much slower the newest was.
	offset, delay time.Duration
	maxDelay      time.Duration
	jitterSum     float64 // in seconds

	// The IP identification's steps from one position to the next: their count, their sum and the sum of their squares.
	idSteps, idSum, idSquares float64
	episodes                  []episode
}

// concerns reports whether a datagram is one of those that the box joined the group for.
func (m *meter) concerns(p *capture.Packet, h wire.Header) bool {
	fromSource := !m.source.IsValid() || m.source == p.From.Addr()
	return p.To == m.plan.Addr && fromSource && (h.Content == m.title.Content || h.Flags&wire.FlagShared != 0)
}

// measures reports whether a datagram's position can be read by the membership's plan.
func (m *meter) measures(at time.Duration, h wire.Header) bool {
	// The next plan may keep the group and the content ID, and have another tick.
	if m.cutBy != nil && at > m.cutBy.silentFrom {
		return false
	}
	// A greater position would overflow when it is turned into a time.
	return h.Position < uint64(never/m.plan.Tick)
}

// trails reports whether a datagram at that time comes only because the leave has yet to take effect.
func (m *meter) trails(at time.Duration) bool {
	return at >= m.leftAt && at < min(m.nextMemberAt, m.leftAt+leaveWithin)
}

// observe takes a datagram that came during the membership.
func (m *meter) observe(p *capture.Packet, position int64) {
	tick := m.plan.Tick
	offset := p.At - time.Duration(position)*tick
	ahead := position - m.newest

	switch {
	case m.packets == 0:
		m.firstAt = p.At
		m.offset = offset
	case ahead <= 0 && (-ahead < reorderWindow || time.Duration(-ahead)*tick <= clockJump):
		m.observeOld(p, -ahead, offset)
		return
	case ahead < 0 || m.offset-offset > clockJump:
		m.observeJump(p, ahead, offset)
	default:
		m.observeNew(p, ahead, offset)
	}

	if m.packets > 0 {
		m.laterBytes += int64(p.Length + wire.IPAndUDPHeaders)
		if p.At-m.lastAt >= m.outageLength() && len(m.silences) < maxFindings {
			m.silences = append(m.silences, span{m.lastAt, p.At})
		}
	}

	m.packets++
	m.newest = position
	m.lastAt = p.At
	m.sender = p.From
	m.id = p.ID
}

// outageLength is the shortest silence that counts as an outage, and not as jitter or the loss of a few datagrams.
func (m *meter) outageLength() time.Duration { return 2*noticeable + 3*m.plan.Tick }

// observeOld takes a datagram that is so many positions behind the newest.
// It counts if it came out of order, but not if it is a copy or too late for the window.
func (m *meter) observeOld(p *capture.Packet, behind int64, offset time.Duration) {
	bit := uint64(1) << behind
	if m.missing&bit == 0 {
		return
	}

	m.missing &^= bit
	m.laterBytes += int64(p.Length + wire.IPAndUDPHeaders)
	m.packets++
	m.maxDelay = max(m.maxDelay, offset-m.offset)
}

// observeJump takes a datagram whose position does not fit the time that has passed, and measures afresh from it.
func (m *meter) observeJump(p *capture.Packet, ahead int64, offset time.Duration) {
	jump := episode{fault: clockSet, from: m.lastAt, to: p.At, datagrams: 1, delay: (offset - m.offset).Abs()}
	if ahead > 0 && p.From == m.sender && p.At-m.lastAt >= m.outageLength() {
		jump.fault = eitherClockSet
	}
	m.addEpisode(jump)

	m.slideWindow(1)
	m.offset = offset
	m.delay = 0
}

// observeNew takes a datagram that is so many positions ahead of the newest.
func (m *meter) observeNew(p *capture.Packet, ahead int64, offset time.Duration) {
	m.slideWindow(ahead)
	if ahead > 1 {
		m.addEpisode(m.classifyGap(p, ahead-1))
	} else {
		step := float64(int16(p.ID - m.id))
		m.idSteps++
		m.idSum += step
		m.idSquares += step * step
	}

	// The quickest datagram's offset may creep up, or the clocks' drift would count as delay.
	silence := p.At - m.lastAt
	m.offset = min(m.offset+silence/driftShare, offset)
	delay := offset - m.offset
	if delay > m.tolerance {
		m.addLate(p.At, delay)
	}

	m.jitterSum += (delay - m.delay).Abs().Seconds()
	m.delay = delay
	m.maxDelay = max(m.maxDelay, delay)
}

// slideWindow moves the window of positions on by n, of which all but the last are missing.
// The missing ones that leave the window count as lost.
func (m *meter) slideWindow(n int64) {
	const oldest = uint64(1) << (reorderWindow - 1)
	for i := range min(n, reorderWindow) {
		if m.missing&(oldest>>i) != 0 {
			m.losses.add(1)
		} else {
			m.losses.current = 0
		}
	}
	if n > reorderWindow {
		m.losses.add(n - reorderWindow)
	}

	entered := uint64(1)<<n - 1
	m.missing = (m.missing << n) | (entered &^ 1)
}

// classifyGap tells what became of the datagrams that are missing before p.
func (m *meter) classifyGap(p *capture.Packet, missing int64) episode {
	e := episode{fault: lost, from: m.lastAt, to: p.At, datagrams: missing}

	// A head-end that has paused goes on from another port, though one of 0.1.0 does not.
	if p.From != m.sender {
		e.fault = senderChanged
		return e
	}
	long := p.At-m.lastAt >= longSilence+m.plan.Tick && time.Duration(missing)*m.plan.Tick >= longSilence
	if !long {
		return e
	}

	// Any sender counts the IP identification up, though not always by one. So the test is whether
	// it kept its usual pace. That takes enough steps to know the pace, and a gap in which it cannot have wrapped.
	const leastSteps, leastIDs = 8, 32
	steps := float64(missing + 1)
	mean := m.idSum / max(m.idSteps, 1)
	expected := mean * steps
	if m.idSteps < leastSteps || expected < leastIDs || expected > math.MaxInt16 {
		e.fault = lostOrUnsent
		return e
	}

	// The deviation is that of a sum of so many steps, widened for the error in the mean.
	variance := max(m.idSquares/m.idSteps-mean*mean, 0)
	deviation := math.Sqrt(variance * steps * (1 + steps/m.idSteps))
	e.ids = int(p.ID - m.id)
	e.expectedIDs = int(expected)
	if math.Abs(float64(e.ids)-expected) > max(4*deviation, expected/5) {
		e.fault = unsent
	} else {
		e.fault = sentButLost
	}
	return e
}

// addLate counts a late datagram with those before it. A delay that came mostly in one leap is a pause.
// One that then goes on growing little by little is a queue after all, since a head-end catches up.
func (m *meter) addLate(at, delay time.Duration) {
	rise := delay - m.delay
	leapt := rise > m.tolerance
	if leapt && rise > delay/2 {
		m.addEpisode(episode{fault: paused, from: m.lastAt, to: at, datagrams: 1, delay: delay})
		return
	}

	late := episode{fault: queued, from: at, to: at, datagrams: 1, delay: delay}
	for i, e := range slices.Backward(m.episodes) {
		if e.to != m.lastAt || (e.fault != paused && e.fault != queued) {
			continue
		}
		if e.fault == paused && !leapt {
			if delay > e.delay+m.tolerance {
				break
			}
			late.delay = e.delay
		}
		m.episodes[i].extend(late)
		return
	}
	m.addEpisode(late)
}

func (m *meter) addEpisode(e episode) { m.episodes = appendEpisode(m.episodes, e) }

// lateBy is how long after the plan's time the box joined, if it clearly did.
func (m *meter) lateBy() time.Duration {
	allowed := noticeable
	if m.plannedBy != nil { // the receiver hears every announcement in the capture, so it may know of a new plan before the box
		allowed = goneAfter
	}

	late := m.joinedAt - m.plannedAt
	if late <= allowed {
		return 0
	}
	return late
}

// leftAfterARound reports whether the box has left after every packet of the group had its turn.
func (m *meter) leftAfterARound() bool {
	if m.packets == 0 || m.leftAt == never {
		return false
	}

	// The span is only a bound on a round, so a group with a gap is allowed to have taken less.
	round := m.plan.Span
	if m.losses.lost > 0 || m.missing != 0 {
		round -= round / 4
	}
	heardUntil := m.leftAt
	if m.cutBy != nil {
		heardUntil = m.cutBy.silentFrom
	}
	return heardUntil-m.firstAt >= round-m.plan.Tick-noticeable
}

// leftEarly reports whether this was the box's last membership of the group, and it did not end after a whole round.
func (m *meter) leftEarly() bool { return !m.returned && !m.leftAfterARound() }

// cutShort reports whether the head-end ended the group's plan before a whole round had come.
func (m *meter) cutShort() bool { return m.cutBy != nil && !m.leftAfterARound() }

// summary gives the membership's figures, in times that count from tunedAt. It works on a copy of the meter,
// since it has to count what is still missing as lost.
func (m meter) summary(tunedAt time.Duration) report.Group {
	m.slideWindow(reorderWindow)
	flow := &report.Flow{
		Joined:       report.In(m.joinedAt - tunedAt),
		LateBy:       report.In(m.lateBy()),
		Rejoins:      m.rejoins,
		Packets:      m.packets,
		Lost:         m.losses.lost,
		Bursts:       m.losses.count,
		LongestBurst: m.losses.longest,
		Jitter:       report.Seconds(m.jitterSum / float64(max(m.packets-1, 1))),
		MaxDelay:     report.In(m.maxDelay),
	}

	if m.lastAt > m.firstAt {
		flow.LastHeard = report.In(m.lastAt - tunedAt)
		flow.Rate = math.Round(8 * float64(m.laterBytes) / (m.lastAt - m.firstAt).Seconds())
	}

	for _, e := range m.episodes {
		interval := report.Interval{From: report.In(e.from - tunedAt), To: report.In(e.to - tunedAt)}
		if e.delay > 0 {
			flow.Delays = append(flow.Delays, interval)
		} else {
			flow.Gaps = append(flow.Gaps, interval)
		}
	}

	if m.leftAt != never {
		flow.Left = new(report.In(m.leftAt - tunedAt))
		if !m.othersStayed {
			flow.Leave = new(report.In(max(m.trailingAt-m.leftAt, 0)))
		}
	}

	g := report.Group{Addr: m.plan.Addr.String(), Flow: flow}
	joinUnseen := m.beforeCapture || (m.kept && m.plannedBy != nil)
	if m.packets > 0 && !joinUnseen {
		g.FirstPacket = new(report.In(m.firstAt - m.joinedAt))
	}
	return g
}
