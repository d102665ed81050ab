package headend

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Cursor yields one group's datagrams in order, each with its time. [Broadcast.Send]
// runs one for each group; a simulation or a modulator can run its own.
type Cursor struct {
	broadcast *Broadcast
	lineup    *lineup
	group     netip.AddrPort
	// tick is the mean time between datagrams.
	tick time.Duration
	// A data group has a feed, and any other has wheels.
	feed     *feed
	mux      multiplexer
	wheels   []*wheel
	wheel    int
	wheelAt  time.Duration
	turns    []int64 // each wheel's next, counted from the Unix epoch
	seals    map[uint32]*wire.Seal
	payload  []byte
	datagram []byte
}

// Cursor starts at the first datagram that is sent to a group at or after a time.
// It is nil if the broadcast does not use the group. It takes no account of demand,
// and reads each packet when it is asked for it.
func (b *Broadcast) Cursor(group netip.AddrPort, from time.Time) *Cursor {
	return b.cursorIn(b.lineup.Load(), group, time.Duration(from.UnixNano()))
}

func (b *Broadcast) cursorIn(l *lineup, group netip.AddrPort, from time.Duration) *Cursor {
	c := &Cursor{broadcast: b, group: group}
	if !c.follow(l, from) {
		return nil
	}
	return c
}

// follow takes up a lineup from a time, and reports whether it has something new on the cursor's group.
func (c *Cursor) follow(l *lineup, from time.Duration) bool {
	c.lineup = l
	feed, wheels := l.feeds[c.group], l.wheels[c.group]
	switch {
	case feed == nil && wheels == nil, feed == c.feed && slices.Equal(wheels, c.wheels):
		return false
	case feed != nil:
		c.tick, c.mux = feed.tick, multiplexer{}
	default:
		var rate float64
		for _, w := range wheels {
			rate += 1 / float64(w.tick)
		}
		c.tick, c.turns = time.Duration(1/rate), make([]int64, len(wheels))
	}
	if c.feed, c.wheels = feed, wheels; !c.broadcast.config.Key.IsZero() {
		c.seals = map[uint32]*wire.Seal{}
	}
	c.seek(from)
	return true
}

func (c *Cursor) seek(unix time.Duration) {
	turnAt := func(tick time.Duration) int64 { return int64((max(unix, 0) + tick - 1) / tick) }
	if c.feed != nil {
		c.mux.seek(c.feed.loops, turnAt(c.tick))
		return
	}
	for i, w := range c.wheels {
		c.turns[i] = turnAt(w.tick)
	}
	c.chooseWheel()
}

// chooseWheel finds the wheel whose turn is next.
func (c *Cursor) chooseWheel() {
	for i, w := range c.wheels {
		if at := time.Duration(c.turns[i]) * w.tick; i == 0 || at < c.wheelAt {
			c.wheel, c.wheelAt = i, at
		}
	}
}

// Time is when the next datagram is to be sent.
func (c *Cursor) Time() time.Time { return time.Unix(0, int64(c.unix())) }

func (c *Cursor) unix() time.Duration {
	if c.feed == nil {
		return c.wheelAt
	}
	return time.Duration(c.mux.tick) * c.tick
}

// Next returns that datagram, valid until the next call. It is nil if a stopped or removed title leaves nothing to send.
func (c *Cursor) Next() []byte {
	if latest := c.broadcast.lineup.Load(); latest != c.lineup {
		c.follow(latest, c.unix())
	}
	return c.next()
}

func (c *Cursor) next() []byte {
	if c.feed == nil {
		return c.nextFragment()
	}
	tick := c.mux.tick
	p, coded := c.mux.next()
	if p == nil || p.isStopped() {
		return c.idle(tick)
	}
	c.payload = slices.Grow(c.payload[:0], p.announcement.PacketSize)[:p.announcement.PacketSize]
	c.broadcast.stop(p, p.readCoded(coded, c.payload))
	return c.build(p, c.feed.header(p, tick, coded), c.payload)
}

// idle fills a tick that has no packet, since a gap would look like loss to the viewers of the feed's other titles.
func (c *Cursor) idle(tick int64) []byte {
	live := slices.IndexFunc(c.feed.programs, func(p *program) bool { return !p.isStopped() })
	p := c.feed.programs[max(live, 0)]
	h := c.feed.header(p, tick, 0)
	h.Flags |= wire.FlagIdle
	return c.build(p, h, nil)
}

func (c *Cursor) nextFragment() []byte {
	fragments := c.wheels[c.wheel].fragments
	f := &fragments[c.turns[c.wheel]%int64(len(fragments))]
	c.turns[c.wheel]++
	c.chooseWheel()
	return c.build(f.program, f.Header, f.Body)
}

func (c *Cursor) build(p *program, h wire.Header, body []byte) []byte {
	if p.isStopped() {
		return nil
	}
	var seal *wire.Seal
	if c.seals != nil {
		if seal = c.seals[h.Content]; seal == nil {
			seal = wire.DatagramSeal(wire.Key(c.broadcast.config.Key), h.Content)
			c.seals[h.Content] = seal
		}
	}
	c.datagram = seal.Datagram(c.datagram, h, body)
	return c.datagram
}
