package headend

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// heardFor is how long something counts as on the air after it was heard. It outlasts three lost samples.
	heardFor = 4*sampleEvery + sampleFor
	// echoFor is how long our own datagrams may still come back after a change.
	echoFor = 2 * time.Second
	// askAgainAfter spaces the visits to a home group that brought nothing.
	askAgainAfter = 30 * time.Second
	judgeEvery    = 200 * time.Millisecond
	// maxHeard bounds the revisions and the senders that are remembered.
	maxHeard = 8192
)

// Conflict is another sender in the way of a title. A standby that sends the same is none.
type Conflict struct {
	// Title is ours, and OtherTitle is the sender's.
	Title, OtherTitle string
	Sender            netip.Addr
	// Group is a data group that both send on. If it is not valid, they have one name and other content.
	Group netip.AddrPort
}

// String says what is wrong, and the cure.
func (c Conflict) String() string {
	return fmt.Sprintf("%s (%q from %v)", c.problem(), c.OtherTitle, c.Sender)
}

func (c Conflict) problem() string {
	if c.Group.IsValid() {
		return fmt.Sprintf("another sender has other content on the same groups, such as %v; give one of the head-ends another --group", c.Group)
	}
	return "another sender has a title of the same name with other content, so boxes may get either; rename or remove one"
}

// neighbours is what has been heard of other head-ends. It reads no clock and no socket.
// Ours are told by their revisions, since another head-end may share our address.
type neighbours struct {
	announce  netip.AddrPort
	opener    wire.Opener
	assembler wire.Assembler
	own       map[uint64]time.Duration // when each was last in our lineup
	titles    map[uint64]*heardTitle   // by revision
	// strangers are the senders whose datagrams our key does not open.
	strangers map[netip.Addr]*stranger
	judged    time.Duration
}

type heardTitle struct {
	sender netip.Addr
	until  time.Duration
	// listing is set if a directory has it. It is asked for from askAt until it is known.
	listing wire.Listing
	askAt   time.Duration
	known   bool
	name    string
	sum     wire.Digest
	content uint32
	groups  []netip.AddrPort
	// unlisted says that it comes from a head-end of the first release.
	unlisted bool
}

type stranger struct{ firstAnnounced, announced, listed time.Duration }

func newNeighbours(c Config) *neighbours {
	return &neighbours{
		announce: c.Announce, opener: wire.Opener{Key: wire.Key(c.Key)},
		own: map[uint64]time.Duration{}, titles: map[uint64]*heardTitle{}, strangers: map[netip.Addr]*stranger{},
	}
}

func (n *neighbours) noteOwn(now time.Duration, ours *lineup) {
	for _, p := range ours.programs {
		n.own[p.edition.Load().revision()] = now
	}
}

func (n *neighbours) knows(revision uint64) bool {
	t := n.titles[revision]
	return t != nil && t.known
}

func (n *neighbours) hear(now time.Duration, group netip.AddrPort, from netip.Addr, datagram []byte) {
	h, _, err := wire.Parse(datagram)
	if _, ours := n.own[h.Position]; err != nil || ours || h.Flags&wire.FlagAnnouncement == 0 || h.Flags&wire.FlagGuide != 0 {
		return
	}
	isPage := h.Flags&wire.FlagDirectory != 0
	_, body, err := n.opener.Open(datagram)
	switch {
	case err != nil:
		n.hearStranger(now, from, isPage, group == n.announce)
	case isPage:
		page, _ := wire.ParsePage(body)
		for _, listing := range page.Listings {
			if t := n.title(listing.Revision, from, now+heardFor+2*page.Round); t != nil {
				t.listing = listing
			}
		}
	case n.knows(h.Position):
		n.title(h.Position, from, now+heardFor)
	default:
		if a, _ := n.assembler.Add(h, body); a != nil {
			n.title(h.Position, from, now+heardFor).learn(a)
		}
	}
}

// title notes that a revision is on the air. It is nil for ours, and when too many are known.
func (n *neighbours) title(revision uint64, from netip.Addr, until time.Duration) *heardTitle {
	t := n.titles[revision]
	if _, ours := n.own[revision]; ours || t == nil && len(n.titles) >= maxHeard {
		return nil
	} else if t == nil {
		t = &heardTitle{sender: from}
		n.titles[revision] = t
	}
	t.until = max(t.until, until)
	return t
}

func (t *heardTitle) learn(a *wire.Announcement) {
	if t == nil {
		return
	}
	t.known, t.name, t.sum, t.content, t.unlisted = true, a.Name, a.SHA256, a.Content, !a.Home.IsValid()
	for _, g := range a.Reception.Groups {
		t.groups = append(t.groups, g.Addr)
	}
}

func (n *neighbours) hearStranger(now time.Duration, from netip.Addr, isPage, onAnnounceGroup bool) {
	s := n.strangers[from]
	if s == nil && len(n.strangers) < maxHeard {
		s = &stranger{}
		n.strangers[from] = s
	}
	switch {
	case s == nil:
	case isPage:
		s.listed = now
	case onAnnounceGroup:
		s.firstAnnounced, s.announced = cmp.Or(s.firstAnnounced, now), now
	}
}

// ask chooses a title whose announcement is to be fetched from a home group that is free.
func (n *neighbours) ask(now time.Duration, free func(home netip.AddrPort) bool) (wire.Listing, bool) {
	for _, t := range n.titles {
		if !t.known && t.listing.Home.IsValid() && now >= t.askAt && free(t.listing.Home) {
			t.askAt = now + askAgainAfter
			return t.listing, true
		}
	}
	return wire.Listing{}, false
}

// judge forgets what has gone quiet and compares the rest with ours, if that is due.
func (n *neighbours) judge(now time.Duration, ours *lineup) (conflicts []Conflict, unlisted, due bool) {
	if now-n.judged < judgeEvery {
		return nil, false, false
	}
	n.judged = now
	maps.DeleteFunc(n.own, func(_ uint64, last time.Duration) bool { return now-last > echoFor })
	maps.DeleteFunc(n.titles, func(revision uint64, t *heardTitle) bool { return now > t.until || n.own[revision] > 0 })
	maps.DeleteFunc(n.strangers, func(_ netip.Addr, s *stranger) bool { return now-max(s.announced, s.listed) > heardFor })
	for _, s := range n.strangers { // its directory has had a round in which to be heard
		unlisted = unlisted || s.announced > 0 && now-s.firstAnnounced > announceEvery+listenEvery && s.announced-s.listed > heardFor
	}
	if len(n.titles) == 0 {
		return nil, unlisted, true
	}
	byName := map[string]*program{}
	for _, p := range ours.programs {
		byName[p.Title.Name] = p
	}
	for _, t := range n.titles {
		unlisted = unlisted || t.unlisted
		conflicts = append(conflicts, t.conflicts(byName[t.name], ours)...)
	}
	slices.SortFunc(conflicts, func(a, b Conflict) int {
		return cmp.Or(cmp.Compare(a.Title, b.Title), cmp.Compare(a.OtherTitle, b.OtherTitle), a.Sender.Compare(b.Sender), a.Group.Compare(b.Group))
	})
	return slices.Compact(conflicts), unlisted, true
}

func (t *heardTitle) conflicts(namesake *program, ours *lineup) (all []Conflict) {
	if namesake != nil && namesake.Title.sum != t.sum {
		all = append(all, Conflict{Title: t.name, OtherTitle: t.name, Sender: t.sender})
	}
	for _, group := range t.groups {
		f := ours.feeds[group]
		if f == nil || slices.ContainsFunc(f.programs, func(p *program) bool { return p.announcement.Content == t.content }) {
			continue
		}
		for _, p := range f.programs {
			if !slices.ContainsFunc(all, func(c Conflict) bool { return c.Title == p.Title.Name && c.Group.IsValid() }) {
				all = append(all, Conflict{p.Title.Name, t.name, t.sender, group})
			}
		}
	}
	return all
}
