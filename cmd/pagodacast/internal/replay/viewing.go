package replay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// sameStep is how far apart the reports may lie that a box sends for one step, such as tuning in or leaving.
	sameStep = 100 * time.Millisecond
	// sameReport is how far apart lie the IGMPv2 reports for groups that were joined at once.
	sameReport = 2 * time.Millisecond
	// lookWithin is how long before tuning in a box may have begun to look for the title.
	lookWithin = 5 * time.Second
	// searchRadius bounds how many of a box's memberships are searched on either side of a join.
	searchRadius = 1024
)

// viewing is one box watching one title, as IGMP shows it.
type viewing struct {
	box netip.Addr
	// title is the revision that the box tuned in to, and followed are the changes that it went along with.
	title    *revision
	followed []*succession
	// replanned is the last of those that changed the groups, or nil.
	replanned *succession
	// data are its memberships of data groups, in the order of joining.
	data []dataMembership
	// pulse is its membership of the group that shows the title to be on the air, if it has one.
	// That is the pulse group or, for a box of 0.1.0, the announce group.
	pulse *membership

	// lookedAt is when the box began to look for the title. If the capture does not show that, it is tunedAt.
	lookedAt, tunedAt time.Duration
	// dataEndedAt is when the box left the last data group, and endedAt when it left the title. Either may be never.
	dataEndedAt, endedAt time.Duration
	// restarted says that the viewing began while the box was still viewing the same title.
	restarted bool
	// underWay says that the box was viewing before the first of its joins that the capture has.
	underWay bool
}

// dataMembership is a membership of a data group, with the group's part of the plan.
type dataMembership struct {
	*membership
	title *revision
	plan  wire.Group
	// plannedBy is the succession that brought the plan, and cutBy one that ended it meanwhile. Either may be nil.
	plannedBy, cutBy *succession
	// kept says that the box was in the group already, so that no report shows the join.
	kept bool
}

// beganBeforeCapture reports whether the capture lacks the viewing's start.
func (v *viewing) beganBeforeCapture() bool {
	return v.underWay || slices.ContainsFunc(v.data, func(m dataMembership) bool { return m.beforeCapture })
}

// boxName is the box's address, which a capture without IGMP does not show.
func (v *viewing) boxName() string {
	if !v.box.IsValid() {
		return "unknown"
	}
	return v.box.String()
}

// cold reports whether the box needed the broadcast for the title's first bytes.
func (v *viewing) cold() bool {
	return slices.ContainsFunc(v.data, func(m dataMembership) bool { return m.plan.First == 0 && m.plannedBy == nil })
}

// add takes a membership of one of a revision's groups.
func (v *viewing) add(joined *membership, title *revision) {
	m := dataMembership{membership: joined, title: title, plan: title.group(joined.group)}
	if title == v.latest() {
		m.plannedBy = v.replanned
	} else {
		m.cutBy = v.replanned
	}

	v.data = append(v.data, m)
	v.dataEndedAt = max(v.dataEndedAt, m.leftAt)
	v.endedAt = max(v.endedAt, v.dataEndedAt)
}

// keep counts a group that the box stays in as joined afresh at a time.
func (v *viewing) keep(earlier *membership, at time.Duration) {
	later := *earlier
	later.joinedAt = at
	later.beforeCapture = false
	v.add(&later, v.latest())
	v.data[len(v.data)-1].kept = true
}

// viewings finds every viewing, in the order in which they begin.
func (s *survey) viewings() []*viewing {
	byBox := map[netip.Addr][]*membership{}
	for _, m := range s.igmp.memberships {
		byBox[m.box] = append(byBox[m.box], m)
	}

	var all []*viewing
	for _, memberships := range byBox {
		slices.SortStableFunc(memberships, func(a, b *membership) int { return cmp.Compare(a.joinedAt, b.joinedAt) })
		all = append(all, s.viewingsOfBox(memberships)...)
	}
	slices.SortFunc(all, func(a, b *viewing) int {
		return cmp.Or(cmp.Compare(a.tunedAt, b.tunedAt), a.box.Compare(b.box), cmp.Compare(a.title.Name, b.title.Name))
	})
	return all
}

// viewingsOfBox divides one box's memberships among viewings. Each join of a data group either
// continues a viewing that is still open, or begins a new one.
func (s *survey) viewingsOfBox(memberships []*membership) []*viewing {
	var all, open []*viewing
	for i, joined := range memberships {
		candidates := s.catalogue.byDataGroup[joined.group]
		if len(candidates) == 0 {
			continue
		}
		for _, v := range open {
			v.followHeadEnd(joined.joinedAt, memberships)
		}
		open = slices.DeleteFunc(open, func(v *viewing) bool { return v.overBefore(joined) })

		v, title := continuedBy(joined, open)
		if v == nil {
			near := memberships[max(i-searchRadius, 0):min(i+searchRadius, len(memberships))]
			title = s.likeliestTitle(candidates, joined, near)
			v = s.newViewing(title, joined, near)
			open = append(makeWayFor(v, open), v)
			all = append(all, v)
		}
		v.add(joined, title)
	}

	for _, v := range open {
		v.followHeadEnd(never, memberships)
	}
	for _, v := range all {
		unfollowed := v.nextSuccession()
		if unfollowed != nil && unfollowed.changesGroups() && unfollowed.heardAt < v.endedAt {
			v.endPlan(unfollowed)
		}
	}
	if len(all) > 0 {
		s.completeFirst(all[0])
	}
	return all
}

// overBefore reports whether the viewing had ended by the time of a join, which then cannot belong to it.
func (v *viewing) overBefore(joined *membership) bool {
	if joined.joinedAt < v.endedAt || joined.beforeCapture || v.title.guessed {
		return false
	}
	if v.pulse != nil {
		return true
	}

	// A box that watches no announcement may be in no group at all between two of the plan's.
	longest := v.title.Deadlines.Duration() + v.title.Reception.MaxWait()
	return joined.joinedAt-v.tunedAt >= longest
}

// continuedBy finds the open viewing to which a join belongs, if any, and the revision whose group it is.
func continuedBy(joined *membership, open []*viewing) (*viewing, *revision) {
	for _, v := range slices.Backward(open) {
		title := v.latest()
		if title.hasGroup(joined.group) && v.accepts(joined, title.group(joined.group)) {
			return v, title
		}

		// A box that heard of a new plan later than the capture did keeps to the old one for a little longer.
		s := v.replanned
		if s != nil && joined.joinedAt < s.believedAt()+goneAfter && s.from.hasGroup(joined.group) {
			return v, s.from
		}
	}
	return nil, nil
}

// accepts reports whether a join of one of the title's groups goes on with the viewing, or shows that the box began again.
func (v *viewing) accepts(joined *membership, plan wire.Group) bool {
	if joined.beforeCapture || v.title.guessed {
		return true
	}

	// Once its title is off the air, a box joins the groups again and again, though they may carry another.
	next := v.nextSuccession()
	if next != nil && next.silentFrom < joined.joinedAt && joined.joinedAt <= v.endedAt+sameStep {
		return true
	}

	recent := v.data[max(len(v.data)-searchRadius, 0):]
	joinedBefore := slices.ContainsFunc(recent, func(m dataMembership) bool { return m.group == joined.group && m.plannedBy == v.replanned })
	if v.replanned != nil && (!joinedBefore || joined.joinedAt < v.replanned.believedAt()+goneAfter) {
		return true // a new plan begins with any of its groups
	}

	stillReceiving := joined.joinedAt < v.dataEndedAt
	if plan.First == 0 {
		// To join the group with the first bytes a second time, or after the others, is to begin again.
		return !joinedBefore && stillReceiving && !v.beganBeforeCapture()
	}

	// An overloaded box may be in no data group for minutes, before it tries one again.
	return !joinedBefore || stillReceiving || (v.pulse != nil && v.shedAt() < joined.joinedAt)
}

// makeWayFor ends the open viewings that a new one takes the place of, and returns the rest: at most the latest maxLive.
func makeWayFor(next *viewing, open []*viewing) []*viewing {
	var rest []*viewing
	for _, old := range open {
		// A box may receive two titles at once, but not one title twice.
		if !old.title.sameFile(next.title) && old.dataEndedAt > next.tunedAt {
			rest = append(rest, old)
		} else {
			old.endFor(next)
		}
	}
	return rest[max(len(rest)-maxLive, 0):]
}

// endFor ends the viewing where the box's next one begins.
func (v *viewing) endFor(next *viewing) {
	next.restarted = v.title.sameFile(next.title) && v.endedAt > next.tunedAt
	if next.restarted {
		next.takeOverGroups(v)
	}

	v.endedAt = min(v.endedAt, next.tunedAt)
	if next.lookedAt < v.tunedAt { // that search was for the earlier viewing
		next.lookedAt = next.tunedAt
	}
}

// takeOverGroups counts the groups that the box stays in from an earlier viewing as joined at the start of this one.
func (v *viewing) takeOverGroups(earlier *viewing) {
	for _, m := range earlier.data {
		if m.leftAt > v.tunedAt+sameStep && v.title.hasGroup(m.group) {
			v.keep(m.membership, v.tunedAt)
		}
	}
}

// likeliestTitle picks among the revisions that share a data group. It goes first by whether the box is in a title's
// pulse group or its home group, then by which was on the air, and then by how many of its data groups the box joins.
func (s *survey) likeliestTitle(candidates []*revision, joined *membership, near []*membership) *revision {
	if len(candidates) == 1 {
		return candidates[0]
	}

	const recentlyLeft, stillIn = 1, 2
	presence := map[netip.Addr]int{}
	dataJoins := map[*revision]int{}
	at := joined.joinedAt
	for _, other := range near {
		if other.joinedAt <= at+sameStep {
			if other.leftAt > at+sameStep {
				presence[other.group] = stillIn
			} else if other.leftAt > at-lookWithin {
				presence[other.group] = max(presence[other.group], recentlyLeft)
			}
		}
		if other.joinedAt >= at-sameStep && other.joinedAt < joined.leftAt {
			for _, title := range s.catalogue.byDataGroup[other.group] {
				dataJoins[title]++
			}
		}
	}

	return slices.MaxFunc(candidates, func(a, b *revision) int {
		return cmp.Or(
			cmp.Compare(presence[a.Pulse.Addr()], presence[b.Pulse.Addr()]),
			cmp.Compare(presence[a.Home.Addr()], presence[b.Home.Addr()]),
			cmp.Compare(b.unheardFor(at)/time.Second, a.unheardFor(at)/time.Second),
			cmp.Compare(dataJoins[a], dataJoins[b]),
		)
	})
}

// newViewing begins a viewing at its first join of a data group. The box's other memberships around
// that time show when it began to look for the title, and when it left it.
func (s *survey) newViewing(title *revision, joined *membership, near []*membership) *viewing {
	v := &viewing{box: joined.box, title: title, underWay: title.guessed, lookedAt: joined.joinedAt, tunedAt: joined.joinedAt}

	lastLook := map[netip.Addr]time.Duration{} // by group
	for _, other := range near {
		isAnnounceGroup, isSiteGroup := s.catalogue.siteGroups[other.group]
		recent := !other.beforeCapture && other.joinedAt > v.tunedAt-lookWithin

		beforeTuning := other.joinedAt < v.tunedAt-sameReport
		tellsOfTitle := isSiteGroup || other.group == title.Home.Addr()
		if recent && beforeTuning && tellsOfTitle {
			lastLook[other.group] = other.joinedAt
		}

		// A menu may hold the announce group for ever, so that counts only if it was joined for this viewing.
		showsOnAir := other.group == title.Pulse.Addr() || (isAnnounceGroup && recent && v.pulse == nil)
		if showsOnAir && other.covers(v.tunedAt+sameStep) {
			v.pulse = other
			v.endedAt = other.leftAt
		}
	}

	for _, at := range lastLook {
		v.lookedAt = min(v.lookedAt, at)
	}
	return v
}
