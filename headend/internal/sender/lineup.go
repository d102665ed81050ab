package sender

import (
	"iter"
	"net/netip"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// lineup is all that a sender sends. It never changes. To send something else the sender publishes another,
// which shares the data groups and carousels that stay, and cursors take it up at their next datagram.
type lineup struct {
	programs []*Program
	byID     map[string]*Program
	// addrs has each group once: those with carousels, and then the data groups.
	addrs      []netip.AddrPort
	carousels  map[netip.AddrPort][]*carousel
	dataGroups map[netip.AddrPort]*dataGroup
	// carouselRate is that of all the carousels together.
	carouselRate float64
}

// publish makes the lineup of those programs, with s.mu held. Only the announce group and the directory are made afresh.
func (s *Sender) publish(programs []*Program) {
	l := &lineup{
		programs:   programs,
		byID:       map[string]*Program{},
		carousels:  map[netip.AddrPort][]*carousel{},
		dataGroups: map[netip.AddrPort]*dataGroup{},
	}

	for _, p := range programs {
		l.byID[p.id] = p
		l.addCarousels(p.metadata.Load().carousels...)
	}
	if !s.config.DirectoryOnly && len(programs) > 0 {
		l.addCarousels(s.announceCarousel(programs))
	}
	l.addCarousels(s.directoryCarousel(programs))

	for _, p := range programs {
		l.addDataGroups(p.groups)
	}
	s.lineup.Store(l)
}

// announceCarousel has the announcements of all the programs, for boxes of 0.1.0.
func (s *Sender) announceCarousel(programs []*Program) *carousel {
	var all []programFragment
	for _, p := range programs {
		all = append(all, p.metadata.Load().fragments...)
	}
	return newCarousel(s.config.Announce, groups.AnnounceEvery, all)
}

// directoryCarousel lists the programs that have not stopped, in pages no longer than any program's packets.
func (s *Sender) directoryCarousel(programs []*Program) *carousel {
	var listings []wire.Listing
	packetSize := wire.MaxPacketSize
	for _, p := range programs {
		m := p.metadata.Load()
		packetSize = min(packetSize, m.announcement.PacketSize)
		if p.isRunning() {
			listings = append(listings, m.listing)
		}
	}

	whole := wire.DirectoryPage{Listings: listings, Unlisted: s.unlisted, URL: strings.TrimSuffix(s.urls.Handler, "/")}
	pages, round := wire.Directory(whole, packetSize)
	return newCarousel(wire.DirectoryGroup(s.config.Announce), round, fragmentsOf(nil, pages...))
}

func (l *lineup) addCarousels(carousels ...*carousel) {
	for _, c := range carousels {
		if l.carousels[c.group] == nil {
			l.addrs = append(l.addrs, c.group)
		}
		l.carousels[c.group] = append(l.carousels[c.group], c)
		l.carouselRate += c.rate
	}
}

func (l *lineup) addDataGroups(dataGroups []*dataGroup) {
	for _, group := range dataGroups {
		if l.dataGroups[group.addr] == nil {
			l.dataGroups[group.addr] = group
			l.addrs = append(l.addrs, group.addr)
		}
	}
}

// Titles implements [groups.Lineup].
func (l *lineup) Titles() iter.Seq[groups.OwnTitle] {
	return func(yield func(groups.OwnTitle) bool) {
		for _, p := range l.programs {
			if !yield(p.ownTitle()) {
				return
			}
		}
	}
}

// TitlesOn implements [groups.Lineup].
func (l *lineup) TitlesOn(addr netip.AddrPort) (titles []groups.OwnTitle) {
	if group := l.dataGroups[addr]; group != nil {
		for _, p := range group.programs {
			titles = append(titles, p.ownTitle())
		}
	}
	return titles
}

func (p *Program) ownTitle() groups.OwnTitle {
	return groups.OwnTitle{
		Name: p.Title.Name, SHA256: p.Title.SHA256,
		Content: p.announcement.Content, Revision: p.metadata.Load().revision(),
	}
}
