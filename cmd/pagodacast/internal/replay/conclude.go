package replay

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// conclude makes the run, once the receiver has ended and the capture has been read past the viewing.
func (r *replayer) conclude() report.Run {
	if r.stalls.current != nil {
		r.halt()
	}
	r.setPlannedJoins()

	// The receiver's own counts include what came only of the capture, so the replayer's take their place.
	run := measure.Record(context.Background(), r.run, r.stats, r.failure)
	run.Stalls = r.stalls.count
	run.StallTime = report.In(r.stalls.totalTime)
	run.Gaps = r.stalls.gaps
	r.recordGroups(run)

	if r.stream != nil {
		run.Capture.Played = report.In(r.stats.Position)
		r.judgeStart(run)
		for _, s := range r.stalls.ended {
			run.Capture.Stalls = append(run.Capture.Stalls, r.judgeStall(s))
		}
		r.noteAssumptions(run)
	} else {
		run.Capture.Outages = r.judgeOutages()
	}
	r.noteSuccessions(run)
	if r.stream != nil {
		r.noteEnding(run)
	}
	return *run
}

// setPlannedJoins takes the receiver's first join of each group as the time at which the box should have made its own.
func (r *replayer) setPlannedJoins() {
	seen := map[plannedGroup]bool{}
	for _, m := range r.meters {
		group := plannedGroup{m.plannedBy, m.group}
		if !seen[group] {
			seen[group] = true
			m.plannedAt = cmp.Or(r.askedAt[group], never)
		}
	}
}

// recordGroups replaces the receiver's figures for the groups with those of the meters.
func (r *replayer) recordGroups(run *report.Run) {
	run.Groups = nil
	run.Lost = 0
	for _, m := range r.meters {
		g := m.summary(r.tunedAt)
		run.Groups = append(run.Groups, g)
		run.Lost += g.Lost

		joinedAtOnce := m.joinedAt < r.tunedAt+noticeable
		plannedAtOnce := m.plan.AtOnce() && r.cold() && m.plannedAt != never && m.plannedBy == nil
		if g.FirstPacket != nil && (joinedAtOnce || plannedAtOnce) {
			run.Joins = max(run.Joins, report.In(m.firstAt-r.tunedAt))
		}
	}
}

// replayedFor is how long after tuning in the replay stopped, or the box was last seen.
func (r *replayer) replayedFor() time.Duration {
	return min(r.lastSeenAt(), r.network.now) - r.tunedAt
}

func (r *replayer) newWait(from, to time.Duration) wait {
	return wait{title: r.title, meters: r.meters, unread: r.pass.survey.unread, resolution: r.pass.clock.resolution, tunedAt: r.tunedAt, from: from, to: to}
}

// judgeStart adds a finding if a cold start from the title's beginning took clearly longer than its promise.
func (r *replayer) judgeStart(run *report.Run) {
	started := run.Startup != nil
	waited := r.replayedFor()
	if started {
		waited = r.stats.Startup
	}
	promise := r.title.Reception.MaxWait()
	if waited <= promise+noticeable || !r.cold() || r.pass.Start > 0 {
		return
	}

	w := r.newWait(r.tunedAt, r.tunedAt+waited)
	var needed []*meter
	for _, m := range r.meters {
		neededToStart := m.plan.AtOnce() || m.plan.First == 0
		if neededToStart && m.joinedAt <= w.to {
			needed = append(needed, m)
		}
	}
	late := &report.Finding{At: report.In(promise), Length: report.In(waited - promise)}
	late.Verdict, late.Evidence = w.judge(needed)
	run.Capture.LateStart = late
	if started {
		return
	}

	if group, _, ok := r.neverJoined(w.to, func(_ *revision, g wire.Group) bool { return g.AtOnce() }); ok {
		late.Verdict = report.Box
		late.Evidence = fmt.Sprintf("The box never joined %v, which the plan asks for at once.", group)
	}
	if run.Error == "" {
		run.Error = fmt.Sprintf("no first byte in the %v that the capture shows", report.In(waited))
	}
}

// neverJoined finds a group, among those that match in the plan of that time, that the receiver asked for and the box never did.
func (r *replayer) neverJoined(at time.Duration, matches func(*revision, wire.Group) bool) (group netip.AddrPort, askedAt time.Duration, found bool) {
	title, plannedBy := r.planAt(at)
	for _, g := range title.Reception.Groups {
		addr := g.Addr.Addr()
		askedAt, asked := r.askedAt[plannedGroup{plannedBy, addr}]
		joined := slices.ContainsFunc(r.data, func(m dataMembership) bool { return m.group == addr && m.plannedBy == plannedBy })

		// A box that left just as the head-end came back may not have heard of the new plan.
		leftMeanwhile := plannedBy != nil && r.lastSeenAt() < askedAt+goneAfter
		if matches(title, g) && asked && !joined && !leftMeanwhile {
			return g.Addr, askedAt, true
		}
	}
	return netip.AddrPort{}, 0, false
}

func (r *replayer) judgeStall(s stall) report.Finding {
	w := r.newWait(s.from, s.to)
	finding := report.Finding{
		At:       w.sinceTuning(s.from),
		Position: report.In(r.title.Deadlines.Due(s.packet)),
		Length:   report.In(s.to - s.from),
		Skipped:  s.skipped,
	}

	if verdict, evidence, ok := r.judgeShedding(s); ok {
		finding.Verdict = verdict
		finding.Evidence = evidence
		return finding
	}

	carriesPacket := func(title *revision, g wire.Group) bool { return title.carries(g, s.packet) }
	if group, plannedAt, ok := r.neverJoined(s.to, carriesPacket); ok {
		finding.Verdict = report.Box
		finding.Evidence = fmt.Sprintf("The box never joined %v, which the plan asks for at %v.", group, w.sinceTuning(plannedAt))
		return finding
	}

	meters := r.metersFor(s.packet)
	for _, m := range meters {
		if m.leftAt < s.from && m.leftEarly() && m.cutBy == nil {
			finding.Verdict = report.Unknown
			finding.Evidence = fmt.Sprintf("The box left %v at %v, before the group's round of %v was over. "+
				"If the viewer did not seek past that part, the fault is the box's.", m.plan.Addr, w.sinceTuning(m.leftAt), report.In(m.plan.Span))
			return finding
		}
	}

	finding.Verdict, finding.Evidence = w.judge(meters)
	return finding
}

// noteAssumptions says what the replay took for granted about repair and about the capture's holes.
func (r *replayer) noteAssumptions(run *report.Run) {
	if run.Capture.HTTPBytes > 0 {
		r.note("The repair server sent the box %s. The replay does not read HTTP: it takes that to have filled %s in the broadcast, "+
			"and gives the broadcast's startup, which a box that starts at once does not wait for.",
			units.Size(run.Capture.HTTPBytes), units.Count(r.fetches, "gap"))
	} else if r.title.RepairURL != "" && run.Stalls+run.Gaps > 0 {
		r.note("The title offers HTTP repair and the capture shows none. If it leaves out TCP, the box may have stalled less.")
	}

	if r.holes > 0 {
		r.note("The capture lacks packets in %s where the box left the group as if it had them: the mirror port or the capture dropped them, "+
			"or the box fetched them unseen. The replay went on with zeros there.", units.Count(r.holes, "place"))
	}
}

// noteSuccessions says when the head-end came back different. If that ended the viewing, the run has failed, as the box's did.
func (r *replayer) noteSuccessions(run *report.Run) {
	for _, s := range r.followed {
		if s.changesGroups() {
			r.note("%v after tuning in, the head-end announced another plan for the same file. The groups of both plans are listed.", report.In(s.heardAt-r.tunedAt))
		}
	}

	if r.unreadableAt != 0 {
		r.note("%v after tuning in, the title's announcement changed to one that cannot be read, so the replay cannot follow as the box may have. "+
			"Add the new title to --title-file.", report.In(r.unreadableAt-r.tunedAt))
	}

	s := r.nextSuccession()
	if s == nil || !s.endsViewing() || s.heardAt > r.endedAt {
		return
	}
	r.note("%v after tuning in, the head-end announced %s. A box can then play only what it holds.", report.In(s.heardAt-r.tunedAt), s.novelty())
	if r.starved {
		run.Error = "the head-end came back with " + s.novelty()
	}
}

// noteEnding says why a replay that did not fail stopped before the title's end.
func (r *replayer) noteEnding(run *report.Run) {
	if run.Capture.Finished || run.Error != "" {
		return
	}

	after := report.In(r.replayedFor())
	switch {
	case r.network.now < r.lastSeenAt():
		r.note("The replay stops %v after tuning in, where the box went another way than the plan.", after)
	case r.endedAt == never:
		r.note("The capture ends %v after tuning in.", after)
	default:
		r.note("The box left the title %v after tuning in.", after)
	}
}
