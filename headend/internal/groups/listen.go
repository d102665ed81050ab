package groups

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// AnnounceEvery is the time in which a head-end announces each of its titles once.
const AnnounceEvery = 200 * time.Millisecond

const (
	listenEvery = 25 * time.Millisecond
	reportEvery = 200 * time.Millisecond
	// The announce group may carry tens of megabits of our own, so it is heard for only
	// sampleFor in every sampleEvery. That is a round of it, and as long again for the join.
	sampleEvery = 1500 * time.Millisecond
	sampleFor   = 2 * AnnounceEvery
	// A title that is only listed is looked for on its home group, homesAtOnce at a time and each for up to homeFor.
	homesAtOnce = 4
	homeFor     = time.Second
	// mostJoined counts the announce group and the directory too.
	mostJoined = 2 + homesAtOnce
	// rejoinAfter is the silence that shows a membership to be lost: our own directory should be heard.
	rejoinAfter  = 5 * time.Second
	socketBuffer = 256 << 10
)

// Membership is a socket that has joined a group, as an [mcast.Socket] is.
type Membership interface {
	Drain(deliver func(datagram []byte, from netip.Addr)) (mcast.Backlog, error)
	Close() error
}

// JoinFunc joins a group.
type JoinFunc func(netip.AddrPort) (Membership, error)

// JoinOn joins groups on a network interface.
func JoinOn(iface string) JoinFunc {
	return func(group netip.AddrPort) (Membership, error) {
		return mcast.Join(mcast.Options{Interface: iface, Group: group, Buffer: socketBuffer})
	}
}

// Findings are what is heard of other head-ends at one moment.
type Findings struct {
	Conflicts []Conflict
	// Unlisted says that a head-end with no directory is heard, as one of 0.1.0 is.
	Unlisted bool
}

// ListenOptions connect [Listen] to a broadcast.
type ListenOptions struct {
	Announce netip.AddrPort
	Key      wire.Key
	Join     JoinFunc
	// Ours gives what this head-end sends at present. It is the same value for as long as that is unchanged.
	Ours func() Lineup
	// Report is told the findings several times a second, and that there are none when listening ends.
	Report func(Findings)
	// Logger is told of each conflict once, and of the first failure to join.
	Logger *slog.Logger
}

// Listen hears other head-ends until ctx ends.
func Listen(ctx context.Context, o ListenOptions) {
	l := listener{ListenOptions: o, neighbours: newNeighbours(o.Announce, o.Key), joined: map[netip.AddrPort]*visit{}}
	defer l.close()

	for ctx.Err() == nil {
		l.round(time.Now())
		select {
		case <-ctx.Done():
		case <-time.After(l.pause()):
		}
	}
}

// listener decides which groups are joined, and passes what they bring to neighbours.
type listener struct {
	ListenOptions
	neighbours *neighbours
	joined     map[netip.AddrPort]*visit

	lastSample, lastReport time.Time
	logged                 map[Conflict]bool // those of the last report
	loggedJoinFailure      bool
}

// visit is a membership that ends at a time, or when a revision's announcement has been heard.
type visit struct {
	Membership
	until    time.Time
	revision uint64
}

func (l *listener) round(now time.Time) {
	l.neighbours.noteOwn(now, l.Ours())
	l.drain(now)

	if now.Sub(l.lastSample) >= sampleEvery {
		l.lastSample = now
		l.join(wire.DirectoryGroup(l.Announce), visit{until: now.Add(rejoinAfter)})
		l.join(l.Announce, visit{until: now.Add(sampleFor)})
	}
	l.joinHomes(now)

	if now.Sub(l.lastReport) >= reportEvery {
		l.lastReport = now
		l.neighbours.expire(now)
		l.report(Findings{Conflicts: l.neighbours.conflicts(l.Ours()), Unlisted: l.neighbours.hearsUnlisted(now)})
	}
}

// pause is the time until the next round. The directory alone is slow enough to wait in its socket.
func (l *listener) pause() time.Duration {
	if len(l.joined) > 1 {
		return listenEvery
	}
	return min(reportEvery, max(sampleEvery-time.Since(l.lastSample), listenEvery))
}

// drain hears what each group has brought, and leaves those whose visits are over.
func (l *listener) drain(now time.Time) {
	for group, v := range l.joined {
		_, err := v.Drain(func(datagram []byte, from netip.Addr) {
			if group == wire.DirectoryGroup(l.Announce) {
				v.until = now.Add(rejoinAfter)
			}
			l.neighbours.hear(now, group, from, datagram)
		})

		if err != nil || !now.Before(v.until) || l.neighbours.knows(v.revision) {
			_ = v.Close() // only read from
			delete(l.joined, group)
		}
	}
}

func (l *listener) joinHomes(now time.Time) {
	isFree := func(home netip.AddrPort) bool { return l.joined[home] == nil }
	for len(l.joined) < mostJoined {
		listing, ok := l.neighbours.nextToFetch(now, isFree)
		if !ok {
			return
		}
		l.join(listing.Home, visit{until: now.Add(homeFor), revision: listing.Revision})
	}
}

// join starts a visit, unless the group is joined already.
func (l *listener) join(group netip.AddrPort, v visit) {
	if l.joined[group] != nil {
		return
	}

	membership, err := l.Join(group)
	if err != nil {
		if !l.loggedJoinFailure {
			l.loggedJoinFailure = true
			l.Logger.Warn("cannot listen for other head-ends; trying on", "error", err)
		}
		return
	}

	v.Membership = membership
	l.joined[group] = &v
}

// report passes findings on, and then logs the conflicts that are new.
func (l *listener) report(findings Findings) {
	l.Report(findings)

	current := map[Conflict]bool{}
	for _, c := range findings.Conflicts {
		current[c] = true
		if !l.logged[c] {
			l.Logger.Warn(c.Problem(), "title", c.Title, "sender", c.Sender, "other", c.OtherTitle)
		}
	}
	l.logged = current
}

func (l *listener) close() {
	for _, v := range l.joined {
		_ = v.Close() // only read from
	}
	l.report(Findings{})
}
