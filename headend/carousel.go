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

// carousel is all that goes round on the groups that carry no data. It never changes: to announce
// something else a broadcast makes another, and cursors take it up at their next datagram.
type carousel struct {
	links         links
	announcements []wire.Announcement // in the order of the programs
	wheels        map[netip.AddrPort][]wheel
}

// wheel is datagrams that take turns, one at each multiple of tick. A group may carry several.
type wheel struct {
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

func (c *carousel) add(group netip.AddrPort, round time.Duration, fragments []programFragment) {
	c.wheels[group] = append(c.wheels[group], wheel{fragments, round / time.Duration(len(fragments))})
}

func (c *carousel) groups() []netip.AddrPort {
	return slices.SortedFunc(maps.Keys(c.wheels), netip.AddrPort.Compare)
}

// announce replaces the announcements of all the programs, with links as they are after a change.
func (b *Broadcast) announce(change func(links) links) {
	b.announcing.Lock()
	defer b.announcing.Unlock()
	c := &carousel{links: b.config.links(), wheels: map[netip.AddrPort][]wheel{}}
	if old := b.carousel.Load(); old != nil {
		c.links = old.links
	}
	if change != nil {
		c.links = change(c.links)
	}
	var common []programFragment
	var listings []wire.Listing
	packetSize := wire.MaxPacketSize
	for _, p := range b.programs {
		a := p.announcedWith(c.links)
		fragments := about(p, a.Fragments()...)
		b.addOwnGroups(c, p, &a, fragments)
		c.announcements, common = append(c.announcements, a), append(common, fragments...)
		if packetSize = min(packetSize, a.PacketSize); !p.isStopped() {
			listings = append(listings, wire.Listing{Name: a.Name, Duration: a.Deadlines.Duration(), Revision: fragments[0].Header.Position, Home: a.Home})
		}
	}
	if !b.config.DirectoryOnly {
		c.add(b.config.Announce, announceEvery, common)
	}
	pages, round := wire.Directory(listings, false, packetSize)
	c.add(wire.DirectoryGroup(b.config.Announce), round, about(nil, pages...))
	b.carousel.Store(c)
}

// addOwnGroups puts a title's announcement and guide on its home group, and its revision on its pulse group.
func (b *Broadcast) addOwnGroups(c *carousel, p *program, a *wire.Announcement, fragments []programFragment) {
	round := announceEvery
	if a.Home != wire.UsualHome(b.config.Announce, a.Name) {
		round = chosenHomeEvery
	}
	c.add(a.Home, round, fragments)
	c.add(a.Pulse, announceEvery, about(p, wire.Fragment{Header: wire.Pulse(a.Content, fragments[0].Header.Position)}))
	for _, part := range a.Guide {
		if round = guideEvery; part.Kind == wire.PartPoster {
			if round = max(time.Duration(8*part.Size)*time.Second/posterRate, posterEvery); b.config.OnDemand {
				round *= onDemandSlowdown
			}
		}
		c.add(a.Home, round, about(p, a.GuideFragments(part, p.Title.guide[part.Kind])...))
	}
}

func (p *program) announcedWith(l links) wire.Announcement {
	a := p.announcement
	if a.RepairURL, a.DemandURL = l.urls(p.Title); a.Guide != nil {
		a.GuideURL = l.guideURL(p.Title)
	}
	return a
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
