package replay

import (
	"fmt"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
)

// overloadShows is how long before a box sheds groups its overload shows on them.
const overloadShows = 3 * time.Second

// shedAt is when the box first left a group as an overloaded one does, or never. That is before the group's round
// is over, while it stays in an earlier group and joins none. A plan for a narrow link has such leaves of its own.
func (v *viewing) shedAt() time.Duration {
	first := never
	memberships := v.data[:min(len(v.data), searchRadius)]
	for _, m := range memberships {
		early := m.leftAt < m.joinedAt+m.plan.Span*9/10
		if !early || m.leftAt >= first || m.cutBy != nil || m.title.Reception.LinkRate > 0 {
			continue
		}

		stays := func(other dataMembership) bool {
			return other.plan.First < m.plan.First && other.joinedAt < m.leftAt && other.leftAt > m.leftAt+sameStep
		}
		joins := func(other dataMembership) bool { return (other.joinedAt - m.leftAt).Abs() < sameStep }
		if slices.ContainsFunc(memberships, stays) && !slices.ContainsFunc(memberships, joins) {
			first = m.leftAt
		}
	}
	return first
}

// judgeShedding gives the verdict on a stall for a packet whose group the box had shed, or reports that it is no such stall.
func (r *replayer) judgeShedding(s stall) (verdict report.Culprit, evidence string, ok bool) {
	if r.shed > s.to {
		return verdict, "", false
	}
	heardThroughout := func(m *meter) bool { return m.joinedAt <= r.shed && m.leftAt >= s.to }
	if slices.ContainsFunc(r.metersFor(s.packet), heardThroughout) {
		return verdict, "", false
	}

	w := r.newWait(r.shed-overloadShows, r.shed)
	left := fmt.Sprintf("The box left its later groups at %v, as it does when it is overloaded.", w.sinceTuning(r.shed))
	var causes []cause
	for _, m := range r.meters {
		causes = append(causes, w.flowCauses(m, w.from)...)
	}
	if len(causes) == 0 {
		return report.Unknown, left + " They show no gap or delay, so unless the viewer sought, the box was too slow for them or had no room.", true
	}

	verdict, evidence = heaviest(causes)
	return verdict, left + " " + evidence, true
}

// Recorded tells the receiver that its leaves change nothing, so that it sheds no group. It then gets just what the box got.
func (n *network) Recorded() {}
