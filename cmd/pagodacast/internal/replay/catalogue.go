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

// These bound the memory of a catalogue.
const (
	maxRevisions  = 2048    // each takes at most 86 kB
	maxDataGroups = 1 << 16 // of all the revisions together
)

// revision is one version of a title's announcement. Its JSON is that of a [receiver.Title].
type revision struct {
	wire.Announcement
	Sender netip.Addr `json:"sender,omitzero"`
	Format int        `json:"format"`
	// firstHeard and lastHeard are zero for a title that the user gave.
	firstHeard, lastHeard time.Duration
	// guessed says that no announcement gave it, so it has only what its datagrams tell.
	guessed bool
	// successions are the times that another took its place. Superseded says that it has not been heard since the last.
	successions []*succession
	superseded  bool
	// cachedGeometry is made when it is first needed.
	cachedGeometry *wire.Geometry
}

func revisionOf(title receiver.Title) (*revision, error) {
	text, err := title.MarshalJSON()
	if err != nil {
		return nil, err
	}
	var r revision
	if err := json.Unmarshal(text, &r); err != nil {
		return nil, err
	}
	return &r, nil
}

// receiverTitle is the revision as a receiver takes it. It needs no key, since the replay opens the datagrams itself.
func (r *revision) receiverTitle() (receiver.Title, error) {
	var title receiver.Title
	text, err := json.Marshal(r)
	if err != nil {
		return title, err
	}
	err = title.UnmarshalJSON(text)
	return title, err
}

// group is the first in the plan with that address, which the revision must have.
func (r *revision) group(addr netip.Addr) wire.Group {
	groups := r.Reception.Groups
	i := slices.IndexFunc(groups, func(g wire.Group) bool { return g.Addr.Addr() == addr })
	return groups[i]
}

func (r *revision) hasGroup(addr netip.Addr) bool {
	return slices.ContainsFunc(r.Reception.Groups, func(g wire.Group) bool { return g.Addr.Addr() == addr })
}

func (r *revision) geometry() *wire.Geometry {
	if r.cachedGeometry == nil {
		r.cachedGeometry = wire.NewGeometry(r.Blocks)
	}
	return r.cachedGeometry
}

// carries reports whether one of the revision's groups carries part of a data packet's block.
// A packet beyond the title's end counts as its last.
func (r *revision) carries(g wire.Group, packet int) bool {
	block := r.geometry().OfData(min(packet, r.geometry().Data()-1))
	return g.First < block.CodedEnd() && block.Coded < g.End
}

// sameFile reports whether two revisions are of one title with the same data packets. Their plans and parity may differ.
func (r *revision) sameFile(other *revision) bool {
	return r.SHA256 == other.SHA256 && r.Name == other.Name && r.PacketSize == other.PacketSize
}

// unheardFor is how far an instant lies outside the time in which the revision was heard.
func (r *revision) unheardFor(at time.Duration) time.Duration {
	return max(r.firstHeard-at, at-r.lastHeard, 0)
}

// catalogue is the titles that a capture announces.
type catalogue struct {
	opener    wire.Opener
	assembler wire.Assembler
	revisions map[uint64]*revision
	byName    map[string][]*revision
	// successions counts those of all the revisions.
	successions int
	// byDataGroup lists the revisions that use each data group. dataGroups counts those uses.
	byDataGroup map[netip.Addr][]*revision
	dataGroups  int
	// siteGroups are the groups that tell of every title: true for an announce group, false for a directory.
	siteGroups map[netip.Addr]bool

	// These say why there may be more titles than are known: an announcement could not be opened,
	// a snap length cut one, or there was no room for one.
	sealed, cut, full bool
}

func newCatalogue(key receiver.Key, given []receiver.Title) (*catalogue, error) {
	announce := wire.DefaultAnnounceGroup()
	c := &catalogue{
		opener:      wire.Opener{Key: wire.Key(key)},
		revisions:   map[uint64]*revision{},
		byName:      map[string][]*revision{},
		byDataGroup: map[netip.Addr][]*revision{},
		siteGroups:  map[netip.Addr]bool{announce.Addr(): true, wire.DirectoryGroup(announce).Addr(): false},
	}

	for _, title := range given {
		r, err := revisionOf(title)
		if err != nil {
			return nil, err
		}
		c.add(wire.Revision(r.Marshal()), r)
	}
	return c, nil
}

func (c *catalogue) add(id uint64, r *revision) {
	if len(c.revisions) == maxRevisions || c.dataGroups > maxDataGroups {
		c.full = true
		return
	}

	c.revisions[id] = r
	c.byName[r.Name] = append(c.byName[r.Name], r)
	c.dataGroups += len(r.Reception.Groups)
	for _, g := range r.Reception.Groups {
		addr := g.Addr.Addr()
		if !slices.Contains(c.byDataGroup[addr], r) {
			c.byDataGroup[addr] = append(c.byDataGroup[addr], r)
		}
	}
}

// handleAnnouncement takes a datagram with the announcement flag: a directory, a guide, a pulse or a fragment.
func (c *catalogue) handleAnnouncement(p *capture.Packet, h wire.Header) {
	if h.Flags&wire.FlagDirectory != 0 {
		c.addSiteGroup(p.To.Addr(), false)
		return
	}
	if h.Flags&wire.FlagGuide != 0 {
		return
	}

	// In a pulse and in a fragment, the position is the revision's ID.
	if c.revisions[h.Position] == nil && !isPulse(h) {
		c.assemble(p, h)
	}
	known := c.revisions[h.Position]
	if known == nil {
		return
	}

	known.hear(p.At)
	if isPulse(h) {
		return
	}
	c.supersede(known, p.At)
	if p.To != known.Home {
		c.addSiteGroup(p.To.Addr(), true)
	}
}

// assemble takes a fragment of a revision that is not known yet.
func (c *catalogue) assemble(p *capture.Packet, h wire.Header) {
	if len(p.Payload) < p.Length {
		c.cut = true
		return
	}
	body, err := openBody(&c.opener, p.Payload, h)
	if err != nil {
		if h.Flags&wire.FlagSealed != 0 {
			c.sealed = true
		}
		return
	}

	announcement, _ := c.assembler.Add(h, body) // a box would skip a bad one too
	if announcement == nil {
		return
	}
	c.add(h.Position, &revision{
		Announcement: *announcement,
		Sender:       p.From.Addr(),
		Format:       wire.Version,
		firstHeard:   p.At,
	})
}

func (c *catalogue) addSiteGroup(group netip.Addr, isAnnounceGroup bool) {
	if len(c.siteGroups) < maxRevisions {
		c.siteGroups[group] = isAnnounceGroup
	}
}

// isPulse tells a pulse from a fragment by the header alone. A fragment's number holds the count of fragments, so it is never zero.
func isPulse(h wire.Header) bool { return h.Number == 0 }

// openBody checks a datagram and gives its body. It takes an unsealed one even with a key, since a capture may hold boxes of both kinds.
func openBody(opener *wire.Opener, datagram []byte, h wire.Header) ([]byte, error) {
	if h.Flags&wire.FlagSealed == 0 {
		_, body, err := wire.Parse(datagram)
		return body, err
	}
	_, body, err := opener.Open(datagram)
	return body, err
}

// headerOf reads what a snap length has left of a datagram's header, and checks nothing more.
func headerOf(p *capture.Packet) (wire.Header, bool) {
	if len(p.Payload) < wire.ChecksumOffset || p.Length < wire.HeaderSize {
		return wire.Header{}, false
	}

	// The checksum covers the body, which may be missing. So the header is parsed as a datagram without one.
	var bare [wire.HeaderSize]byte
	copy(bare[:], p.Payload)
	wire.PutChecksum(bare[:])
	h, _, err := wire.Parse(bare[:])
	return h, err == nil
}
