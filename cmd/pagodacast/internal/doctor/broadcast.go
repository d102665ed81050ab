package doctor

import (
	"errors"
	"math/bits"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// maxRevisions bounds the memory that announcements take.
	maxRevisions = 1024
	// patientRounds is how often an announcement must come round before a fragment counts as missing.
	patientRounds = 3
)

// broadcast is the evidence of what the datagrams on the chosen interface hold.
type broadcast struct {
	opener    wire.Opener
	assembler wire.Assembler
	revisions map[uint64]*fragments
	unopened  int // datagrams that the key, or the lack of one, does not fit
	// widest is the MTU that the longest datagram to arrive needed.
	widest int
	// sample is the title whose data is tried, or nil.
	sample *sample
}

// fragments is what came of one announcement.
type fragments struct {
	count    int
	seen     uint64 // a bit for each
	arrivals int
}

func (f *fragments) have() int { return bits.OnesCount64(f.seen) }

// broken reports that some fragments keep coming and others never do.
func (f *fragments) broken() bool {
	return f.have() < f.count && f.arrivals >= patientRounds*f.have()
}

// onlyTheEnd reports that the first fragment, which is as long as any, is missing and the short last one is not.
func (f *fragments) onlyTheEnd() bool { return f.broken() && f.seen&1 == 0 && f.seen>>(f.count-1) == 1 }

// sample is the trial of a title's first group.
type sample struct {
	title  *wire.Announcement
	group  wire.Group
	needs  int // the MTU of its data
	socket *mcast.Socket
	err    error // of the join
	joined time.Time
	waited time.Duration
	// These count the title's datagrams: with a packet, and without.
	full, idle int
}

// takeAnnouncement needs no key to tell which fragments arrive.
func (b *broadcast) takeAnnouncement(datagram []byte) {
	h, _, err := wire.Parse(datagram)
	index, count := int(h.Number>>16), int(h.Number&0xffff)
	if err != nil || h.Flags&(wire.FlagAnnouncement|wire.FlagGuide) != wire.FlagAnnouncement || index >= count || count > wire.MaxFragments {
		return
	}
	b.widest = max(b.widest, len(datagram)+wire.IPAndUDPHeaders)
	if b.revisions[h.Position] == nil && len(b.revisions) < maxRevisions {
		b.revisions[h.Position] = &fragments{count: count}
	}
	if f := b.revisions[h.Position]; f != nil && f.count == count {
		f.seen, f.arrivals = f.seen|1<<index, f.arrivals+1
	}
	_, body, err := b.opener.Open(datagram)
	if errors.Is(err, wire.ErrSeal) {
		b.unopened++
	} else if title, _ := b.assembler.Add(h, body); title != nil {
		b.consider(title)
	}
}

// consider keeps the title that tells most: one that is always sent, with the longest datagrams.
func (b *broadcast) consider(title *wire.Announcement) {
	worth := func(a *wire.Announcement) int {
		if a.DemandURL == "" {
			return wire.MaxPacketSize + a.PacketSize
		}
		return a.PacketSize
	}
	if b.sample != nil && worth(title) <= worth(b.sample.title) {
		return
	}
	b.leave()
	b.sample = &sample{title: title, needs: wire.MTUFor(title.PacketSize, !b.opener.Key.IsZero())}
	for _, g := range title.Reception.Groups {
		if g.AtOnce() {
			b.sample.group = g
			break
		}
	}
}

// tryData joins the sample's group, and leaves it at the first packet, so that the link is hardly loaded.
func (b *broadcast) tryData(o Options) {
	s := b.sample
	if s == nil || s.err != nil || s.full > 0 {
		return
	}
	if s.socket == nil {
		s.joined = time.Now()
		if s.socket, s.err = mcast.Join(mcast.Options{Interface: o.Interface, Group: s.group.Addr, Source: o.Source}); s.err != nil {
			return
		}
	}
	s.waited = time.Since(s.joined)
	_, _ = s.socket.Drain(func(datagram []byte, _ netip.Addr) { b.takeData(datagram) }) // a broken socket shows as silence
	if s.full > 0 {
		b.leave()
	}
}

func (b *broadcast) takeData(datagram []byte) {
	s := b.sample
	h, body, err := b.opener.Open(datagram)
	if err != nil || h.Content != s.title.Content && h.Flags&wire.FlagShared == 0 {
		return
	}
	b.widest = max(b.widest, len(datagram)+wire.IPAndUDPHeaders)
	if len(body) >= s.title.PacketSize {
		s.full++
	} else if h.Flags&wire.FlagIdle != 0 {
		s.idle++
	}
}

func (b *broadcast) leave() {
	if b.sample != nil && b.sample.socket != nil {
		b.sample.socket.Close()
	}
}

// announcements counts those that came whole and those that are broken, and gives one of the latter.
func (b *broadcast) announcements() (whole, broken int, example *fragments) {
	for _, f := range b.revisions {
		if f.have() == f.count {
			whole++
		} else if f.broken() {
			if broken++; example == nil || f.onlyTheEnd() {
				example = f
			}
		}
	}
	return whole, broken, example
}
