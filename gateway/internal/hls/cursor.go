package hls

import (
	"time"
)

// jumpDelay is how long a player must have left the segments in sequence before one further on counts as a jump.
// Until then it is a prefetch, or one of several requests that came out of order.
const jumpDelay = 200 * time.Millisecond

// Cursor follows one player's requests, and says where the stream should be. Requests for the segments from
// the oldest that is held to the one after the newest that was asked for are in sequence. They never move the stream.
type Cursor struct {
	film *Film
	// wanted counts the requests that wait for each segment.
	wanted map[int]int
	// Segments First to Next-1 are held, and Next is being read.
	First, Next int

	// started says that there has been a first jump, and so there is a sequence.
	started bool
	// asked is the newest segment that was asked for in sequence, and quietAt when the last such request ended.
	asked   int
	quietAt time.Time

	// After a jump nothing is handed out until the player has its lead, which is when the stream's
	// clock shows gate. From then until the next jump, open is true.
	gate time.Duration
	open bool
}

// NewCursor makes a cursor that is nowhere until its first jump.
func NewCursor(film *Film) *Cursor { return &Cursor{film: film, wanted: map[int]int{}} }

// Want is told that a request waits for a segment. [Cursor.Done] must follow.
func (c *Cursor) Want(n int) {
	c.wanted[n]++
	c.followSequence()
}

func (c *Cursor) followSequence() {
	for c.started && c.wanted[c.asked+1] > 0 {
		c.asked++
	}
}

// Done is told that a request has its segment, or has given up.
func (c *Cursor) Done(now time.Time, n int) {
	c.wanted[n]--
	if c.wanted[n] == 0 {
		delete(c.wanted, n)
	}

	if c.inSequence(n) {
		c.quietAt = now
	}
}

func (c *Cursor) inSequence(n int) bool { return c.started && c.First <= n && n <= c.asked }

// Ready reports whether a wanted segment may be handed out.
func (c *Cursor) Ready(n int) bool { return c.open && c.inSequence(n) && n < c.Next }

// Strays reports whether a request is out of sequence.
func (c *Cursor) Strays() bool {
	for n := range c.wanted {
		if !c.inSequence(n) {
			return true
		}
	}
	return false
}

// Jump says which segment the player has jumped to, and when to take its word for that. The earliest
// wanted segment comes first, so a prefetch far ahead waits for as long as the player plays on.
func (c *Cursor) Jump() (n int, at time.Time, ok bool) {
	n = len(c.film.Segments)
	for wanted := range c.wanted {
		n = min(n, wanted)
	}

	if len(c.wanted) == 0 || c.inSequence(n) {
		return 0, time.Time{}, false
	}
	if n < c.First { // a step back is no prefetch, so it counts at once
		return n, time.Time{}, true
	}
	return n, c.quietAt.Add(jumpDelay), true
}

// JumpTo begins a new sequence at n and shuts the gate. To get there the stream may seek as far as segment
// via, and reads on from that. It reports whether the stream must seek to Next, which drops all that is held.
func (c *Cursor) JumpTo(n, via int) (seek bool) {
	target := min(n, via)
	seek = n < c.First || target > c.Next
	if seek {
		c.First = target
		c.Next = target
	}

	c.started = true
	c.asked = n
	c.gate = c.film.Gate(n)
	c.open = false
	c.followSequence()
	return seek
}

// Shut reports whether the player's lead is still awaited.
func (c *Cursor) Shut() bool { return c.started && !c.open }

// Open is told the stream's clock, and reports whether the gate is open. At the title's end no lead is needed.
func (c *Cursor) Open(clock time.Duration) bool {
	if clock >= c.gate || c.Next == len(c.film.Segments) {
		c.open = true
	}
	return c.open
}

// Reads reports whether segment Next should be read now. Reading stays a lead ahead of the requests,
// because the stream's clock waits for its reader.
func (c *Cursor) Reads() bool {
	if !c.started || c.Next == len(c.film.Segments) {
		return false
	}

	due := c.film.Segments[c.Next].Due
	if !c.open {
		return due < c.gate
	}
	asked := c.film.Segments[c.asked]
	return c.Next <= c.asked || due < asked.Start+asked.Length+c.film.Lead
}

// Trim moves First past the segments that need not be held.
func (c *Cursor) Trim() {
	for c.First < min(c.asked, c.Next)-keptBehind && c.wanted[c.First] == 0 {
		c.First++
	}
}
