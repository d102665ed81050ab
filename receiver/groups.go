package receiver

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// minStay keeps a group at the edge of a full buffer from being joined and left over and over.
const minStay = 5 * time.Second

// updateMemberships follows the reception plan: a group is joined from its join
// time for as long as it carries something that the box lacks and has room for.
func (s *Stream) updateMemberships(now time.Duration) {
	if rewind := s.buffer.takeRewind(); rewind < s.buffer.packets {
		for _, l := range s.loaders {
			if from := max(rewind, l.firstData); from < l.cursor {
				l.cursor, l.heardAll = from, false
			}
		}
	}
	joined := 0
	for _, l := range s.loaders {
		if l.wanted {
			s.keepOrLeave(l, now)
		}
		if l.wanted {
			joined++
		}
	}
	for _, l := range s.loaders {
		switch {
		case l.wanted || l.cursor >= l.endData && !l.awaited():
		case now < l.joinAt:
			s.pollBy(l.joinAt)
		case l.awaited() || l.needed() && s.buffer.keeps(l.cursor):
			s.join(l, now)
			joined++
		}
	}
	s.stats.MaxGroups = max(s.stats.MaxGroups, joined)
	s.watch.stayTuned(now, s.buffer.frontier < s.buffer.packets)
}

func (s *Stream) keepOrLeave(l *loader, now time.Duration) {
	if !s.buffer.keeps(l.endData - 1) {
		l.keptFrom = now + s.interval
	}
	// The round's last packet may be late by part of the margin.
	if end, grace := l.roundEnd(), s.title.a.Reception.Margin/2; now < end {
		s.pollBy(end)
	} else if now < end+grace {
		s.pollBy(min(now+alertPoll, end+grace))
	} else {
		l.heardAll = true
	}
	if useless := !l.needed() || !s.buffer.keeps(l.cursor) && now-l.joinedAt > minStay; useless && !l.awaited() {
		s.leave(l, now)
	} else if l.renew(s, now, l.group.Tick) {
		l.leaseEnd = 0 // a restarted head-end has forgotten it
		s.stats.Rejoins++
		s.config.Logger.Info("rejoined a silent group", "group", l.group.Addr)
	}
}

func (s *Stream) join(l *loader, now time.Duration) {
	l.wanted, l.flowsFrom, l.ownAt, l.losses = true, never, now, lossMeter{}
	l.start(s, s.clock.now())
	s.emit(Event{Kind: EventJoined, At: now, Group: l.group.Addr})
}

func (s *Stream) leave(l *loader, now time.Duration) {
	l.wanted = false
	l.close(s)
	s.emit(Event{Kind: EventLeft, At: now, Group: l.group.Addr})
}

func (s *Stream) leaveAll(now time.Duration) {
	for _, l := range s.loaders {
		if l.wanted {
			s.leave(l, now)
		}
	}
	s.watch.stayTuned(now, false)
}

// checkSilence gives up once playback cannot go on and the groups that it waits for are dead.
func (s *Stream) checkSilence(now time.Duration) {
	starting := !s.timeline.known && s.playback.state == Waiting
	if !starting && !s.playback.starved || s.buffer.frontier == s.buffer.packets {
		return
	}
	if s.watch.replaced(now) {
		s.fail(fmt.Errorf("%w: the head-end now sends another file as %q; find the title again", ErrTitleChanged, s.title.Name()))
		return
	}
	limit := cmp.Or(s.config.Timeout, stallTimeout)
	if starting {
		limit = cmp.Or(s.config.Timeout, flowTimeout)
	}
	if now-max(s.repair.succeededAt, s.timeline.startedAt) <= limit {
		return
	}
	var dead []string
	cause := "the head-end may have stopped; otherwise " + silenceCauses
	if s.demand.cause != nil {
		cause = fmt.Sprintf("it is sent only on demand, and asking failed (%v); check that the box can reach the head-end by HTTP", s.demand.cause)
	}
	for _, l := range s.loaders {
		if awaited := l.awaited() || !starting && l.carries(s.buffer.frontier); !awaited || !l.wanted {
			continue
		}
		// On a shared group a title may have no turn for a whole round, but then it is still announced.
		patience := limit + silentTicks*l.group.Tick
		if !s.watch.withdrawn(now, limit) {
			patience += l.group.Span
		}
		if !l.silent(now, limit, l.group.Tick) && now-l.ownAt <= patience {
			return
		}
		if len(dead) < maxNamesListed {
			dead = append(dead, l.group.Addr.String())
		}
		if l.joinErr != nil {
			cause = l.joinErr.Error()
		}
	}
	if len(dead) == 0 && s.willJoinFor(s.buffer.frontier) {
		return
	}
	s.fail(fmt.Errorf("%w for %v on group %s: %s", ErrNoData, limit, cmp.Or(strings.Join(dead, ", "), "(none carries what is missing)"), cause))
}

func (s *Stream) willJoinFor(packet int) bool {
	for _, l := range s.loaders {
		if l.carries(packet) && l.cursor < l.endData {
			return true
		}
	}
	return false
}
