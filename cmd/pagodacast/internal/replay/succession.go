package replay

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// goneAfter is how long a box must miss its title's announcement before it notices another under that name.
	// It believes that one after as long again.
	goneAfter = time.Second
	// maxSuccessions bounds those of a catalogue.
	maxSuccessions = 1 << 12
)

// succession is a head-end's change from one revision of a title to another.
type succession struct {
	from, to *revision
	// silentFrom is when the old revision was last heard, and heardAt when a box could first notice the new one.
	silentFrom, heardAt time.Duration
}

// believedAt is the soonest that a box acts on the change.
func (s *succession) believedAt() time.Duration { return s.heardAt + goneAfter }

// endsViewing reports whether the packets are others now, so that a box cannot go on with those that it holds.
func (s *succession) endsViewing() bool { return !s.from.sameFile(s.to) }

// changesGroups reports whether the data groups carry anything else than before.
func (s *succession) changesGroups() bool {
	sameBlocks := slices.Equal(s.from.Blocks, s.to.Blocks)
	samePlan := reflect.DeepEqual(s.from.Reception, s.to.Reception)
	return s.endsViewing() || !sameBlocks || !samePlan
}

// novelty says what the head-end came back with.
func (s *succession) novelty() string {
	switch {
	case s.from.SHA256 != s.to.SHA256:
		return "another file under the title's name"
	case s.endsViewing():
		return "another packet size"
	}
	return "another plan"
}

// hear notes that a revision is on the air. That takes back a succession which no box has yet believed.
func (r *revision) hear(at time.Duration) {
	r.lastHeard = at
	r.superseded = false
	for len(r.successions) > 0 && r.successions[len(r.successions)-1].believedAt() > at {
		r.successions = r.successions[:len(r.successions)-1]
	}
}

// supersede makes a revision, whose announcement has been heard, the successor of those of its name that have fallen silent.
func (c *catalogue) supersede(heard *revision, at time.Duration) {
	for _, old := range c.byName[heard.Name] {
		if old.superseded || at-old.lastHeard <= goneAfter || c.successions == maxSuccessions {
			continue
		}
		old.superseded = true
		old.successions = append(old.successions, &succession{from: old, to: heard, silentFrom: cmp.Or(old.lastHeard, at), heardAt: at})
		c.successions++
	}
}

// latest is the revision that the viewing has come to.
func (v *viewing) latest() *revision {
	if len(v.followed) == 0 {
		return v.title
	}
	return v.followed[len(v.followed)-1].to
}

// nextSuccession is the first that the viewing has not followed, or nil.
func (v *viewing) nextSuccession() *succession {
	since := v.tunedAt
	if len(v.followed) > 0 {
		since = v.followed[len(v.followed)-1].heardAt
	}

	for _, s := range v.latest().successions {
		if s.heardAt > since {
			return s
		}
	}
	return nil
}

// followHeadEnd takes the viewing through the successions that its box believed before a time.
// Memberships are all those of the box.
func (v *viewing) followHeadEnd(until time.Duration, memberships []*membership) {
	for {
		s := v.nextSuccession()
		if s == nil || s.endsViewing() || s.believedAt()-noticeable > min(until, v.endedAt) {
			return
		}

		v.followed = append(v.followed, s)
		v.followPulse(s, memberships)
		if s.changesGroups() {
			v.endPlan(s)
			v.beginPlan(s)
		}
	}
}

// followPulse lets the viewing last for as long as the box stays in the new revision's pulse group.
func (v *viewing) followPulse(s *succession, memberships []*membership) {
	first, _ := slices.BinarySearchFunc(memberships, s.heardAt, func(m *membership, at time.Duration) int { return cmp.Compare(m.joinedAt, at) })
	for _, m := range memberships[first:min(first+searchRadius, len(memberships))] {
		if m.group == s.to.Pulse.Addr() && m.joinedAt <= min(v.endedAt+sameStep, s.believedAt()+goneAfter) {
			v.pulse = m
			v.endedAt = max(v.endedAt, m.leftAt)
		}
	}
}

// endPlan marks the memberships that a succession cut short.
func (v *viewing) endPlan(s *succession) {
	for i := range v.data {
		m := &v.data[i]
		if m.cutBy == nil && m.leftAt > s.silentFrom {
			m.cutBy = s
		}
	}
}

// beginPlan divides in two each membership that lasts into the new plan. The box leaves such a group
// and joins it again, but so quickly that its reports may not show that.
func (v *viewing) beginPlan(s *succession) {
	v.replanned = s
	at := s.believedAt()
	for i, m := range v.data {
		if m.leftAt <= at+sameStep || !s.to.hasGroup(m.group) {
			continue
		}

		before := *m.membership
		before.leftAt = at
		before.othersStayed = true // so the group does not count as slow to stop
		v.data[i].membership = &before
		v.keep(m.membership, at)
	}
}

// successorInClear stands in for the first fragment of an announcement that is cut off or sealed.
// If the user gave that revision and the box may have gone over to it, it gives all the datagrams of the announcement.
func (r *replayer) successorInClear(h wire.Header) (datagrams [][]byte) {
	heard := r.pass.survey.catalogue.revisions[h.Position]
	isFirstFragment := h.Flags&(wire.FlagDirectory|wire.FlagGuide) == 0 && h.Number>>16 == 0
	if !isFirstFragment || heard == nil || heard.Name != r.title.Name || len(r.title.successions) == 0 {
		return nil
	}

	var noSeal *wire.Seal
	for _, fragment := range heard.Fragments() {
		datagrams = append(datagrams, noSeal.Datagram(nil, fragment.Header, fragment.Body))
	}
	return datagrams
}

// watchPulse notices a new revision of the title that the box can read, and the replay cannot.
func (r *replayer) watchPulse(p *capture.Packet, h wire.Header) {
	c := r.pass.survey.catalogue
	during := r.tunedAt < p.At && p.At < r.endedAt
	unreadable := (c.cut || c.sealed) && c.revisions[h.Position] == nil
	if during && unreadable && p.To == r.latest().Pulse {
		r.unreadableAt = cmp.Or(r.unreadableAt, p.At)
	}
}
