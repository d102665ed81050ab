package sender

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// chosenHomeEvery replaces [groups.AnnounceEvery] on a home group that a box
	// cannot guess, and so joins only after a round of the directory.
	chosenHomeEvery = 64 * time.Millisecond
	// guideEvery lets a box find a title and get its index within a second.
	guideEvery = 700 * time.Millisecond
	// A poster goes round at posterRate bits a second, but no more often than posterEvery.
	posterRate  = 160_000
	posterEvery = 2 * time.Second
	// A title's subtitles share subtitleRate bits a second. Each goes round no more often than subtitleEvery,
	// and yet sends a fragment at least that often, so that a box which waits for it does not give up.
	subtitleRate  = 400_000
	subtitleEvery = 2 * time.Second
	// onDemandSlowdown is for the posters and subtitles of an on-demand
	// head-end, which is there to save bandwidth and always has HTTP.
	onDemandSlowdown = 8
)

// carousel is datagrams that are repeated in turn, one at each multiple of tick. A group may carry several carousels.
type carousel struct {
	group     netip.AddrPort
	fragments []programFragment
	tick      time.Duration
	// rate is the bits a second of whole IP packets, a seal not counted.
	rate float64
}

// newCarousel sends each fragment once in every round.
func newCarousel(group netip.AddrPort, round time.Duration, fragments []programFragment) *carousel {
	c := &carousel{group: group, fragments: fragments, tick: round / time.Duration(len(fragments))}
	for _, fragment := range fragments {
		c.rate += float64(8*(wire.IPAndUDPHeaders+wire.HeaderSize+len(fragment.Body))) / round.Seconds()
	}
	return c
}

// programFragment is a datagram about a program or, if that is nil, a page of the directory.
type programFragment struct {
	wire.Fragment
	program *Program
}

func fragmentsOf(p *Program, fragments ...wire.Fragment) []programFragment {
	all := make([]programFragment, len(fragments))
	for i, fragment := range fragments {
		all[i] = programFragment{fragment, p}
	}
	return all
}

// metadata is what is sent about a program. It never changes, and is replaced when the guide or the URLs do.
type metadata struct {
	title        *title.Title // the program's, or a copy with a later guide
	announcement wire.Announcement
	listing      wire.Listing
	fragments    []programFragment // of the announcement
	// carousels have the announcement and the guide on the home group, and the revision on the pulse group.
	carousels []*carousel
}

// revision changes whenever the announcement does.
func (m *metadata) revision() uint64 { return m.fragments[0].Header.Position }

// newMetadata describes a program with the guide of a title and the present URLs. It needs s.mu.
func (s *Sender) newMetadata(p *Program, t *title.Title) *metadata {
	m := &metadata{title: t, announcement: s.completeAnnouncement(p, t)}
	a := &m.announcement
	m.fragments = fragmentsOf(p, a.Fragments()...)
	m.listing = wire.Listing{Name: a.Name, Duration: a.Deadlines.Duration(), Revision: m.revision(), Home: a.Home, Heading: t.Guide.Heading()}

	pulse := wire.Fragment{Header: wire.Pulse(a.Content, m.revision())}
	m.carousels = []*carousel{
		newCarousel(a.Home, s.homeRound(a), m.fragments),
		newCarousel(a.Pulse, groups.AnnounceEvery, fragmentsOf(p, pulse)),
	}

	for _, part := range a.Guide {
		fragments := fragmentsOf(p, a.GuideFragments(part, t.Guide[part.Kind])...)
		m.carousels = append(m.carousels, newCarousel(a.Home, s.guideRound(part), fragments))
	}
	for _, subtitle := range t.Subtitles {
		fragments := fragmentsOf(p, a.GuideFragments(subtitle.Part(), subtitle.Body)...)
		round := s.subtitleRound(subtitle.Size, len(fragments), len(t.Subtitles))
		m.carousels = append(m.carousels, newCarousel(a.Home, round, fragments))
	}
	return m
}

// completeAnnouncement adds to a program's announcement the guide of a title and the present URLs. It needs s.mu.
func (s *Sender) completeAnnouncement(p *Program, t *title.Title) wire.Announcement {
	a := p.announcement
	a.RepairURL = s.urls.repair(t)
	if s.config.OnDemand {
		a.DemandURL = s.urls.onHandler(t, "/demand")
	}

	a.Guide = t.Guide.Parts()
	if a.Guide != nil {
		a.GuideURL = s.urls.onHandler(t, "/guide")
	}
	return a
}

// homeRound is the time in which an announcement goes round on its home group.
func (s *Sender) homeRound(a *wire.Announcement) time.Duration {
	if a.Home == wire.UsualHome(s.config.Announce, a.Name) {
		return groups.AnnounceEvery
	}
	return chosenHomeEvery
}

// guideRound is the time in which a part of a guide goes round.
func (s *Sender) guideRound(part wire.GuidePart) time.Duration {
	if part.Kind != wire.PartPoster {
		return guideEvery
	}

	round := max(time.Duration(8*part.Size)*time.Second/posterRate, posterEvery)
	if s.config.OnDemand {
		round *= onDemandSlowdown
	}
	return round
}

// subtitleRound is the time in which a subtitle of that many bytes and fragments goes round, as one of a title's count.
func (s *Sender) subtitleRound(size, fragments, count int) time.Duration {
	round := max(time.Duration(8*size*count)*time.Second/subtitleRate, subtitleEvery)
	if s.config.OnDemand {
		round *= onDemandSlowdown
	}
	return min(round, time.Duration(fragments)*subtitleEvery)
}
