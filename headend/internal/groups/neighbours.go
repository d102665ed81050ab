package groups

import (
	"maps"
	"net/netip"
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
	// maxHeard bounds the revisions and the senders that are remembered.
	maxHeard = 8192
)

// neighbours is what has been heard of other head-ends. It reads no clock and no socket.
// Our own datagrams are told by their revisions, since another head-end may share our address.
type neighbours struct {
	announce  netip.AddrPort
	opener    wire.Opener
	assembler wire.Assembler
	// own has the revisions in our lineup, and formerlyOwn when each of the others left it.
	lineup      Lineup
	own         map[uint64]bool
	formerlyOwn map[uint64]time.Time
	titles      map[uint64]*heardTitle // by revision
	// strangers are the senders whose datagrams our key does not open.
	strangers map[netip.Addr]*stranger
}

// heardTitle is one revision of another head-end's title.
type heardTitle struct {
	sender  netip.Addr
	expires time.Time
	// listing is set if a directory has the title. Its home group is then visited from askAt on, until it is known.
	listing wire.Listing
	askAt   time.Time

	// known says that its announcement has been heard, which gives what follows.
	known   bool
	name    string
	sha256  wire.Digest
	content uint32
	groups  []netip.AddrPort
	// unlisted says that it comes from a head-end of 0.1.0, which has no directory.
	unlisted bool
}

// stranger holds when a sender was heard on the announce group and in the directory. Zero is never.
type stranger struct{ firstAnnounced, lastAnnounced, lastListed time.Time }

func newNeighbours(announce netip.AddrPort, key wire.Key) *neighbours {
	return &neighbours{
		announce: announce, opener: wire.Opener{Key: key},
		formerlyOwn: map[uint64]time.Time{}, titles: map[uint64]*heardTitle{}, strangers: map[netip.Addr]*stranger{},
	}
}

func (n *neighbours) noteOwn(now time.Time, ours Lineup) {
	if ours == n.lineup {
		return
	}

	own := make(map[uint64]bool, len(n.own))
	for title := range ours.Titles() {
		own[title.Revision] = true
	}
	for revision := range n.own {
		if !own[revision] {
			n.formerlyOwn[revision] = now
		}
	}

	n.lineup = ours
	n.own = own
}

func (n *neighbours) isOwn(revision uint64) bool {
	_, wasOwn := n.formerlyOwn[revision]
	return wasOwn || n.own[revision]
}

func (n *neighbours) knows(revision uint64) bool {
	t := n.titles[revision]
	return t != nil && t.known
}

// hear takes any datagram, and heeds only other head-ends' announcements and directories.
func (n *neighbours) hear(now time.Time, group netip.AddrPort, from netip.Addr, datagram []byte) {
	header, _, err := wire.Parse(datagram)
	if err != nil || header.Flags&wire.FlagAnnouncement == 0 || header.Flags&wire.FlagGuide != 0 {
		return
	}
	revision := header.Position
	if n.isOwn(revision) {
		return
	}

	isDirectory := header.Flags&wire.FlagDirectory != 0
	_, body, err := n.opener.Open(datagram)
	switch {
	case err != nil:
		n.hearStranger(now, from, isDirectory, group == n.announce)
	case isDirectory:
		n.hearDirectory(now, from, body)
	case n.knows(revision):
		n.remember(revision, from, now.Add(heardFor))
	default:
		n.hearFragment(now, from, header, body)
	}
}

func (n *neighbours) hearDirectory(now time.Time, from netip.Addr, body []byte) {
	page, _ := wire.ParseDirectoryPage(body) // a damaged one lists nothing
	for _, listing := range page.Listings {
		if t := n.remember(listing.Revision, from, now.Add(heardFor+2*page.Round)); t != nil {
			t.listing = listing
		}
	}
}

func (n *neighbours) hearFragment(now time.Time, from netip.Addr, header wire.Header, body []byte) {
	a, _ := n.assembler.Add(header, body)
	if a == nil {
		return
	}
	t := n.remember(header.Position, from, now.Add(heardFor))
	if t == nil {
		return
	}

	t.known = true
	t.name = a.Name
	t.sha256 = a.SHA256
	t.content = a.Content
	t.unlisted = !a.Home.IsValid()
	for _, group := range a.Reception.Groups {
		t.groups = append(t.groups, group.Addr)
	}
}

// remember notes that a revision is on the air. It returns nil for one of ours, and when too many are known.
func (n *neighbours) remember(revision uint64, from netip.Addr, until time.Time) *heardTitle {
	if n.isOwn(revision) {
		return nil
	}

	t := n.titles[revision]
	if t == nil {
		if len(n.titles) >= maxHeard {
			return nil
		}
		t = &heardTitle{sender: from}
		n.titles[revision] = t
	}

	if until.After(t.expires) {
		t.expires = until
	}
	return t
}

func (n *neighbours) hearStranger(now time.Time, from netip.Addr, isDirectory, onAnnounceGroup bool) {
	s := n.strangers[from]
	if s == nil {
		if len(n.strangers) >= maxHeard {
			return
		}
		s = &stranger{}
		n.strangers[from] = s
	}

	switch {
	case isDirectory:
		s.lastListed = now
	case onAnnounceGroup:
		s.lastAnnounced = now
		if s.firstAnnounced.IsZero() {
			s.firstAnnounced = now
		}
	}
}

// nextToFetch chooses a listed title whose announcement is to be fetched, from a home group that is free.
func (n *neighbours) nextToFetch(now time.Time, isFree func(home netip.AddrPort) bool) (wire.Listing, bool) {
	for _, t := range n.titles {
		wanted := !t.known && t.listing.Home.IsValid() && !now.Before(t.askAt)
		if wanted && isFree(t.listing.Home) {
			t.askAt = now.Add(askAgainAfter)
			return t.listing, true
		}
	}
	return wire.Listing{}, false
}

// expire forgets what has gone quiet, and titles that have turned out to be ours.
func (n *neighbours) expire(now time.Time) {
	maps.DeleteFunc(n.formerlyOwn, func(_ uint64, last time.Time) bool { return now.Sub(last) > echoFor })
	maps.DeleteFunc(n.titles, func(revision uint64, t *heardTitle) bool { return now.After(t.expires) || n.isOwn(revision) })
	maps.DeleteFunc(n.strangers, func(_ netip.Addr, s *stranger) bool {
		return now.Sub(s.lastAnnounced) > heardFor && now.Sub(s.lastListed) > heardFor
	})
}

// hearsUnlisted reports that some head-end announces titles which no directory lists.
func (n *neighbours) hearsUnlisted(now time.Time) bool {
	for _, t := range n.titles {
		if t.unlisted {
			return true
		}
	}

	for _, s := range n.strangers {
		directoryHadTime := !s.firstAnnounced.IsZero() && now.Sub(s.firstAnnounced) > AnnounceEvery+listenEvery
		if directoryHadTime && s.lastAnnounced.Sub(s.lastListed) > heardFor {
			return true
		}
	}
	return false
}
