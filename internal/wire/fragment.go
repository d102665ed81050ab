package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

const (
	// shortestFragment is two TS packets, which fit [MinMTU].
	shortestFragment = 2 * 188
	// longestFragment is the length at which 0.1.0 cuts every announcement.
	longestFragment = 1344
)

// maxAssemblies bounds the memory that a flood of first fragments can take.
const maxAssemblies = 16

// Revision identifies one exact announcement body.
func Revision(body []byte) uint64 {
	sum := sha256.Sum256(body)
	return binary.BigEndian.Uint64(sum[:])
}

// Fragment is one datagram's share of an announcement.
type Fragment struct {
	Header Header
	Body   []byte
}

// Fragments cuts a valid announcement into datagrams that are no longer than the
// title's data, so that any path which carries the title also carries its announcement.
func (a *Announcement) Fragments() []Fragment {
	body := a.Marshal()
	parts := cut(body, a.PacketSize)

	header := Header{Flags: FlagAnnouncement, Content: a.Content, Position: Revision(body)}
	fragments := make([]Fragment, len(parts))
	for i, part := range parts {
		header.Number = uint32(i<<16 | len(parts))
		fragments[i] = Fragment{Header: header, Body: part}
	}
	return fragments
}

// fragmentSize is the length at which the metadata of a title with packets of that size is cut.
func fragmentSize(packetSize int) int { return min(max(packetSize, shortestFragment), longestFragment) }

// cut divides an announcement's body into parts of fragmentSize, or longer ones if MaxFragments of those would not hold it.
func cut(body []byte, packetSize int) [][]byte {
	size := fragmentSize(max(packetSize, divideRoundingUp(len(body), MaxFragments)))
	parts := slices.Collect(slices.Chunk(body, size))
	count := len(parts)

	// Boxes gather fragments by revision and count. A standby head-end of 0.1.0 cuts the same body
	// at longestFragment. If that gave the same count, boxes would mix the two sets for ever and
	// never get the body. Halving the last part makes the counts differ.
	cutElsewhere := size < longestFragment && count > 1
	sameCount := count == divideRoundingUp(len(body), longestFragment)
	if cutElsewhere && sameCount && count < MaxFragments {
		last := parts[count-1]
		half := len(last) / 2
		parts = append(parts[:count-1], last[:half], last[half:])
	}
	return parts
}

func divideRoundingUp(a, b int) int { return (a + b - 1) / b }

// Assembler puts announcements together from fragments in any order. The zero value is ready.
type Assembler struct {
	pending []assembly // oldest first
}

// assembly is an announcement of which some fragments have come.
type assembly struct {
	revision uint64
	parts    [][]byte // nil where a fragment is missing
}

// Add takes a fragment. It returns the announcement that this completes, or nil.
func (s *Assembler) Add(h Header, fragment []byte) (*Announcement, error) {
	index := int(h.Number >> 16)
	count := int(h.Number & 0xffff)
	if count > MaxFragments || index >= count || !within(len(fragment), 1, MaxPacketSize) {
		return nil, fmt.Errorf("%w: fragment %d of %d", ErrAnnouncement, index, count)
	}

	body := fragment
	if count > 1 {
		body = s.gather(h.Position, index, count, fragment)
		if body == nil {
			return nil, nil
		}
	}

	if Revision(body) != h.Position {
		return nil, fmt.Errorf("%w: the body does not match its revision", ErrAnnouncement)
	}
	return Unmarshal(body)
}

// gather keeps a fragment and returns the whole body once every part is there.
func (s *Assembler) gather(revision uint64, index, count int, fragment []byte) []byte {
	i := slices.IndexFunc(s.pending, func(p assembly) bool { return p.revision == revision && len(p.parts) == count })
	if i < 0 {
		if len(s.pending) == maxAssemblies {
			s.pending = slices.Delete(s.pending, 0, 1)
		}
		i = len(s.pending)
		s.pending = append(s.pending, assembly{revision: revision, parts: make([][]byte, count)})
	}

	parts := s.pending[i].parts
	parts[index] = append(parts[index][:0], fragment...)
	if slices.ContainsFunc(parts, func(part []byte) bool { return part == nil }) {
		return nil
	}

	s.pending = slices.Delete(s.pending, i, i+1)
	return slices.Concat(parts...)
}
