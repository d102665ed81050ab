package receiver

import "time"

// prefill is how much must be playable before a start that runs ahead of the broadcast.
const prefill = 200 * time.Millisecond

// playback is the clock against which bytes are due.
type playback struct {
	state State
	// zero is when playing time zero is, or was. Stalls and pauses move it on.
	zero time.Duration
	// hurry says not to wait for the broadcast if repair or the buffer can do without it.
	hurry bool
	// starved says that the frontier has missed its deadline, and nothing has been played on time since.
	starved bool
	// heldAt is the packet at which a stall or a pause holds the clock.
	heldAt     int
	stallStart time.Duration
	// rebuildEnd bounds the blocks for which the broadcast need not be awaited any more.
	rebuildEnd int
	finished   bool
}

// cue stops playback until the packet at the playhead can start.
func (s *Stream) cue(hurry bool) {
	s.endStall(s.clock.now())
	s.playback = playback{state: Waiting, hurry: hurry}
}

// byRepair reports whether the wait ends as soon as repair has brought the first bytes.
func (s *Stream) byRepair() bool {
	return s.playback.hurry && s.repair.source != nil && s.repair.failures == 0
}

// startsAt is when the wait will end, as far as is known.
func (s *Stream) startsAt(now time.Duration) time.Duration {
	if s.byRepair() || s.playback.hurry && s.buffer.frontier == s.buffer.packets {
		return now
	}
	return s.broadcastZero(now) + s.buffer.due(s.buffer.demux.Playhead())
}

func (s *Stream) updatePlayback(now time.Duration) {
	p, b := &s.playback, s.buffer
	if p.state == Waiting {
		s.updateWait(now)
	}
	if p.state != Waiting {
		s.updatePause(now)
		s.updateStall(now)
	}
	s.updateHorizon(now, p.zero)

	// Half the margin before its deadline, the broadcast is overdue with a block.
	overdue := s.title.a.Reception.Margin / 2
	p.rebuildEnd = b.packets
	for _, l := range s.loaders {
		if l.wanted {
			p.rebuildEnd = min(p.rebuildEnd, b.geometry.OfData(min(l.cursor, b.packets-1)).FirstData)
		}
	}
	p.rebuildEnd = max(p.rebuildEnd, b.curve.DueBy(now-p.zero+overdue))
	if p.state == Paused {
		return
	}
	if missing := b.demux.NextMissing(b.demux.Playhead()); missing < b.packets {
		if at := p.zero + b.blockDue(missing) - overdue; at > now {
			s.pollBy(at)
		}
	}
	if p.state == Playing && b.frontier < b.packets {
		s.pollBy(p.zero + b.due(b.frontier) + 1)
	}
}

func (s *Stream) updateWait(now time.Duration) {
	p, b := &s.playback, s.buffer
	position := b.due(b.demux.Playhead())
	start := s.startsAt(now)
	p.zero = max(start, now) - position
	onAir := s.timeline.known && s.timeline.zero+position <= now
	filled := b.frontier >= min(b.curve.DueBy(position+prefill), b.keepEnd(), b.demux.Playhead()+b.sureRoom())
	if start > now {
		s.pollBy(start)
	} else if p.hurry && filled || onAir && !s.byRepair() {
		p.state = Playing
	}
}

// updatePause holds the clock at the playhead while the reader is away.
func (s *Stream) updatePause(now time.Duration) {
	p, playhead := &s.playback, s.buffer.demux.Playhead()
	position := s.buffer.due(playhead)
	// A small buffer runs out sooner than pauseAfter, and that is the reader's doing too.
	lag, unread := now-p.zero-position, s.buffer.frontier-playhead
	if p.state == Playing && unread > 0 && (lag > pauseAfter || unread >= s.buffer.sureRoom() && now-p.zero > s.buffer.due(s.buffer.frontier)) {
		p.state, p.heldAt = Paused, playhead
	}
	if p.state == Paused && playhead == p.heldAt {
		p.zero = now - position
	} else if p.state == Paused {
		p.state = Playing
	}
}

// updateStall deals with a frontier that has missed its deadline.
func (s *Stream) updateStall(now time.Duration) {
	p, b := &s.playback, s.buffer
	if p.state == Stalled {
		p.zero = now - b.due(p.heldAt)
		if b.frontier > p.heldAt {
			s.endStall(now)
		}
	}
	late := func() bool { return b.frontier < b.packets && now > p.zero+b.due(b.frontier) }
	switch {
	case p.state == Stalled:
	case p.state == Paused || !late():
		p.starved = false
	case s.config.OnStall == StallSkip:
		for p.starved = true; late(); {
			b.giveUp()
		}
	default:
		p.state, p.starved, p.heldAt, p.stallStart = Stalled, true, b.frontier, p.zero+b.due(b.frontier)
		p.zero = now - b.due(p.heldAt)
		s.stats.Stalls++
		s.emit(Event{Kind: EventStalled, At: p.stallStart, Offset: s.title.bytes(p.heldAt)})
	}
	if p.state == Stalled {
		s.pollBy(now + min(max((now-p.stallStart)/50, alertPoll), slowPoll))
	}
}

func (s *Stream) endStall(now time.Duration) {
	if p := &s.playback; p.state == Stalled {
		p.state = Playing
		s.stats.StallTime += now - p.stallStart
		s.emit(Event{Kind: EventResumed, At: now, Offset: s.title.bytes(p.heldAt), Duration: now - p.stallStart})
	}
}

// updateHorizon applies the plan's limit on how far ahead packets are kept.
func (s *Stream) updateHorizon(now, zero time.Duration) {
	r := s.title.a.Reception
	s.buffer.horizon = s.buffer.packets
	if r.Horizon == 0 {
		return
	}
	if !s.timeline.known && s.playback.state == Waiting {
		zero -= r.Boundary // the next boundary may be now
	}
	s.buffer.horizon = max(s.buffer.curve.DueBy(now-zero+r.Horizon), s.buffer.demux.Playhead()+1)
}
