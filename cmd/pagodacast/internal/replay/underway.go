package replay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// This file is for a capture that was begun in mid-viewing. That has no join and no announcement,
// so no receiver can stand for the box, but the groups can still be measured.

// findViewings gives the viewings of each survey. It goes by the data alone only where IGMP shows none,
// since a switch may flood groups that no box wants.
func findViewings(surveys []*survey) [][]*viewing {
	found := make([][]*viewing, len(surveys))
	viewed := map[string]bool{}
	search := func() {
		for i, s := range surveys {
			found[i] = s.viewings()
			for _, v := range found[i] {
				viewed[v.title.Name] = true
			}
		}
	}

	search()
	if len(viewed) == 0 {
		// A box that is seen to tune in can be replayed in full, once the user has given its title.
		if slices.ContainsFunc(surveys, (*survey).showsATuneIn) {
			return found
		}
		for _, s := range surveys {
			s.guessTitles()
		}
		search()
	}

	for i, s := range surveys {
		if len(found[i]) == 0 {
			found[i] = s.viewingsWithoutIGMP(viewed)
		}
	}
	return found
}

// showsATuneIn reports whether the capture has a join for every group that brings some title's data.
func (s *survey) showsATuneIn() bool {
	lacksAJoin := map[uint32]bool{} // by content ID
	for _, f := range s.flows {
		if !s.igmp.group(f.group.Addr()).joinSeen() {
			lacksAJoin[f.content] = true
		}
	}
	return slices.ContainsFunc(s.flows, func(f *flow) bool { return !lacksAJoin[f.content] })
}

// guessTitles adds a revision for each content ID that no announcement explains. It has only the groups and their ticks.
func (s *survey) guessTitles() {
	var guesses []*revision
	byContent := map[uint32]*revision{}
	for _, f := range s.flows {
		// Without the packet size, nothing tells how many datagrams a long frame that is cut off holds.
		mayHideOthers := f.snapped && f.packetSize > wire.EthernetMTU
		if f.tick() == 0 || f.packetSize == 0 || mayHideOthers || s.catalogue.announcing(f.flowID) != nil {
			continue
		}

		r := byContent[f.content]
		if r == nil {
			r = &revision{guessed: true}
			r.Name = fmt.Sprintf("unannounced title %08x", f.content)
			r.Content = f.content
			r.PacketSize = f.packetSize
			byContent[f.content] = r
			guesses = append(guesses, r)
		}
		if len(r.Reception.Groups) < wire.MaxGroups {
			r.Reception.Groups = append(r.Reception.Groups, wire.Group{Addr: f.group, First: 1, Tick: f.tick()})
		}
	}

	for _, r := range guesses {
		s.catalogue.add(wire.Revision([]byte(r.Name)), r)
	}
}

// unreportedFlows lists those of groups that no IGMP report mentions.
func (s *survey) unreportedFlows() []*flow {
	return slices.DeleteFunc(slices.Clone(s.flows), func(f *flow) bool { return s.igmp.group(f.group.Addr()).firstMember != nil })
}

// viewingsWithoutIGMP makes a viewing by an unknown box of each title whose groups flow. If names has any, it takes only those.
func (s *survey) viewingsWithoutIGMP(names map[string]bool) []*viewing {
	var all []*viewing
	byTitle := map[*revision]*viewing{}
	for _, f := range s.unreportedFlows() {
		title := s.catalogue.announcing(f.flowID)
		if title == nil || (len(names) > 0 && !names[title.Name]) {
			continue
		}
		if byTitle[title] == nil {
			byTitle[title] = &viewing{title: title, lookedAt: f.firstHeard, tunedAt: f.firstHeard}
			all = append(all, byTitle[title])
		}
		byTitle[title].addUnreported(f)
	}
	return all
}

// completeFirst takes a box's first viewing. If that was under way when the capture began, it adds the groups which the box never mentions.
func (s *survey) completeFirst(v *viewing) {
	// A box joins the pulse group as it tunes in. So pulses with no join show an earlier start, unless the switch floods.
	pulse := s.igmp.group(v.title.Pulse.Addr())
	pulsesCameAnyway := pulse.firstHeard != 0 && !pulse.joinSeen()
	firstHeard := s.igmp.group(v.data[0].group).firstHeard
	flooded := firstHeard != 0 && firstHeard < v.tunedAt-sameStep
	if pulsesCameAnyway && !flooded && !v.cold() {
		v.underWay = true
	}

	if !v.beganBeforeCapture() {
		return
	}
	for _, f := range s.unreportedFlows() {
		if v.title.hasGroup(f.group.Addr()) && f.carriedBy(v.title) {
			v.addUnreported(f)
		}
	}
	slices.SortStableFunc(v.data, func(a, b dataMembership) int { return cmp.Compare(a.joinedAt, b.joinedAt) })
}

func (v *viewing) addUnreported(f *flow) {
	m := &membership{box: v.box, group: f.group.Addr(), joinedAt: f.firstHeard, leftAt: never, nextMemberAt: never, beforeCapture: true}
	v.add(m, v.title)
	v.tunedAt = min(v.tunedAt, f.firstHeard)
	v.lookedAt = min(v.lookedAt, v.tunedAt)
}

// noteUnderWay says why only the groups are measured, and how to get more.
func (r *replayer) noteUnderWay() {
	r.run.Capture.UnderWay = true
	if r.box.IsValid() {
		r.note("The box was already viewing when the capture began, so only its groups are measured. " +
			"For its startup and its stalls, start the capture before the box tunes in.")
	} else {
		r.note("No IGMP report shows a box joining these groups, so only they are measured. For a box's startup and its stalls, " +
			"start the capture before the box tunes in, mirror both directions of its port, and let igmp through the capture filter.")
	}
	if r.title.guessed {
		r.note("The capture does not announce the title. To have it named, give --title-file, saved from `pagodacast list --json`.")
	}
}

// judgeOutages gives a finding for each time that any of the groups was silent. It is for a viewing that has no stalls to judge.
func (r *replayer) judgeOutages() []report.Finding {
	var silences []span
	for _, m := range r.meters {
		silences = append(silences, m.silences...)

		// Without IGMP, a group that falls silent for good has most likely been left.
		end := min(m.leftAt, r.lastSeenAt())
		if r.box.IsValid() && m.packets > 0 && end-m.lastAt > max(silentFor, m.outageLength()) {
			silences = append(silences, span{m.lastAt, end})
		}
	}
	slices.SortFunc(silences, func(a, b span) int { return cmp.Compare(a.from, b.from) })

	var outages []report.Finding
	for len(silences) > 0 && len(outages) < maxFindings {
		outage := silences[0]
		for len(silences) > 0 && silences[0].from <= outage.to {
			outage.to = max(outage.to, silences[0].to)
			silences = silences[1:]
		}
		outages = append(outages, r.judgeOutage(outage))
	}
	return outages
}

func (r *replayer) judgeOutage(outage span) report.Finding {
	w := r.newWait(outage.from, outage.to)
	var causes []cause
	for _, m := range r.meters {
		if m.cutBy != nil && w.follows(m.cutBy) {
			causes = append(causes, w.successionCause(m.cutBy))
		}
		if m.leftAt > outage.from {
			causes = append(causes, w.flowCauses(m, outage.from)...)
		}
	}

	finding := report.Finding{At: w.sinceTuning(outage.from), Length: report.In(outage.to - outage.from)}
	finding.Verdict, finding.Evidence = heaviest(causes)
	if !r.box.IsValid() && outage.to-outage.from >= silentFor {
		finding.Verdict = report.Unknown
		finding.Evidence += " But the capture has no IGMP to show that the box stayed in the group."
	}
	return finding
}
