package tuning

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const (
	ms = time.Millisecond
	// The plan starts at began on the box's clock, and the head-end's clock is ahead by epoch, so that no
	// mistake hides behind a zero. Both are whole numbers of every loop. A test's times count from began.
	began = time.Hour
	epoch = 1000 * time.Hour
)

// box drives a tuner under a head-end whose groups each loop their packets.
type box struct {
	*Tuner
	t      *testing.T
	buffer *buffer.Buffer
	// now is the time of the next round, and round is the time between rounds.
	now, round time.Duration
	// arrives says whether a group's datagram gets through, and own whether it is this title's.
	arrives, own func(group int, now time.Duration) bool
	// slowPPM is how much slower the head-end's clock runs.
	slowPPM time.Duration
	repair  bool

	steps    []string
	joinedAt map[int]time.Duration
	drift    time.Duration
}

func always(int, time.Duration) bool { return true }
func never(int, time.Duration) bool  { return false }

// allBut is true except for one group after a time.
func allBut(group int, after time.Duration) func(int, time.Duration) bool {
	return func(g int, now time.Duration) bool { return g != group || now <= after }
}

func newBox(t *testing.T, plan wire.Reception, start int) *box {
	b := &box{t: t, buffer: parttest.Buffer(t, parttest.Room), round: 10 * ms, arrives: always, own: always, joinedAt: map[int]time.Duration{}}
	b.buffer.Seek(start, start)
	b.Tuner = New(Task{Plan: plan, PacketSize: parttest.PacketSize, End: parttest.Packets}, b.buffer, time.Unix(0, 0))
	b.Restart(began)
	return b
}

// story lists the joins and leaves, such as "+0@0s -0@1.2s".
func (b *box) story() string { return strings.Join(b.steps, " ") }

func (b *box) zero() time.Duration { return (b.Zero(began+b.now) - began).Round(ms) }

// position is that of the last datagram that a group has sent by a time.
func (b *box) position(g *Group, now time.Duration) int64 {
	return int64((epoch + began + now - now*b.slowPPM/1e6) / g.plan.Tick)
}

func (b *box) runUntil(end time.Duration) {
	for ; b.now <= end; b.now += b.round {
		now := began + b.now
		for _, g := range b.Groups() {
			b.deliver(g)
			b.Drained(g, now-b.round, now)
		}
		b.buffer.Tidy(b.round)

		drift, _ := b.KeepTime(now, true)
		b.drift += drift
		if next := b.Update(now, b.round, b.repair); next < now {
			b.t.Fatalf("at %v the tuner asks for a round in the past", b.now)
		}
		b.obey()
	}
}

func (b *box) deliver(g *Group) {
	position := b.position(g, b.now)
	sent := position != b.position(g, b.now-b.round)
	if !sent || !g.Open() || !b.arrives(g.index, b.now) {
		return
	}

	own := b.own(g.index, b.now)
	g.See(position, own)
	if !own {
		return
	}
	coded := g.plan.First + int(position%int64(g.plan.End-g.plan.First))
	if _, err := b.buffer.LoadCoded(coded, parttest.Payload(0)); err != nil {
		b.t.Fatal(err)
	}
}

func (b *box) obey() {
	for _, order := range b.TakeOrders() {
		g := b.Groups()[order.Group]
		switch order.Step {
		case membership.Join:
			g.Joined(began+b.now, nil)
			b.joinedAt[order.Group] = b.now
			b.steps = append(b.steps, fmt.Sprintf("+%d@%v", order.Group, b.now))
		case membership.Leave:
			b.steps = append(b.steps, fmt.Sprintf("-%d@%v", order.Group, b.now))
		case membership.Rejoin:
			g.Rejoined(nil)
		}
	}
}
