package mpegts

import "time"

const (
	// A step up to smoothStep is always time passing. Up to longestStep it must
	// be in proportion to its neighbours, or be a held picture.
	smoothStep  = 250 * time.Millisecond
	longestStep = 10 * time.Second
	// longestSlide is how long a picture may be held if its neighbour is held too.
	longestSlide = 10 * time.Minute
	// wildRun is how many wild readings in a row are stepped over. A reading is
	// wild if it does not follow smoothly from the one before, and a later one does.
	wildRun = 3
	// A stamp further behind the clock than this runs on another time base.
	longestLag = 3 * time.Second
	// interleave is how far muxers let sound and picture drift apart in a file.
	interleave = time.Second
)

// timeline turns marks into deadlines. It follows one clock from reading to
// reading for as long as that clock runs smoothly. Where it does not, the next
// mark that starts a smooth run takes over, with no time passing in between,
// so a doubt always makes deadlines earlier. A PCR displaces a time stamp.
//
// Any program's clock times the whole multiplex, so the tables are not needed.
type timeline struct {
	deadlines deadlines

	started bool          // a clock has been found
	anchor  mark          // the latest reading followed
	now     time.Duration // the anchor's playing time, from the first reading followed
	target  *mark         // the reading after the anchor, or nil if its run ends
	step    time.Duration // to the target, or the last one taken

	lastStamp mark // the latest DTS or PTS, on any PID

	// These are for the operator's notes.
	followed [kinds]time.Duration // how long each kind of clock was followed
	jumps    int
	wild     int // PCRs that were stepped over
}

// add takes the next mark in the file.
func (t *timeline) add(m *mark) {
	switch {
	case m == t.target:
		t.followed[m.kind] += t.step
		t.moveTo(m, t.now+t.step)
		t.setTarget(successor(m, t.step))
	case t.target == nil || m.kind > t.anchor.kind:
		t.offer(m)
	case m.kind == programClock && m.pid == t.anchor.pid:
		t.wild++
	}
	if m.kind == programClock {
		return
	}

	// A frame must have arrived by its stamp.
	t.lastStamp = *m
	ahead := m.ticks.since(t.anchor.ticks)
	if t.started && ahead > -longestLag {
		t.deadlines.limit(m.end, t.now+ahead)
	}
}

// offer makes m the clock if it starts a smooth run.
func (t *timeline) offer(m *mark) {
	next := successor(m, 0)
	if next == nil {
		return
	}

	// If the old clock is still running, m takes over at the time that it gives m's place.
	now := t.now
	if t.target != nil {
		from := point{t.anchor.offset, t.now}
		to := point{t.target.offset, t.now + t.step}
		now = between(from, to, m.offset)
	}

	if t.started {
		ahead := m.ticks.since(t.lastStamp.ticks)
		otherStream := m.kind != programClock && m.pid != t.lastStamp.pid
		switch {
		case otherStream && ahead > -interleave:
			// Sound that trails the last picture covers time already counted.
			now = min(now, t.now+ahead)
		case t.target == nil && m.kind >= t.anchor.kind:
			t.jumps++
		}
	}

	t.started = true
	t.moveTo(m, now)
	t.setTarget(next)
}

func (t *timeline) moveTo(m *mark, now time.Duration) {
	t.anchor = *m
	t.now = now
	t.deadlines.extend(m.offset, now)
}

func (t *timeline) setTarget(target *mark) {
	t.target = target
	if target != nil {
		t.step = target.ticks.since(t.anchor.ticks)
		t.deadlines.longestStep = max(t.deadlines.longestStep, t.step)
	}
}

// end is when the last frame has played.
func (t *timeline) end() time.Duration { return max(t.now, 0) + t.step }

// successor is the reading that carries on smoothly from m, or nil.
func successor(m *mark, lastStep time.Duration) *mark {
	candidate := m.next
	for skipped := 0; candidate != nil && skipped <= wildRun; skipped++ {
		if follows(m, candidate, lastStep) {
			return candidate
		}
		if candidate.flagged {
			break
		}
		candidate = candidate.next
	}
	return nil
}

// follows reports whether the step from one reading to another is time passing.
func follows(from, to *mark, lastStep time.Duration) bool {
	if held(from, to, lastStep) {
		return true
	}
	step := to.ticks.since(from.ticks)
	if step <= 0 || step > longestStep {
		return false
	}

	// Judge the step by the steps on either side of it.
	usual := lastStep
	if after := to.next; after != nil {
		if to.serial-from.serial > 64+16*(after.serial-to.serial) {
			return false // so many marks lie between that something else played
		}
		if beyond := after.ticks.since(from.ticks); beyond > 0 && beyond < step {
			return false // it overshoots the reading after it
		}
		if nextStep := after.ticks.since(to.ticks); nextStep <= longestStep {
			usual = max(usual, nextStep)
		}
	}

	if to.flagged {
		return step <= usual
	}
	return step <= max(smoothStep, usual*5/2)
}

// held reports whether a long step between PCRs is a picture that stays up: the
// DTS takes the same step, and no packet is missing and no splice made across it.
func held(from, to *mark, lastStep time.Duration) bool {
	step := to.ticks.since(from.ticks)
	if step <= smoothStep {
		return false
	}
	unbroken := to == from.next && !to.flagged && to.breaks == from.breaks
	dtsKeepsPace := from.lead > 0 && to.lead == from.lead
	if !unbroken || !dtsKeepsPace {
		return false
	}
	if step <= longestStep {
		return true
	}

	// A longer step is believed only in a slideshow, where a neighbouring one is long too.
	neighbour := lastStep
	if to.next != nil {
		neighbour = max(neighbour, to.next.ticks.since(to.ticks))
	}
	return step <= longestSlide && neighbour > time.Second
}
