package sender

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Cursor yields one group's datagrams in order, each with its time. It belongs to one goroutine.
type Cursor struct {
	sender *Sender
	lineup *lineup
	addr   netip.AddrPort
	// tick is the mean time between datagrams.
	tick time.Duration

	// A data group's datagrams come from the multiplexer.
	data        *dataGroup
	multiplexer multiplexer
	// Any other group's come from its carousels.
	carousels carouselMerger

	seals             map[uint32]*wire.Seal // by content; nil without a key
	payload, datagram []byte
}

// Cursor starts at the first datagram that is sent to a group at or after a time. It is nil if the
// sender does not use the group. It takes no account of demand, and reads each packet when it is asked for it.
func (s *Sender) Cursor(group netip.AddrPort, from time.Time) *Cursor {
	return s.cursorIn(s.lineup.Load(), group, instantOf(from))
}

func (s *Sender) cursorIn(l *lineup, group netip.AddrPort, from instant) *Cursor {
	if l.dataGroups[group] == nil && l.carousels[group] == nil {
		return nil
	}

	c := &Cursor{sender: s, addr: group}
	c.follow(l, from)
	return c
}

// follow takes up a lineup from an instant on. If the lineup has nothing or nothing new on the group, the cursor keeps its place.
func (c *Cursor) follow(l *lineup, from instant) {
	c.lineup = l
	data, carousels := l.dataGroups[c.addr], l.carousels[c.addr]
	isUnused := data == nil && carousels == nil
	isUnchanged := data == c.data && slices.Equal(carousels, c.carousels.all)
	if isUnused || isUnchanged {
		return
	}

	c.data = data
	c.carousels = newCarouselMerger(carousels)
	if data != nil {
		c.tick = data.tick
		c.multiplexer = newMultiplexer(data.loops)
	} else {
		c.tick = c.carousels.meanTick()
	}

	if !c.sender.config.Key.IsZero() {
		c.seals = map[uint32]*wire.Seal{}
	}
	c.seek(from)
}

func (c *Cursor) seek(to instant) {
	if c.data != nil {
		c.multiplexer.seek(to.nextTick(c.tick))
	} else {
		c.carousels.seek(to)
	}
}

// Time is when the next datagram is to be sent.
func (c *Cursor) Time() time.Time { return time.Unix(0, int64(c.due())) }

func (c *Cursor) due() instant {
	if c.data != nil {
		return instantOfTick(c.multiplexer.tick, c.tick)
	}
	return c.carousels.due
}

// Next returns that datagram, valid until the next call. It is nil if a stopped or removed title leaves nothing to send.
func (c *Cursor) Next() []byte {
	if latest := c.sender.lineup.Load(); latest != c.lineup {
		c.follow(latest, c.due())
	}
	return c.next()
}

// next is Next in the lineup that the cursor has.
func (c *Cursor) next() []byte {
	if c.data == nil {
		fragment := c.carousels.next()
		return c.build(fragment.program, fragment.Header, fragment.Body)
	}

	tick := c.multiplexer.tick
	p, coded := c.multiplexer.next()
	if p == nil || p.isStopped() {
		return c.buildIdle(tick)
	}

	size := p.announcement.PacketSize
	c.payload = slices.Grow(c.payload[:0], size)[:size]
	if err := p.coded.ReadPackets(coded, c.payload); err != nil {
		c.sender.Stop(p, err)
	}
	return c.build(p, c.data.header(p, tick, coded), c.payload)
}

// buildIdle fills a tick that has no packet, since a gap would look like loss to the viewers of the group's other titles.
func (c *Cursor) buildIdle(tick int64) []byte {
	running := slices.IndexFunc(c.data.programs, (*Program).isRunning)
	if running < 0 {
		return nil
	}

	p := c.data.programs[running]
	header := c.data.header(p, tick, 0)
	header.Flags |= wire.FlagIdle
	return c.build(p, header, nil)
}

// build makes a program's datagram, or the directory's if p is nil. A program that has stopped has none.
func (c *Cursor) build(p *Program, header wire.Header, body []byte) []byte {
	if p != nil && p.isStopped() {
		return nil
	}

	c.datagram = c.seal(header.Content).Datagram(c.datagram, header, body)
	return c.datagram
}

// seal is nil without a key, which leaves datagrams in the clear.
func (c *Cursor) seal(content uint32) *wire.Seal {
	if c.seals == nil {
		return nil
	}

	seal := c.seals[content]
	if seal == nil {
		seal = wire.DatagramSeal(c.sender.config.Key, content)
		c.seals[content] = seal
	}
	return seal
}
