package headend

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// announceEvery is the time in which every title is announced once, on the announce group and on its home group.
	announceEvery = 200 * time.Millisecond
	// chosenHomeEvery replaces it on a home group that a box cannot guess, and so joins only after a round of the directory.
	chosenHomeEvery = 64 * time.Millisecond
	// guideEvery lets a box find a title and get its index within a second.
	guideEvery = 700 * time.Millisecond
	// A poster goes round at posterRate bits a second, but no more often than posterEvery.
	posterRate  = 160_000
	posterEvery = 2 * time.Second
	// onDemandSlowdown is for the posters of an on-demand head-end, which is there to save bandwidth and always has HTTP.
	onDemandSlowdown = 8
)

// lineup is all that a broadcast sends. It never changes: to send something else a broadcast makes
// another, which shares the feeds and wheels that stay, and cursors take it up at their next datagram.
type lineup struct {
	programs []*program
	byID     map[string]*program
	// groups has each group once: those with wheels, and then those with a feed.
	groups []netip.AddrPort
	wheels map[netip.AddrPort][]*wheel
	feeds  map[netip.AddrPort]*feed
}

// edition is what is told of a program. It is replaced when the guide or the URLs change.
type edition struct {
	title        *Title // the program's, or a copy with a later guide
	announcement wire.Announcement
	fragments    []programFragment
	wheels       []*wheel // on its home and pulse groups
}

func (e *edition) revision() uint64 { return e.fragments[0].Header.Position }

// wheel is datagrams that take turns, one at each multiple of tick. A group may carry several.
type wheel struct {
	group     netip.AddrPort
	fragments []programFragment
	tick      time.Duration
}

// programFragment is a datagram about a program or, without one, a page of the directory.
type programFragment struct {
	wire.Fragment
	program *program
}

func about(p *program, fragments ...wire.Fragment) []programFragment {
	all := make([]programFragment, len(fragments))
	for i, fragment := range fragments {
		all[i] = programFragment{fragment, p}
	}
	return all
}

func newWheel(group netip.AddrPort, round time.Duration, fragments []programFragment) *wheel {
	return &wheel{group, fragments, round / time.Duration(len(fragments))}
}

// change applies a change to what b.changing guards or to editions, and publishes the result.
func (b *Broadcast) change(apply func()) {
	b.changing.Lock()
	defer b.changing.Unlock()
	apply()
	b.publish(b.programs())
}

// publish makes the lineup of those programs. Only the announce group and the directory are made afresh.
func (b *Broadcast) publish(programs []*program) {
	l := &lineup{programs: programs, byID: map[string]*program{}, wheels: map[netip.AddrPort][]*wheel{}, feeds: map[netip.AddrPort]*feed{}}
	var common []programFragment
	var listings []wire.Listing
	packetSize := wire.MaxPacketSize
	for _, p := range programs {
		e := p.edition.Load()
		a := &e.announcement
		l.byID[p.id], common = p, append(common, e.fragments...)
		l.addWheels(e.wheels...)
		if packetSize = min(packetSize, a.PacketSize); !p.isStopped() {
			listings = append(listings, wire.Listing{Name: a.Name, Duration: a.Deadlines.Duration(), Revision: e.revision(), Home: a.Home})
		}
	}
	if !b.config.DirectoryOnly && common != nil {
		l.addWheels(newWheel(b.config.Announce, announceEvery, common))
	}
	pages, round := wire.Directory(listings, b.unlisted, packetSize)
	l.addWheels(newWheel(wire.DirectoryGroup(b.config.Announce), round, about(nil, pages...)))
	for _, p := range programs {
		for _, f := range p.feeds {
			if l.feeds[f.addr] == nil {
				l.feeds[f.addr], l.groups = f, append(l.groups, f.addr)
			}
		}
	}
	b.lineup.Store(l)
}

func (l *lineup) addWheels(wheels ...*wheel) {
	for _, w := range wheels {
		if l.wheels[w.group] == nil {
			l.groups = append(l.groups, w.group)
		}
		l.wheels[w.group] = append(l.wheels[w.group], w)
	}
}

// edit gives a program the edition of a title's guide and the present links: its announcement
// and guide on its home group, and its revision on its pulse group.
func (b *Broadcast) edit(p *program, t *Title) *edition {
	e := &edition{title: t, announcement: p.announcement}
	a := &e.announcement
	a.RepairURL, a.DemandURL = b.links.urls(t)
	if a.Guide = t.describeGuide(); a.Guide != nil {
		a.GuideURL = b.links.guideURL(t)
	}
	e.fragments = about(p, a.Fragments()...)
	round := announceEvery
	if a.Home != wire.UsualHome(b.config.Announce, a.Name) {
		round = chosenHomeEvery
	}
	e.wheels = []*wheel{
		newWheel(a.Home, round, e.fragments),
		newWheel(a.Pulse, announceEvery, about(p, wire.Fragment{Header: wire.Pulse(a.Content, e.revision())})),
	}
	for _, part := range a.Guide {
		if round = guideEvery; part.Kind == wire.PartPoster {
			if round = max(time.Duration(8*part.Size)*time.Second/posterRate, posterEvery); b.config.OnDemand {
				round *= onDemandSlowdown
			}
		}
		e.wheels = append(e.wheels, newWheel(a.Home, round, about(p, a.GuideFragments(part, t.guide[part.Kind])...)))
	}
	p.edition.Store(e)
	return e
}

// describeGuide lists the parts that a title has.
func (t *Title) describeGuide() (parts []wire.GuidePart) {
	for _, kind := range slices.Sorted(maps.Keys(t.guide)) {
		if body := t.guide[kind]; len(body) > 0 {
			parts = append(parts, wire.DescribePart(kind, body))
		}
	}
	return parts
}
