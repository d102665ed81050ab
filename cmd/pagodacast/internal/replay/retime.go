package replay

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/units"
)

// packetSource gives a capture's packets, as a [capture.Reader] does.
type packetSource interface {
	Next() *capture.Packet
	Facts() capture.Facts
}

// retimer gives packets in the order of the file, each with the time at which it really came. It takes out the steps
// of the capture's clock, and goes by the head-end's clock for what a coarse or missing stamp does not tell.
type retimer struct {
	*capture.Reader
	study     *clockStudy
	positions positionReader
	joins     []untimedJoin

	// packet is the number of the next, and shift is added to its stamp.
	packet int64
	shift  time.Duration
	// offsets are the corrected time less each sender's own.
	offsets map[senderID]time.Duration
	// sender is that of the latest reading.
	sender senderID
	// now is the best guess for a packet that tells no time, and last is the latest packet's. Both are zero at first.
	now, last time.Duration
}

func newRetimer(packets *capture.Reader, study *clockStudy) *retimer {
	r := &retimer{Reader: packets, study: study, positions: study.positions, joins: study.joins, offsets: map[senderID]time.Duration{}}
	r.positions.previous = 0

	// The least offset is that of a datagram which came just before a coarse clock moved on, and so a whole resolution after its stamp.
	offsetOf := func(c *senderClock) time.Duration {
		return c.firstOffset + study.resolution - study.stepsBefore(c.firstPacket)
	}
	// A clock that began at a wrong date would give every time on that date, so the head-end's date is taken.
	first := study.firstSender
	if first != nil && len(study.steps) > 0 && offsetOf(first).Abs() > wild {
		r.shift = -offsetOf(first)
	}
	for id, sender := range study.senders {
		r.offsets[id] = offsetOf(sender) + r.shift
	}
	return r
}

// Next gives the next packet, whose At may be before that of the last.
func (r *retimer) Next() *capture.Packet {
	p := r.Reader.Next()
	if p == nil {
		return nil
	}

	r.shift -= r.study.steps[r.packet].size
	earliest := time.Duration(1)
	latest := latestTime
	if r.study.stamped(p) {
		earliest = min(max(p.Stamp+r.shift, 1), latestTime)
		latest = earliest + r.study.resolution
	}

	if len(r.joins) > 0 && r.joins[0].packet == r.packet {
		r.now = r.timeOf(r.joins[0].next)
		r.joins = r.joins[1:]
	}
	read, hasReading := r.positions.read(p)
	guess := cmp.Or(r.now, r.study.firstStamp+r.shift)
	if hasReading {
		guess = r.timeOf(read)
	}

	at := min(max(guess, earliest), latest)
	if hasReading && at != guess && len(r.offsets) <= 2*maxSenders {
		r.offsets[read.sender] = at - read.sentAt
	}
	// A head-end sends one group's datagrams after another's, so their own times are not quite in order.
	if at < r.last && r.last-at < clockJump {
		at = min(r.last, latest)
	}

	if hasReading || earliest == latest {
		r.now = at
	}
	r.last = at
	r.packet++
	p.At = at
	p.Age = min(p.Age, time.Minute) // it was taken from the stamps
	return p
}

// timeOf is when a datagram came if it was delayed no more than the sender's others.
func (r *retimer) timeOf(read reading) time.Duration {
	offset, ok := r.offsets[read.sender]
	if !ok {
		// No stamp tells of this sender. It is most likely the last one again, from another port.
		offset = r.offsets[r.sender]
	}
	r.sender = read.sender
	if len(r.offsets) <= 2*maxSenders {
		r.offsets[read.sender] = offset
	}
	return read.sentAt + offset
}

// notes say what was wrong with the stamps, and what has been done about it.
func (c *clockStudy) notes() []string {
	var notes []string
	note := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }

	if len(c.steps) > 0 {
		notes = append(notes, c.describeSteps())
	}
	switch {
	case c.unstamped == c.packets:
		note("The capture's frames have no times, so the head-end's own are used. Losses and outages are measured, but no delay, jitter or slow join can show.")
	case c.unstamped > 0:
		note("The capture gives no time for %s, so the head-end's own is used there, and no delay can show.", units.Count(c.unstamped, "packet"))
	}
	if c.resolution > 0 {
		note("The capture's clock tells the time only to %v, so the head-end's own is used within that. A shorter delay, jitter or slow join cannot show.",
			c.resolution.Round(100*time.Microsecond))
	}
	return notes
}

func (c *clockStudy) describeSteps() string {
	var greatest time.Duration
	mayBeReal := false
	for _, s := range c.steps {
		if s.size.Abs() > greatest.Abs() || s.size == greatest.Abs() {
			greatest = s.size
		}
		mayBeReal = mayBeReal || (s.size > 0 && s.size < time.Minute)
	}

	direction := "forward"
	if greatest < 0 {
		direction = "back"
	}
	size := greatest.Abs().Round(time.Millisecond).String()
	if greatest.Abs() > 2*wild {
		size = units.Count(int64(greatest.Abs().Round(24*time.Hour)/(24*time.Hour)), "day")
	}

	text := fmt.Sprintf("The capture's clock steps %s by %s", direction, size)
	if len(c.steps) > 1 {
		text = fmt.Sprintf("The capture's clock steps %d times, at most %s by %s", len(c.steps), direction, size)
	}
	text += ", while the head-end's runs on evenly. The times are corrected for that."
	if mayBeReal {
		text += " A head-end whose machine froze for that long, or a route that became so much slower, would look the same, and the box may then have stalled."
	}
	return text
}
