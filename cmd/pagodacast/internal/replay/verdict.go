package replay

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// noticeable is the least difference in time that counts as a fault. It is more than a host takes
// to report a join, and more than two receivers differ by.
const noticeable = 50 * time.Millisecond

// cause is a possible explanation of a wait.
type cause struct {
	verdict report.Culprit
	// weight is how much of the broadcast's time it kept from the box. The heaviest cause gives the verdict.
	weight   time.Duration
	evidence string
}

func newCause(verdict report.Culprit, weight time.Duration, format string, args ...any) cause {
	return cause{verdict: verdict, weight: weight, evidence: fmt.Sprintf(format, args...)}
}

// wait is a stall or a late start that is to be explained.
type wait struct {
	title *revision
	// meters are all those of the viewing.
	meters []*meter
	unread unreadTimes
	// resolution is that of the capture's stamps, if they are coarse.
	resolution time.Duration
	tunedAt    time.Duration
	// from is the deadline that was missed, and to is when the wait ended.
	from, to time.Duration
}

// judge weighs what happened on the groups that should have ended the wait, and gives a verdict with its evidence.
func (w wait) judge(needed []*meter) (report.Culprit, string) {
	var causes []cause
	for _, m := range needed {
		// The round that should have brought the packet ends a margin before its deadline.
		roundStart := w.from - m.plan.Span - m.title.Reception.Margin - noticeable
		if m.cutShort() && w.follows(m.cutBy) {
			causes = append(causes, w.successionCause(m.cutBy))
		}
		causes = append(causes, w.joinCauses(m, roundStart)...)
		causes = append(causes, w.flowCauses(m, roundStart)...)
	}
	return heaviest(causes)
}

// heaviest gives the verdict and the evidence of the cause that cost most time.
func heaviest(causes []cause) (report.Culprit, string) {
	if len(causes) == 0 {
		return report.Unknown, "The groups were joined on time and show no gap or delay."
	}

	worst := slices.MaxFunc(causes, func(a, b cause) int { return cmp.Compare(a.weight, b.weight) })
	return worst.verdict, worst.evidence
}

func (w wait) sinceTuning(at time.Duration) report.Seconds { return report.In(at - w.tunedAt) }

// follows reports whether the wait came after a succession began, and before any new plan could take over.
func (w wait) follows(s *succession) bool {
	return s.silentFrom < w.to && (s.endsViewing() || w.from < s.believedAt()+goneAfter)
}

// successionCause blames a head-end that came back different for the time until a box could act on that.
func (w wait) successionCause(s *succession) cause {
	return newCause(report.HeadEnd, s.believedAt()-s.silentFrom,
		"The title was last announced at %v, and at %v the head-end came back with %s.",
		w.sinceTuning(s.silentFrom), w.sinceTuning(s.heardAt), s.novelty())
}

// joinCauses says why a group began to flow only after the round's start, if it did.
func (w wait) joinCauses(m *meter, roundStart time.Duration) []cause {
	flowsAt := m.firstAt
	if m.packets == 0 {
		flowsAt = min(w.to, m.leftAt)
	}
	joinedInVain := m.cutBy != nil && flowsAt > m.cutBy.silentFrom
	if flowsAt < roundStart || joinedInVain {
		return nil
	}
	if m.plannedBy != nil && m.plannedBy.silentFrom > w.to {
		return nil
	}

	var causes []cause
	if m.plannedBy != nil {
		c := w.successionCause(m.plannedBy)
		c.weight = min(c.weight, flowsAt-roundStart)
		causes = append(causes, c)
	}

	if m.returned && m.leftAt < w.to && !m.leftAfterARound() {
		// This has no weight, because any fault on the group itself says more.
		return append(causes, newCause(report.Unknown, 0,
			"The box left %v at %v and joined it again later. On a narrow link it does so to make room when loss keeps it in another group.",
			m.plan.Addr, w.sinceTuning(m.leftAt)))
	}

	late := m.lateBy()
	if late > 0 {
		causes = append(causes, newCause(report.Box, late,
			"The box joined %v at %v, which is %v later than the plan asks.", m.plan.Addr, w.sinceTuning(m.joinedAt), report.In(late)))
	}
	if slow, ok := w.slowJoin(m, flowsAt-m.joinedAt); ok {
		causes = append(causes, w.unread.excuse(slow, m.joinedAt, flowsAt))
	}
	return causes
}

// slowJoin gives a cause if a join took longer than the plan allows.
func (w wait) slowJoin(m *meter, took time.Duration) (cause, bool) {
	allowed := m.plan.Tick
	if !m.plan.AtOnce() {
		allowed += m.title.Reception.JoinLead
	}
	excess := took - allowed
	if excess <= 0 {
		return cause{}, false
	}

	if m.title.DemandURL != "" {
		return newCause(report.Unknown, excess,
			"%v was silent for %v after the box joined. It is sent on demand, so the lease or the join may have been slow.",
			m.plan.Addr, report.In(took)), true
	}
	if m.packets == 0 {
		return newCause(report.Network, excess,
			"The box joined %v at %v, and nothing came in %v. A head-end that does not send the group would look the same.",
			m.plan.Addr, w.sinceTuning(m.joinedAt), report.In(took)), true
	}
	return newCause(report.Network, excess,
		"The box joined %v at %v, and its first datagram took %v. The plan allows %v for a join.",
		m.plan.Addr, w.sinceTuning(m.joinedAt), report.In(took), report.In(m.title.Reception.JoinLead)), true
}

// flowCauses gives a cause for each kind of fault that a group has had since the round's start.
func (w wait) flowCauses(m *meter, roundStart time.Duration) []cause {
	var byFault [faultKinds]episode
	for _, e := range m.episodes {
		if e.to < roundStart || e.from > w.to {
			continue
		}
		if byFault[e.fault].datagrams == 0 {
			byFault[e.fault] = e
		} else {
			byFault[e.fault].extend(e)
		}
	}

	var causes []cause
	for _, e := range byFault {
		if e.datagrams == 0 {
			continue
		}
		c := w.explain(m.plan, e)
		if e.fault == sentButLost || e.fault == lostOrUnsent {
			c = w.crossCheck(c, e)
		}
		if m.holeInCapture && (e.fault == lost || e.fault == sentButLost) {
			c.verdict = report.Unknown
			c.evidence += " But the box left without waiting for all of them, so perhaps only the capture lacks them."
		}
		if e.delay == 0 { // so datagrams are missing, and not late
			c = w.unread.excuse(c, e.from, e.to)
		}
		causes = append(causes, c)
	}

	// A silence that has not ended is in no episode.
	silence := min(w.to, m.leftAt) - m.lastAt
	if m.packets > 0 && m.cutBy == nil && silence > noticeable+2*m.plan.Tick {
		causes = append(causes, newCause(report.Unknown, silence,
			"%v fell silent at %v and had not come back %v later, so nothing shows whether the head-end was sending.",
			m.plan.Addr, w.sinceTuning(m.lastAt), report.In(silence)))
	}
	return causes
}

// crossCheck replaces the cause of a silence if any group shows that the sender had stopped during it.
// One group's IP identification may have kept its pace by chance.
func (w wait) crossCheck(c cause, silence episode) cause {
	for _, m := range w.meters {
		for _, e := range m.episodes {
			overlaps := e.from < silence.to && silence.from < e.to
			if e.fault == unsent && overlaps {
				return w.explain(m.plan, e)
			}
		}
	}
	return c
}

// explain says whose fault an episode on a group is.
func (w wait) explain(g wire.Group, e episode) cause {
	where := fmt.Sprintf("%v from %v to %v", g.Addr, w.sinceTuning(e.from), w.sinceTuning(e.to))
	gap := fmt.Sprintf("%s missing on %s", units.Count(e.datagrams, "position"), where)
	missed := time.Duration(e.datagrams) * g.Tick
	delay := report.In(e.delay)

	if (e.fault == paused || e.fault == queued) && w.resolution >= noticeable {
		return newCause(report.Unknown, e.delay,
			"Datagrams on %s came late, by about %v. The capture's clock is too coarse to tell a pause of the head-end from a queue, or from a step of its own.", where, delay)
	}
	if e.fault == clockSet && e.datagrams > 2 {
		return newCause(report.Unknown, e.delay,
			"The positions on %s jump to and fro by %v. Two head-ends whose clocks differ look like that, and so does a capture that was sorted by time after its clock stepped back.", where, delay)
	}

	switch e.fault {
	case sentButLost:
		return newCause(report.Network, missed,
			"%s. The sender kept its port, and its IP identification moved on by %d, where sending them takes about %d, so it seems that they were sent.",
			gap, e.ids, e.expectedIDs)

	case lostOrUnsent:
		if w.title.Home.IsValid() { // so the head-end is later than 0.1.0
			return newCause(report.Network, missed,
				"%s. The sender kept its port, which it changes after a pause. A film's disk that hung would look the same.", gap)
		}
		return newCause(report.Unknown, missed/2, "%s. An outage and a head-end that stopped for over two seconds look alike here.", gap)

	case unsent:
		return newCause(report.HeadEnd, missed,
			"%s. The sender's IP identification moved on by %d, where sending them takes about %d, so they were never sent.",
			gap, e.ids, e.expectedIDs)

	case senderChanged:
		return newCause(report.HeadEnd, missed,
			"%s. The group then came from another address or port, so the head-end had paused, or was restarted or replaced.", gap)

	case paused:
		return newCause(report.HeadEnd, e.delay,
			"After a silence, %s came late on %s, by up to %v against the head-end's own clock. The positions went on where they had stopped, so the sender had paused.",
			units.Count(e.datagrams, "datagram"), where, delay)

	case queued:
		return newCause(report.Network, e.delay,
			"Datagrams on %s fell behind the head-end's clock little by little, by up to %v, as they do in the queue of a full link. "+
				"A capturing machine that was slewing its clock would look the same.", where, delay)

	case eitherClockSet:
		return newCause(report.Unknown, e.delay,
			"In a silence, the positions on %s jumped by %v against the capture's clock. Either clock may have been set, so nothing shows how long the silence was.", where, delay)

	case clockSet:
		return newCause(report.HeadEnd, e.delay,
			"The positions on %s jumped by %v against the capture's clock, so the head-end's clock was set.", where, delay)

	default:
		return newCause(report.Network, missed, "%s, while the head-end's clock kept pace with the capture's.", gap)
	}
}
