package headend

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// announceEvery is the time in which every title is announced once.
const announceEvery = 200 * time.Millisecond

// Cursor yields one group's datagrams in order, each with its time. [Broadcast.Send]
// runs one for each group; a simulation or a modulator can run its own.
type Cursor struct {
	broadcast *Broadcast
	tick      time.Duration
	// A data group has a feed, and the announce group has fragments.
	feed      *feed
	fragments []programFragment
	mux       multiplexer
	seals     map[*program]*wire.Seal
	payload   []byte
	datagram  []byte
}

type programFragment struct {
	wire.Fragment
	program *program
}

// Cursor starts at the first datagram that is sent to a group at or after a time.
// It is nil if the broadcast does not use the group. It takes no account of demand.
func (b *Broadcast) Cursor(group netip.AddrPort, from time.Time) *Cursor {
	c := &Cursor{broadcast: b}
	if !b.config.Key.IsZero() {
		c.seals = map[*program]*wire.Seal{}
	}
	if i := slices.IndexFunc(b.feeds, func(f *feed) bool { return f.addr == group }); i >= 0 {
		c.feed, c.tick, c.payload = b.feeds[i], b.feeds[i].tick, make([]byte, wire.MaxPacketSize)
	} else if group == b.config.Announce {
		for _, p := range b.programs {
			for _, fragment := range p.announcement.Fragments() {
				c.fragments = append(c.fragments, programFragment{fragment, p})
			}
		}
		c.tick = announceEvery / time.Duration(len(c.fragments))
	} else {
		return nil
	}
	c.seek(time.Duration(from.UnixNano()))
	return c
}

func (c *Cursor) seek(unix time.Duration) {
	c.mux.tick = int64((max(unix, 0) + c.tick - 1) / c.tick)
	if c.feed != nil {
		c.mux.seek(c.feed.loops, c.mux.tick)
	}
}

// Time is when the next datagram is to be sent.
func (c *Cursor) Time() time.Time { return time.Unix(0, int64(c.unix())) }

func (c *Cursor) unix() time.Duration { return time.Duration(c.mux.tick) * c.tick }

// Next returns that datagram, valid until the next call. It is nil if a stopped title leaves nothing to send.
func (c *Cursor) Next() []byte {
	datagram, _ := c.next()
	return datagram
}

func (c *Cursor) next() ([]byte, *program) {
	if c.feed == nil {
		f := &c.fragments[c.mux.tick%int64(len(c.fragments))]
		c.mux.tick++
		return c.build(f.program, f.Header, f.Body), f.program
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

func (c *Cursor) build(p *program, h wire.Header, body []byte) []byte {
	if p.isStopped() {
		return nil
	}
	var seal *wire.Seal
	if c.seals != nil {
		if seal = c.seals[p]; seal == nil {
			seal = wire.DatagramSeal(wire.Key(c.broadcast.config.Key), h.Content)
			c.seals[p] = seal
		}
	}
	c.datagram = seal.Datagram(c.datagram, h, body)
	return c.datagram
}
