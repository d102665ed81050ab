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
	tick      time.Duration
	// A data group has a feed, and any other has wheels in a carousel.
	feed     *feed
	carousel *carousel
	mux      multiplexer
	group    netip.AddrPort
	wheel    int
	wheelAt  time.Duration
	turns    []int64 // each wheel's next, counted from the Unix epoch
	seals    map[uint32]*wire.Seal
	payload  []byte
	datagram []byte
}

// Cursor starts at the first datagram that is sent to a group at or after a time.
// It is nil if the broadcast does not use the group. It takes no account of demand.
func (b *Broadcast) Cursor(group netip.AddrPort, from time.Time) *Cursor {
	c := &Cursor{broadcast: b, group: group}
	if !b.config.Key.IsZero() {
		c.seals = map[uint32]*wire.Seal{}
	}
	if i := slices.IndexFunc(b.feeds, func(f *feed) bool { return f.addr == group }); i >= 0 {
		c.feed, c.tick, c.payload = b.feeds[i], b.feeds[i].tick, make([]byte, wire.MaxPacketSize)
	} else if !c.follow(b.carousel.Load()) {
		return nil
	}
	c.seek(time.Duration(from.UnixNano()))
	return c
}

// follow takes up a carousel, if it has the cursor's group. The tick is then the mean time between datagrams.
func (c *Cursor) follow(latest *carousel) bool {
	wheels := latest.wheels[c.group]
	if wheels == nil {
		return false
	}
	var rate float64
	for _, w := range wheels {
		rate += 1 / float64(w.tick)
	}
	c.carousel, c.turns, c.tick = latest, make([]int64, len(wheels)), time.Duration(1/rate)
	return true
}

func (c *Cursor) seek(unix time.Duration) {
	turnAt := func(tick time.Duration) int64 { return int64((max(unix, 0) + tick - 1) / tick) }
	if c.feed != nil {
		c.mux.seek(c.feed.loops, turnAt(c.tick))
		return
	}
	for i, w := range c.carousel.wheels[c.group] {
		c.turns[i] = turnAt(w.tick)
	}
	c.chooseWheel()
}

// chooseWheel finds the wheel whose turn is next.
func (c *Cursor) chooseWheel() {
	for i, w := range c.carousel.wheels[c.group] {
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

// Next returns that datagram, valid until the next call. It is nil if a stopped title leaves nothing to send.
func (c *Cursor) Next() []byte {
	datagram, _ := c.next()
	return datagram
}

func (c *Cursor) next() ([]byte, *program) {
	if c.feed == nil {
		return c.nextFragment()
	}
	h := wire.Header{Position: uint64(c.mux.tick)}
	if c.feed.shared {
		h.Flags = wire.FlagShared
	}
	var payload []byte
	p, coded := c.mux.next()
	if p == nil || p.isStopped() { // a gap would look like loss to the viewers of the feed's other titles
		live := slices.IndexFunc(c.feed.programs, func(p *program) bool { return !p.isStopped() })
		p, coded, h.Flags = c.feed.programs[max(live, 0)], 0, h.Flags|wire.FlagIdle
	} else {
		payload = c.payload[:p.announcement.PacketSize]
		c.broadcast.stop(p, p.readCoded(coded, payload))
	}
	h.Content, h.Number = p.announcement.Content, uint32(coded)
	return c.build(p, h, payload), p
}

func (c *Cursor) nextFragment() ([]byte, *program) {
	if latest := c.broadcast.carousel.Load(); latest != c.carousel && c.follow(latest) {
		c.seek(c.wheelAt)
	}
	fragments := c.carousel.wheels[c.group][c.wheel].fragments
	f := &fragments[c.turns[c.wheel]%int64(len(fragments))]
	c.turns[c.wheel]++
	c.chooseWheel()
	return c.build(f.program, f.Header, f.Body), f.program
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
