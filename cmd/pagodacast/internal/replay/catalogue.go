package replay

import (
	"encoding/json"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// maxEditions, of at most 86 kB, and maxCarried, their groups in all, bound the memory of a catalogue.
const (
	maxEditions = 2048
	maxCarried  = 1 << 16
)

// edition is one announcement of a title.
type edition struct {
	wire.Announcement
	Sender netip.Addr `json:"sender,omitzero"`
	Format int        `json:"format"`
	// first and last are when it was heard. They are zero for one that the user gave.
	first, last time.Duration
}

// title is the edition for a receiver without a key, since the replay opens the datagrams itself.
func (e *edition) title() (title receiver.Title, err error) {
	text, err := json.Marshal(e)
	if err == nil {
		err = title.UnmarshalJSON(text)
	}
	return title, err
}

// group is the first in the plan with that address, which the edition must have.
func (e *edition) group(addr netip.Addr) wire.Group {
	groups := e.Reception.Groups
	return groups[slices.IndexFunc(groups, func(g wire.Group) bool { return g.Addr.Addr() == addr })]
}

// unheardFor is how far a time lies from those at which the edition was heard.
func (e *edition) unheardFor(at time.Duration) time.Duration { return max(e.first-at, at-e.last, 0) }

// catalogue is the titles that a capture announces.
type catalogue struct {
	opener    wire.Opener
	assembler wire.Assembler
	revisions map[uint64]*edition
	// carriers are the editions that use each data group.
	carriers map[netip.Addr][]*edition
	carried  int
	// common holds the groups that announce any title: true for an announce group, false for a directory.
	common map[netip.Addr]bool
	// Why there may be more titles than are known.
	sealed, cut, full bool
}

func newCatalogue(key receiver.Key, given []receiver.Title) (*catalogue, error) {
	announce := wire.DefaultAnnounceGroup()
	c := &catalogue{
		opener: wire.Opener{Key: wire.Key(key)}, revisions: map[uint64]*edition{}, carriers: map[netip.Addr][]*edition{},
		common: map[netip.Addr]bool{announce.Addr(): true, wire.DirectoryGroup(announce).Addr(): false},
	}
	for _, title := range given {
		var e edition
		text, err := title.MarshalJSON()
		if err == nil {
			err = json.Unmarshal(text, &e)
		}
		if err != nil {
			return nil, err
		}
		c.add(wire.Revision(e.Marshal()), &e)
	}
	return c, nil
}

func (c *catalogue) add(revision uint64, e *edition) {
	if len(c.revisions) == maxEditions || c.carried > maxCarried {
		c.full = true
		return
	}
	c.revisions[revision], c.carried = e, c.carried+len(e.Reception.Groups)
	for _, g := range e.Reception.Groups {
		if known := c.carriers[g.Addr.Addr()]; !slices.Contains(known, e) {
			c.carriers[g.Addr.Addr()] = append(known, e)
		}
	}
}

// hear takes a datagram with the announcement flag.
func (c *catalogue) hear(p *capture.Packet, h wire.Header) {
	known := c.revisions[h.Position]
	switch {
	case h.Flags&wire.FlagDirectory != 0:
		c.noteCommon(p.To.Addr(), false)
	case h.Flags&wire.FlagGuide != 0, known == nil && isPulse(h):
	case known != nil:
		if known.last = p.At; !isPulse(h) && p.To != known.Home {
			c.noteCommon(p.To.Addr(), true)
		}
	case len(p.Payload) < p.Length:
		c.cut = true
	default:
		_, body, err := open(&c.opener, p.Payload, h)
		if c.sealed = c.sealed || err != nil && h.Flags&wire.FlagSealed != 0; err != nil {
			return
		}
		if a, _ := c.assembler.Add(h, body); a != nil { // a box would skip a bad one too
			c.add(h.Position, &edition{Announcement: *a, Sender: p.From.Addr(), Format: wire.Version, first: p.At, last: p.At})
		}
	}
}

func (c *catalogue) noteCommon(group netip.Addr, announces bool) {
	if len(c.common) < maxEditions {
		c.common[group] = announces
	}
}

// isPulse tells a pulse from a fragment, which counts at least itself, without its body.
func isPulse(h wire.Header) bool { return h.Number == 0 }

// open takes an unsealed datagram even with a key, since a capture may hold boxes of both kinds.
func open(opener *wire.Opener, datagram []byte, h wire.Header) (wire.Header, []byte, error) {
	if h.Flags&wire.FlagSealed == 0 {
		return wire.Parse(datagram)
	}
	return opener.Open(datagram)
}

// headerOf reads what a snap length has left of a datagram's header, and checks nothing more.
func headerOf(p *capture.Packet) (h wire.Header, ok bool) {
	if len(p.Payload) < wire.ChecksumOffset || p.Length < wire.HeaderSize {
		return h, false
	}
	var bare [wire.HeaderSize]byte
	copy(bare[:], p.Payload)
	wire.PutChecksum(bare[:])
	h, _, err := wire.Parse(bare[:])
	return h, err == nil
}
