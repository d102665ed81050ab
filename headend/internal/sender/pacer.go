package sender

import "time"

const (
	// maxBurst is the most of a group that is sent back to back.
	maxBurst = 5 * time.Millisecond
	// maxStarvedBurst replaces it when the send loop is held up again before the group has
	// caught up, as on a busy machine, where short bursts would fall ever further behind.
	maxStarvedBurst = 100 * time.Millisecond
	// catchUpSpeed bounds the rate of a group that is behind, as a multiple of its usual rate.
	catchUpSpeed = 2
	// maxLag is how far behind a group may fall before it jumps to the present.
	maxLag = 2 * time.Second
)

// source is where a pacer gets its datagrams: a cursor, or a read-ahead in front of one.
type source interface {
	// due is when the next datagram is to be sent.
	due() instant
	seek(to instant)
	// ready reports whether next may be called.
	ready(now instant) bool
	// next moves on by a datagram, which is nil if there is nothing to send, and valid until the next call.
	next() []byte
	// release frees what is held. A seek starts again.
	release()
}

func (*Cursor) ready(instant) bool { return true }
func (*Cursor) release()           {}

// pacer lets one group's datagrams out when they are due, and no faster than a token bucket allows.
type pacer struct {
	source
	cursor *Cursor
	// tokens is how much of the group's time may be sent at once. A datagram costs a tick.
	tokens     time.Duration
	refilledAt instant
	// paused says that no box wants the group, or that it has nothing to send.
	paused bool
}

func newPacer(c *Cursor) *pacer {
	if c.data != nil && c.data.isOnDisk() {
		return &pacer{source: newReadAhead(c), cursor: c}
	}
	return &pacer{source: c, cursor: c}
}

// setPaused frees the group's buffers when it pauses, and starts it from the last round when it resumes.
func (p *pacer) setPaused(paused bool, now instant) {
	switch {
	case paused && !p.paused:
		p.release()
	case !paused && p.paused:
		p.refilledAt = now.add(-roundTime)
		p.seek(p.refilledAt)
	}
	p.paused = paused
}

// refill adds the tokens for the time that has elapsed since the group's last round.
func (p *pacer) refill(now instant) {
	elapsed := min(now.sub(p.refilledAt), maxLag)
	p.refilledAt = now

	burst := maxBurst
	wasBehind := p.due() <= now.add(-elapsed)
	if wasBehind && elapsed < maxLag {
		burst = max(burst, min(catchUpSpeed*elapsed, maxStarvedBurst))
	}

	p.tokens = min(p.tokens+catchUpSpeed*elapsed, max(burst, p.cursor.tick))
}

// mayTake reports that a datagram is due, ready and paid for.
func (p *pacer) mayTake(now instant) bool {
	return p.due() <= now && p.tokens >= p.cursor.tick && p.ready(now)
}

// take is next at the cost of a tick.
func (p *pacer) take() []byte {
	p.tokens -= p.cursor.tick
	return p.next()
}

// nextTake is when the next datagram is both due and paid for.
func (p *pacer) nextTake() instant {
	paidAt := p.refilledAt.add((p.cursor.tick - p.tokens + catchUpSpeed - 1) / catchUpSpeed)
	return max(p.due(), paidAt)
}

// nextRound is when the group next needs a round.
func (p *pacer) nextRound(now instant) instant {
	switch {
	case p.paused:
		return now.add(roundTime)
	case p.due() <= now && p.ready(now) && p.nextTake() < now.add(roundTime):
		return now.add(hurriedRound)
	default:
		return max(p.nextTake(), now.add(roundTime))
	}
}
