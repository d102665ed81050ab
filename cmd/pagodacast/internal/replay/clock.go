package replay

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// slightly is how far a stamp may go back and be taken for the one before it.
	slightly = 2 * time.Millisecond
	// longestQuiet is more than a box that waits for data lets pass without a report.
	longestQuiet = 4 * time.Second
	// wild is a leap of the stamps that no silence of a box explains.
	wild = 24 * time.Hour
	// latestTime, in 2106, is also that of a capture's stamps.
	latestTime = (1 << 32) * time.Second

	// These bound the memory of a clockStudy.
	maxSenders = 1024
	maxSteps   = 1 << 16
)

// stampGrain finds how finely a capture's stamps tell the time.
type stampGrain struct {
	previous time.Duration
	// finest is the least by which two stamps in a row differ, or zero if none do.
	finest time.Duration
}

func (g *stampGrain) add(stamp time.Duration) {
	if stamp == 0 {
		return
	}
	if g.previous != 0 && stamp != g.previous {
		g.finest = min(cmp.Or(g.finest, never), (stamp - g.previous).Abs())
	}
	g.previous = stamp
}

// clockStudy is a pass that holds a capture's stamps against the head-ends' clocks, to find what is wrong with them.
// It numbers the packets in the order of the file.
type clockStudy struct {
	positions positionReader
	// resolution is how long after its stamp a frame may have come. It is zero unless the stamps are coarse.
	resolution time.Duration
	// stopped says that all stamps are the same, so that they tell no more than none.
	stopped bool

	// steps are by the number of the first packet after each.
	steps   map[int64]step
	senders map[senderID]*senderClock
	// firstSender is the first that was heard in a stamped frame, or nil.
	firstSender *senderClock
	// joins are the joins whose stamps do not tell their time, in order.
	joins []untimedJoin

	packets, unstamped int64
	// wentBack says that some stamp is more than slightly before an earlier one.
	wentBack                        bool
	firstStamp, previous, highWater time.Duration
	// leaps are those since the latest reading, whose offset is kept too.
	leaps  leaps
	offset time.Duration
	// dataGroups are those that flow, and dataJoin is the stamp of the first join of one since the latest reading, or zero.
	dataGroups     map[netip.Addr]bool
	dataJoin       time.Duration
	dataJoinPacket int64
	// inOrderSoFar says that no stamp had gone back by the latest reading.
	inOrderSoFar bool
	// joinedAt is the first packet of a join that waits for a reading, or -1. LeftAt has the packet of each leave since the latest reading.
	joinedAt int64
	leftAt   map[netip.Addr]int64
}

// untimedJoin is a packet from which on the time is that of the next reading, since data follows a join at once.
type untimedJoin struct {
	packet int64
	next   reading
}

// studyClock reads a part of a capture that has been surveyed.
func studyClock(ctx context.Context, packets *capture.Reader, s *survey) *clockStudy {
	c := &clockStudy{
		positions:  newPositionReader(s),
		stopped:    s.grain.finest == 0,
		steps:      map[int64]step{},
		leftAt:     map[netip.Addr]int64{},
		dataGroups: map[netip.Addr]bool{},
		senders:    map[senderID]*senderClock{},
	}
	if s.grain.finest > slightly {
		c.resolution = s.grain.finest
	}

	for _, f := range s.flows {
		c.dataGroups[f.group.Addr()] = true
	}

	for ctx.Err() == nil {
		p := packets.Next()
		if p == nil {
			break
		}
		c.take(p)
		c.packets++
	}

	for _, sender := range c.senders {
		sender.decideAll()
	}
	// After the last datagram no head-end tells the time. But a box that has only left its groups did so after their data came.
	if c.inOrderSoFar && c.dataJoin == 0 && c.leaps.back.size < 0 {
		c.addLeap(c.leaps.back)
	}
	return c
}

// sound reports whether the stamps can be used as they are.
func (c *clockStudy) sound() bool {
	return len(c.steps) == 0 && c.unstamped == 0 && c.resolution == 0 && !c.wentBack
}

// stamped reports whether a packet's stamp tells anything.
func (c *clockStudy) stamped(p *capture.Packet) bool { return p.Stamp != 0 && !c.stopped }

func (c *clockStudy) take(p *capture.Packet) {
	if c.stamped(p) {
		c.takeStamp(p)
	} else {
		c.unstamped++
	}

	if c.stamped(p) && c.resolution == 0 {
		c.joinedAt = -1
		clear(c.leftAt)
	} else if p.Kind == capture.Report {
		c.takeUntimedReport(p)
	}

	read, ok := c.positions.read(p)
	if !ok {
		return
	}
	if c.joinedAt >= 0 && len(c.joins) < maxMemberships {
		c.joins = append(c.joins, untimedJoin{packet: c.joinedAt, next: read})
	}
	c.joinedAt = -1
	clear(c.leftAt)
	if c.stamped(p) {
		c.takeReading(read, p.Stamp)
	}
}

func (c *clockStudy) takeStamp(p *capture.Packet) {
	stamp := p.Stamp
	c.firstStamp = cmp.Or(c.firstStamp, stamp)
	c.wentBack = c.wentBack || stamp < c.highWater-slightly
	c.highWater = max(c.highWater, stamp)

	latest := leap{packet: c.packets, size: stamp - cmp.Or(c.previous, stamp)}
	c.previous = stamp
	if latest.size > noticeable || latest.size < -slightly {
		c.leaps.add(latest)
		for _, sender := range c.senders {
			sender.leaps.add(latest)
		}
	}

	joinsData := func(r capture.Record) bool { return r.Change != capture.Leave && c.dataGroups[r.Group] }
	if c.dataJoin == 0 && slices.ContainsFunc(p.Records, joinsData) {
		c.dataJoin = stamp
		c.dataJoinPacket = c.packets
	}
}

// takeUntimedReport notes where the box begins to join. A leave that a join takes back belongs to that too.
func (c *clockStudy) takeUntimedReport(p *capture.Packet) {
	for _, record := range p.Records {
		if record.Change == capture.Leave {
			if len(c.leftAt) < wire.MaxGroups {
				c.leftAt[record.Group] = c.packets
			}
			continue
		}

		began := cmp.Or(c.leftAt[record.Group], c.packets)
		if c.joinedAt < 0 || began < c.joinedAt {
			c.joinedAt = began
		}
	}
}

func (c *clockStudy) takeReading(read reading, stamp time.Duration) {
	offset := stamp - read.sentAt
	sender := c.senders[read.sender]
	c.takeWildLeaps(sender == nil, offset)
	if c.firstSender == nil && c.dataJoin != 0 {
		c.takeFirstJoin(stamp)
	}
	c.leaps = leaps{}
	c.dataJoin = 0
	c.inOrderSoFar = !c.wentBack
	c.offset = offset

	if sender == nil {
		if len(c.senders) == maxSenders {
			return
		}
		sender = newSenderClock(c, read.sentAt, offset)
		c.senders[read.sender] = sender
		c.firstSender = cmp.Or(c.firstSender, sender)
	}
	sender.take(read.sentAt, offset)
}

// takeWildLeaps finds the steps that no sender's clock can show: those around frames that
// carry no data, and one before the sender was first heard, as when a machine has just booted.
func (c *clockStudy) takeWildLeaps(newSender bool, offset time.Duration) {
	forward, back := c.leaps.forward, c.leaps.back
	sameClock := c.firstSender != nil && (offset-c.offset).Abs() < wild

	switch {
	case forward.size > wild && back.size < -wild && (forward.size+back.size).Abs() < wild:
		c.addLeap(forward)
		c.addLeap(leap{packet: back.packet, size: -forward.size})
	case !newSender || sameClock:
	case forward.size > wild:
		c.addLeap(forward)
	case back.size < -wild:
		c.addLeap(back)
	}
}

// takeFirstJoin finds a step between the first join and the first datagram, which has that stamp. A datagram
// cannot come before its join, and a box that waits for one sends something within seconds.
func (c *clockStudy) takeFirstJoin(stamp time.Duration) {
	forward, back := c.leaps.forward, c.leaps.back
	if back.packet > c.dataJoinPacket && stamp < c.dataJoin {
		c.addLeap(back)
	}
	if forward.packet > c.dataJoinPacket && back.size == 0 && forward.size > longestQuiet+c.resolution {
		c.addLeap(forward)
	}
}

// addLeap takes the whole of a leap for a step, where no sender can measure that.
func (c *clockStudy) addLeap(l leap) { c.addStep(l.packet, step{size: l.size, silence: never}) }

// addStep keeps, of the measures that several senders give of one step, that of the sender that was silent least.
func (c *clockStudy) addStep(packet int64, s step) {
	known, ok := c.steps[packet]
	if (ok && s.silence < known.silence) || (!ok && len(c.steps) < maxSteps) {
		c.steps[packet] = s
	}
}

// stepsBefore sums up the steps as far as a packet.
func (c *clockStudy) stepsBefore(packet int64) (sum time.Duration) {
	for at, s := range c.steps {
		if at <= packet {
			sum += s.size
		}
	}
	return sum
}
