package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// timeline is the reception plan laid on the box's clock.
type timeline struct {
	startedAt time.Duration
	// skip is how much of the plan a viewing that begins mid-title can leave out.
	skip time.Duration
	// known says that the first groups flow, so that zero is set.
	known bool
	// zero is the earliest that playing time zero can be if the broadcast alone is to be in time.
	zero    time.Duration
	headEnd headEndClock
}

// restartPlan runs the reception plan afresh for what is missing from the playhead on.
func (s *Stream) restartPlan(now time.Duration) {
	r := s.title.a.Reception
	s.timeline = timeline{startedAt: now, skip: s.skippable()}
	s.buffer.takeRewind()
	s.updateHorizon(now, s.broadcastZero(now)-r.Boundary-r.Settle)
	var first *loader
	for _, l := range s.loaders {
		l.cursor, l.heardAll, l.joinAt, l.atOnce = l.firstData, false, never, false
		l.flowsFrom = never
		if !l.needed() {
			continue
		}
		soon := l.group.AtOnce() || s.timeline.skip > 0 && earliestJoin(l.group) <= s.timeline.skip
		if l.atOnce = soon && s.buffer.keeps(l.cursor); l.atOnce {
			l.joinAt = now
		}
		if first == nil || l.atOnce && !first.atOnce {
			first = l
		}
	}
	if first != nil {
		first.atOnce, first.joinAt = true, now // some group must tell the time
	}
	for _, l := range s.loaders {
		if l.wanted && !l.atOnce {
			s.leave(l, now) // until its turn, or a narrow link would be overrun
		}
	}
}

func earliestJoin(g wire.Group) time.Duration { return max(0, g.Join-g.Cycle) }

// skippable is how far the plan can be wound on while each group that is still
// needed is either joined on time or heard for a whole round before its next deadline.
func (s *Stream) skippable() time.Duration {
	r, playhead := s.title.a.Reception, s.buffer.demux.Playhead()
	skip := s.buffer.due(playhead)
	for _, l := range s.loaders {
		if missing := s.buffer.demux.NextMissing(max(playhead, l.firstData)); missing < l.endData {
			spare := r.Delay + s.buffer.blockDue(missing) - l.group.Span - r.Margin
			skip = min(skip, max(spare, earliestJoin(l.group)-l.group.Tick-r.JoinLead))
		}
	}
	if r.Boundary > 0 {
		skip -= skip % r.Boundary
	}
	return max(skip, 0)
}

// broadcastZero is the timeline's zero or, before that is known, the promise for groups that flow now.
func (s *Stream) broadcastZero(now time.Duration) time.Duration {
	if s.timeline.known {
		return s.timeline.zero
	}
	return now + s.title.MaxWait() - s.timeline.skip
}

// updateTimeline fixes the origin once the first groups flow, and from then on follows the head-end's clock.
func (s *Stream) updateTimeline(now time.Duration) {
	t, r := &s.timeline, s.title.a.Reception
	if t.known {
		drift := t.headEnd.drift(now)
		t.zero += drift
		s.playback.zero += drift
		for i := 0; drift != 0 && i < len(s.loaders); i++ {
			s.loaders[i].joinAt += drift
		}
		return
	}

	flowing := t.startedAt
	for _, l := range s.loaders {
		if l.awaited() || l.atOnce && l.flowsFrom != never && s.buffer.frontier < s.buffer.packets {
			flowing = max(flowing, l.flowsFrom)
		}
	}
	if flowing == never {
		if now-t.startedAt < fastPollFor {
			s.pollBy(now + fastPoll)
		}
		if s.playback.state == Waiting || now-t.startedAt < flowTimeout {
			s.pollBy(now + alertPoll)
		}
		return
	}

	offset := t.headEnd.lock(now)
	origin := r.Origin(flowing-offset+1) - t.skip
	t.known, t.zero = true, origin+offset+r.Delay
	for _, l := range s.loaders {
		if !l.atOnce {
			l.joinAt = origin + offset + l.group.JoinAfter(origin) - r.JoinLead
		}
	}
}
