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
)

// GuidePart is what an announcement says of a part, so that a box can check it before use.
type GuidePart struct {
	Kind   PartKind `json:"kind"`
	Size   int      `json:"size"`
	SHA256 Digest   `json:"sha256"`
}

// DescribePart describes the bytes of a part.
func DescribePart(kind PartKind, body []byte) GuidePart {
	return GuidePart{kind, len(body), sha256.Sum256(body)}
}

// Part finds a part of the title's guide.
func (a *Announcement) Part(kind PartKind) (GuidePart, bool) {
	if i := slices.IndexFunc(a.Guide, func(p GuidePart) bool { return p.Kind == kind }); i >= 0 {
		return a.Guide[i], true
	}
	return GuidePart{}, false
}

// Holds reports whether those are the part's bytes.
func (p GuidePart) Holds(body []byte) bool { return DescribePart(p.Kind, body) == p }

func (p GuidePart) id() uint64 { return binary.BigEndian.Uint64(p.SHA256[:]) }

// GuideFragments cuts a part into datagrams that are no longer than the title's data.
func (a *Announcement) GuideFragments(part GuidePart, body []byte) (fragments []Fragment) {
	for piece := range slices.Chunk(body, fragmentSize(a.PacketSize)) {
		h := Header{Flags: FlagAnnouncement | FlagGuide, Content: a.Content, Number: uint32(len(fragments)), Position: part.id()}
		fragments = append(fragments, Fragment{h, piece})
	}
	return fragments
}

// PartAssembler puts one part of a guide together from fragments in any order.
type PartAssembler struct {
	part    GuidePart
	content uint32
	size    int // of a fragment
	body    []byte
	have    []bool
	missing int
}

// AssemblePart begins on a part that the announcement lists.
func (a *Announcement) AssemblePart(part GuidePart) *PartAssembler {
	size := fragmentSize(a.PacketSize)
	count := (part.Size + size - 1) / size
	return &PartAssembler{part: part, content: a.Content, size: size, body: make([]byte, part.Size), have: make([]bool, count), missing: count}
}

// Takes reports whether a datagram is a fragment of this part.
func (s *PartAssembler) Takes(h Header) bool {
	return h.Flags&FlagGuide != 0 && h.Content == s.content && h.Position == s.part.id() && h.Number < uint32(len(s.have))
}

// Add takes any datagram. It returns the part's bytes when this one completes them and they have the right hash.
func (s *PartAssembler) Add(h Header, fragment []byte) []byte {
	if !s.Takes(h) || s.have[h.Number] {
		return nil
	}
	copy(s.body[int(h.Number)*s.size:], fragment[:min(len(fragment), s.size)])
	if s.have[h.Number], s.missing = true, s.missing-1; s.missing > 0 {
		return nil
	}
	if !s.part.Holds(s.body) { // a fragment was forged: begin again
		clear(s.have)
		s.missing = len(s.have)
		return nil
	}
	return s.body
}
