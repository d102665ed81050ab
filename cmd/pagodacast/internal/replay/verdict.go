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

// noticeable is more than a host takes to report a join, and than two receivers differ by.
const noticeable = 50 * time.Millisecond

// suspect is an explanation of a wait. Its weight is the time of the broadcast that it kept from the box.
type suspect struct {
	verdict  report.Culprit
	weight   time.Duration
	evidence string
}

// inquiry is a wait, from a deadline to its end, that is to be explained.
type inquiry struct {
	title *edition
	// all are the viewing's meters.
	all               []*meter
	tunedAt           time.Duration
	deadline, endedAt time.Duration
}

// judge weighs what happened on the groups that should have ended the wait.
func (q inquiry) judge(carriers []*meter) (report.Culprit, string) {
	var suspects []suspect
	for _, m := range carriers {
		// The round that should have brought the packet ends a margin before its deadline.
		since := q.deadline - m.plan.Span - q.title.Reception.Margin - noticeable
		suspects = append(append(suspects, q.joining(m, since)...), q.flowing(m, since)...)
	}
	if len(suspects) == 0 {
		return report.Unknown, "The groups were joined on time and show no gap or delay."
	}
	worst := slices.MaxFunc(suspects, func(a, b suspect) int { return cmp.Compare(a.weight, b.weight) })
	return worst.verdict, worst.evidence
}

func (q inquiry) since(at time.Duration) report.Seconds { return report.In(at - q.tunedAt) }

// joining suspects a group that began to flow too late for a whole round.
func (q inquiry) joining(m *meter, since time.Duration) (suspects []suspect) {
	group, flowsAt := m.plan.Addr, m.firstAt
	if m.packets == 0 {
		flowsAt = min(q.endedAt, m.to)
	}
	if flowsAt < since {
		return nil
	}
	if m.returned && m.to < q.endedAt && !m.stayedARound() { // any fault on the group itself says more
		return []suspect{{report.Unknown, 0, fmt.Sprintf(
			"The box left %v at %v and joined it again later. On a narrow link it does so to make room when loss keeps it in another group.", group, q.since(m.to))}}
	}
	if late := m.lateBy(); late > 0 {
		suspects = append(suspects, suspect{report.Box, late, fmt.Sprintf(
			"The box joined %v at %v, which is %v later than the plan asks.", group, q.since(m.from), report.In(late))})
	}
	allowed := q.title.Reception.JoinLead
	if m.plan.AtOnce() {
		allowed = 0
	}
	slow := flowsAt - m.from - allowed - m.plan.Tick
	switch took := report.In(flowsAt - m.from); {
	case slow <= 0:
	case q.title.DemandURL != "":
		suspects = append(suspects, suspect{report.Unknown, slow, fmt.Sprintf(
			"%v was silent for %v after the box joined. It is sent on demand, so the lease or the join may have been slow.", group, took)})
	case m.packets == 0:
		suspects = append(suspects, suspect{report.Network, slow, fmt.Sprintf(
			"The box joined %v at %v, and nothing came in %v. A head-end that does not send the group would look the same.", group, q.since(m.from), took)})
	default:
		suspects = append(suspects, suspect{report.Network, slow, fmt.Sprintf(
			"The box joined %v at %v, and its first datagram took %v. The plan allows %v for a join.",
			group, q.since(m.from), took, report.In(q.title.Reception.JoinLead))})
	}
	return suspects
}

// flowing suspects each fault that a group has had since a time.
func (q inquiry) flowing(m *meter, since time.Duration) (suspects []suspect) {
	var sums [replaced + 1]episode
	for _, e := range m.episodes {
		if sum := &sums[e.fault]; e.to < since || e.from > q.endedAt {
			continue
		} else if sum.datagrams == 0 {
			*sum = e
		} else {
			sum.absorb(e)
		}
	}
	for _, e := range sums {
		if e.datagrams == 0 {
			continue
		}
		s := q.explain(m.plan, e)
		if e.fault == sentLost || e.fault == vanished {
			s = q.crossCheck(s, e)
		}
		if m.holed && (e.fault == lost || e.fault == sentLost) {
			s.verdict, s.evidence = report.Unknown, s.evidence+" But the box left without waiting for all of them, so perhaps only the capture lacks them."
		}
		suspects = append(suspects, s)
	}
	if silence := min(q.endedAt, m.to) - m.lastAt; m.packets > 0 && silence > noticeable+2*m.plan.Tick {
		suspects = append(suspects, suspect{report.Unknown, silence, fmt.Sprintf(
			"%v fell silent at %v and had not come back %v later, so nothing shows whether the head-end was sending.",
			m.plan.Addr, q.since(m.lastAt), report.In(silence))})
	}
	return suspects
}

// crossCheck prefers a group that shows the sender to have stopped in the same silence, since an identification may fit by chance.
func (q inquiry) crossCheck(s suspect, silence episode) suspect {
	for _, m := range q.all {
		for _, e := range m.episodes {
			if e.fault == unsent && e.from < silence.to && silence.from < e.to {
				return q.explain(m.plan, e)
			}
		}
	}
	return s
}

func (q inquiry) explain(g wire.Group, e episode) suspect {
	span := fmt.Sprintf("%v from %v to %v", g.Addr, q.since(e.from), q.since(e.to))
	gap := fmt.Sprintf("%s missing on %s", units.Count(e.datagrams, "position"), span)
	missed, delay := time.Duration(e.datagrams)*g.Tick, report.In(e.delay)
	switch e.fault {
	case sentLost:
		return suspect{report.Network, missed, fmt.Sprintf(
			"%s. The sender kept its port, and its IP identification moved on by %d, where sending them takes about %d, so it seems that they were sent.", gap, e.ids, e.expectedIDs)}
	case vanished:
		if q.title.Home.IsValid() { // so it is not of the first release
			return suspect{report.Network, missed, gap + ". The sender kept its port, which it changes after a pause. A film's disk that hung would look the same."}
		}
		return suspect{report.Unknown, missed / 2, gap + ". An outage and a head-end that stopped for over two seconds look alike here."}
	case unsent:
		return suspect{report.HeadEnd, missed, fmt.Sprintf(
			"%s. The sender's IP identification moved on by %d, where sending them takes about %d, so they were never sent.", gap, e.ids, e.expectedIDs)}
	case replaced:
		return suspect{report.HeadEnd, missed, gap + ". The group then came from another address or port, so the head-end had paused, or was restarted or replaced."}
	case paused:
		return suspect{report.HeadEnd, e.delay, fmt.Sprintf(
			"After a silence, %s came late on %s, by up to %v against the head-end's own clock. The positions went on where they had stopped, so the sender had paused.",
			units.Count(e.datagrams, "datagram"), span, delay)}
	case queued:
		return suspect{report.Network, e.delay, fmt.Sprintf(
			"Datagrams on %s fell behind the head-end's clock little by little, by up to %v, as they do in the queue of a full link.", span, delay)}
	case stepped:
		return suspect{report.HeadEnd, e.delay, fmt.Sprintf("The positions on %s jumped by %v against the capture's clock, so the head-end's clock was set.", span, delay)}
	}
	return suspect{report.Network, missed, gap + ", while the head-end's clock kept pace with the capture's."}
}
