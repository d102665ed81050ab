package mpegts

import "time"

const (
	// A step up to smoothStep is always time passing. Up to longestStep it must
	// be in proportion to its neighbours, or be a held picture.
	smoothStep  = 250 * time.Millisecond
	longestStep = 10 * time.Second
	// longestSlide is how long a picture may be held if its neighbour is held too.
	longestSlide = 10 * time.Minute
	// wildRun is how many wild readings in a row are stepped over.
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

	started bool
	anchor  mark          // the latest reading followed
	now     time.Duration // the anchor's time
	target  *mark         // the reading after the anchor, or nil if its run ends
	step    time.Duration // to the target, or the last one taken

	lastStamp mark

	followed [kinds]time.Duration
	jumps    int
	wild     int
}

func (t *timeline) add(m *mark) {
	switch {
	case m == t.target:
		t.followed[m.kind] += t.step
		t.moveTo(m, t.now+t.step)
		t.aim(successor(m, t.step))
	case t.target == nil || m.kind > t.anchor.kind:
		t.offer(m)
	case m.kind == programClock && m.pid == t.anchor.pid:
		t.wild++
	}
	if m.kind == programClock {
		return
	}
	t.lastStamp = *m
	if ahead := m.ticks.since(t.anchor.ticks); t.started && ahead > -longestLag {
		t.deadlines.limit(m.end, t.now+ahead)
	}
}

// offer makes m the clock if it starts a smooth run.
func (t *timeline) offer(m *mark) {
	next := successor(m, 0)
	if next == nil {
		return
	}
	now := t.now
	if t.target != nil {
		now = between(point{t.anchor.offset, t.now}, point{t.target.offset, t.now + t.step}, m.offset)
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
	t.aim(next)
}

func (t *timeline) moveTo(m *mark, now time.Duration) {
	t.anchor, t.now = *m, now
	t.deadlines.pass(m.offset, now)
}

func (t *timeline) aim(target *mark) {
	t.target = target
	if target != nil {
		t.step = target.ticks.since(t.anchor.ticks)
		t.deadlines.longest = max(t.deadlines.longest, t.step)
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
	step := to.ticks.since(from.ticks)
	if held(from, to, lastStep) {
		return true
	}
	if step <= 0 || step > longestStep {
		return false
	}
	usual := lastStep
	if to.next != nil {
		if to.serial-from.serial > 64+16*(to.next.serial-to.serial) {
			return false // so many marks lie between that something else played
		}
		if beyond := to.next.ticks.since(from.ticks); beyond > 0 && beyond < step {
			return false // it overshoots the reading after it
		}
		if nextStep := to.next.ticks.since(to.ticks); nextStep <= longestStep {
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
	if step <= smoothStep || to != from.next || to.flagged || to.breaks != from.breaks || from.lead <= 0 || to.lead != from.lead {
		return false
	}
	if to.next != nil {
		lastStep = max(lastStep, to.next.ticks.since(to.ticks))
	}
	return step <= longestStep || step <= longestSlide && lastStep > time.Second
}
