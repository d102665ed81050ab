package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
)

// ErrGuide marks a part of a guide that is malformed or past a limit.
var ErrGuide = errors.New("invalid guide")

// PartKind names a part of a guide. A box passes over kinds that it does not know.
type PartKind int

// The parts of a guide. Each may be absent.
const (
	PartIndex   PartKind = 1 + iota // an [Index]
	PartDetails                     // [Details]
	PartPoster                      // a JPEG file

	maxPartKind = 15
	// PartSubtitle is the body of a [Subtitle]. A title may have many, so its details list them, and not its announcement.
	PartSubtitle PartKind = maxPartKind + 1
)

// GuidePart is what an announcement says of a part, so that a box can check it before use.
type GuidePart struct {
	Kind   PartKind `json:"kind"`
	Size   int      `json:"size"`
	SHA256 Digest   `json:"sha256"`
}

// DescribePart describes the bytes of a part.
func DescribePart(kind PartKind, body []byte) GuidePart {
	return GuidePart{Kind: kind, Size: len(body), SHA256: sha256.Sum256(body)}
}

// Part finds a part of the title's guide.
func (a *Announcement) Part(kind PartKind) (GuidePart, bool) {
	for _, part := range a.Guide {
		if part.Kind == kind {
			return part, true
		}
	}
	return GuidePart{}, false
}

// Holds reports whether those are the part's bytes.
func (p GuidePart) Holds(body []byte) bool { return DescribePart(p.Kind, body) == p }

// id is the position in the header of each of the part's fragments.
func (p GuidePart) id() uint64 { return binary.BigEndian.Uint64(p.SHA256[:]) }

// GuideFragments cuts a part into datagrams that are no longer than the title's data.
func (a *Announcement) GuideFragments(part GuidePart, body []byte) (fragments []Fragment) {
	for piece := range slices.Chunk(body, fragmentSize(a.PacketSize)) {
		h := Header{
			Flags:    FlagAnnouncement | FlagGuide,
			Content:  a.Content,
			Number:   uint32(len(fragments)),
			Position: part.id(),
		}
		fragments = append(fragments, Fragment{Header: h, Body: piece})
	}
	return fragments
}

// PartAssembler puts one part of a guide together from fragments in any order.
type PartAssembler struct {
	part    GuidePart
	content uint32
	size    int // of a fragment
	body    []byte
	have    []bool // for each fragment
	missing int    // how many in have are false
}

// AssemblePart begins on a part that the announcement or its details list.
func (a *Announcement) AssemblePart(part GuidePart) *PartAssembler {
	size := fragmentSize(a.PacketSize)
	count := divideRoundingUp(part.Size, size)
	return &PartAssembler{
		part:    part,
		content: a.Content,
		size:    size,
		body:    make([]byte, part.Size),
		have:    make([]bool, count),
		missing: count,
	}
}

// Takes reports whether a datagram is a fragment of this part.
func (s *PartAssembler) Takes(h Header) bool {
	ofThisPart := h.Flags&FlagGuide != 0 && h.Content == s.content && h.Position == s.part.id()
	return ofThisPart && h.Number < uint32(len(s.have))
}

// Add takes any datagram. It returns the part's bytes when this one completes them and they have the right hash.
func (s *PartAssembler) Add(h Header, fragment []byte) []byte {
	if !s.Takes(h) || s.have[h.Number] {
		return nil
	}

	fragment = fragment[:min(len(fragment), s.size)] // one that is too long must not overwrite the next
	copy(s.body[int(h.Number)*s.size:], fragment)
	s.have[h.Number] = true
	s.missing--
	if s.missing > 0 {
		return nil
	}

	if !s.part.Holds(s.body) { // a fragment was forged: begin again
		clear(s.have)
		s.missing = len(s.have)
		return nil
	}
	return s.body
}
