package headend

import (
	"context"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	listenEvery = 25 * time.Millisecond
	// The announce group may carry tens of megabits of our own, so it is heard for only
	// sampleFor in every sampleEvery. That is a round of it, and as long again for the join.
	sampleEvery = 1500 * time.Millisecond
	sampleFor   = 2 * announceEvery
	// A title that is only listed is asked for on its home group, homesAtOnce at a time and each for up to homeFor.
	homesAtOnce = 4
	homeFor     = time.Second
	// rejoinAfter is the silence that shows a membership to be lost: our own directory should be heard.
	rejoinAfter  = 5 * time.Second
	listenBuffer = 256 << 10
)

// Listen hears other head-ends on a network interface until ctx ends. It logs each [Conflict] once and
// keeps it in [Stats]. While a head-end of the first release is heard, it also has the directory tell
// boxes to look for that one's titles. Run it beside [Broadcast.Send], and only once at a time.
func (b *Broadcast) Listen(ctx context.Context, iface string) {
	b.listen(ctx, func(group netip.AddrPort) (membership, error) {
		return mcast.Join(mcast.Options{Interface: iface, Group: group, Buffer: listenBuffer})
	})
}

// membership is an [mcast.Socket].
type membership interface {
	Drain(deliver func(datagram []byte, from netip.Addr)) (mcast.Backlog, error)
	Close() error
}

type listener struct {
	*Broadcast
	join       func(netip.AddrPort) (membership, error)
	neighbours *neighbours
	joined     map[netip.AddrPort]*visit
	warned     bool
}

// visit is a membership that ends at a time, or when a revision has been heard.
type visit struct {
	membership
	until    time.Duration
	revision uint64
}

func (b *Broadcast) listen(ctx context.Context, join func(netip.AddrPort) (membership, error)) {
	l := listener{Broadcast: b, join: join, neighbours: newNeighbours(b.config), joined: map[netip.AddrPort]*visit{}}
	defer func() {
		for _, v := range l.joined {
			_ = v.Close()
		}
		l.conclude(nil, false)
	}()
	var sampled time.Duration
	for ; ctx.Err() == nil; _ = sleep(ctx, listenEvery) {
		now := b.now()
		l.drain(now)
		if now-sampled >= sampleEvery {
			sampled = now
			l.visit(wire.DirectoryGroup(b.config.Announce), now+rejoinAfter, 0)
			l.visit(b.config.Announce, now+sampleFor, 0)
		}
		for len(l.joined) < 2+homesAtOnce {
			listing, ok := l.neighbours.ask(now, func(home netip.AddrPort) bool { return l.joined[home] == nil })
			if !ok {
				break
			}
			l.visit(listing.Home, now+homeFor, listing.Revision)
		}
		if conflicts, unlisted, due := l.neighbours.judge(now, b.lineup.Load()); due {
			l.conclude(conflicts, unlisted)
		}
	}
}

func (l *listener) visit(group netip.AddrPort, until time.Duration, revision uint64) {
	if l.joined[group] != nil {
		return
	}
	m, err := l.join(group)
	if err == nil {
		l.joined[group] = &visit{m, until, revision}
	} else if !l.warned {
		l.warned = true
		l.config.Logger.Warn("cannot listen for other head-ends; trying on", "error", err)
	}
}

func (l *listener) drain(now time.Duration) {
	l.neighbours.noteOwn(now, l.lineup.Load())
	for group, v := range l.joined {
		_, err := v.Drain(func(datagram []byte, from netip.Addr) {
			if group == wire.DirectoryGroup(l.config.Announce) {
				v.until = now + rejoinAfter
			}
			l.neighbours.hear(now, group, from, datagram)
		})
		if err != nil || now >= v.until || l.neighbours.knows(v.revision) {
			_ = v.Close()
			delete(l.joined, group)
		}
	}
}

// conclude publishes what has been heard.
func (l *listener) conclude(conflicts []Conflict, unlisted bool) {
	known := map[Conflict]bool{}
	if old := l.conflicts.Swap(&conflicts); old != nil {
		for _, c := range *old {
			known[c] = true
		}
	}
	for _, c := range conflicts {
		if !known[c] {
			l.config.Logger.Warn(c.problem(), "title", c.Title, "sender", c.Sender, "other", c.OtherTitle)
		}
	}
	if l.unlisted != unlisted { // nothing else writes it
		l.change(func() { l.unlisted = unlisted })
	}
}
