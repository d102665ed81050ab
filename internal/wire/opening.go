package wire

import (
	"crypto/sha256"
	"errors"
	"hash"
	"slices"
	"time"
)

// ChunkPackets is how many data packets of an opening are hashed together, and so must be read before one is played.
const ChunkPackets = 64

// Opening is the first part of a title, which a box may hold before anyone asks for it.
type Opening struct {
	// Packets counts its data packets. It ends between blocks.
	Packets int `json:"packets"`
	// SHA256 is the hash of the hashes of its chunks, so that a box can check each chunk as it is played.
	SHA256 Digest `json:"sha256"`
}

// Preloaded is what differs in the reception plan for a box that holds the opening. Such a box
// has no use for the groups that carry only that, and joins the others at their PreloadedJoin.
type Preloaded struct {
	// Packets is the opening for which the broadcast was planned.
	Packets int `json:"packets"`
	// Settle is the warm-up of such a box.
	Settle time.Duration `json:"settle_ns"`
	// Delay is below zero where playing may start before the origin.
	Delay time.Duration `json:"delay_ns"`
}

// ForPreloaded is the plan that a box follows if it holds the opening. A plan made without one stays as it is.
func (r Reception) ForPreloaded() Reception {
	if r.Preloaded.Packets == 0 {
		return r
	}

	r.Settle = r.Preloaded.Settle
	r.Delay = r.Preloaded.Delay
	r.Groups = slices.Clone(r.Groups)
	for i := range r.Groups {
		r.Groups[i].Join = r.Groups[i].PreloadedJoin
	}
	return r
}

// PreloadedWait is the longest wait of a box that holds the opening. At zero, the box
// need not wait for its groups to flow: the plan allows them JoinLead to do so.
func (r Reception) PreloadedWait() time.Duration {
	if r.Preloaded.Packets == 0 {
		return r.MaxWait()
	}
	return max(r.JoinLead+r.Preloaded.Settle+r.Boundary+r.Preloaded.Delay, 0)
}

// OpeningSize is the opening's length in bytes.
func (a *Announcement) OpeningSize() int64 {
	return min(int64(a.Opening.Packets)*int64(a.PacketSize), a.Size)
}

func (a *Announcement) checkOpening() error {
	if !a.isBetweenBlocks(a.Opening.Packets) {
		return errors.New("the opening does not end between blocks of the title")
	}

	p := a.Reception.Preloaded
	forAnotherOpening := p.Packets != 0 && p.Packets != a.Opening.Packets
	if forAnotherOpening || !arePlanTimes(p.Settle, p.Delay.Abs()) {
		return errors.New("the plan for a preloaded box is for another opening, or its times are out of range")
	}
	return nil
}

// isBetweenBlocks reports whether a data packet is the first of a block, or the one just past the title's end.
func (a *Announcement) isBetweenBlocks(packet int) bool {
	end := a.Deadlines.Packets()
	if !within(packet, 0, end) {
		return false
	}
	return packet == end || NewGeometry(a.Blocks).OfData(packet).FirstData == packet
}

// ChunkHasher is an [io.Writer] that hashes an opening's bytes chunk by chunk.
type ChunkHasher struct {
	size   int       // of a chunk, in bytes
	filled int       // how much of the current chunk has been written
	chunk  hash.Hash // of the current chunk
	sums   []byte    // of the finished chunks
}

// NewChunkHasher is for a title with packets of that size.
func NewChunkHasher(packetSize int) *ChunkHasher {
	return &ChunkHasher{size: ChunkPackets * packetSize, chunk: sha256.New()}
}

func (h *ChunkHasher) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), h.size-h.filled)
		h.chunk.Write(rest[:n])
		rest = rest[n:]

		h.filled += n
		if h.filled == h.size {
			h.endChunk()
		}
	}
	return len(p), nil
}

func (h *ChunkHasher) endChunk() {
	h.sums = h.chunk.Sum(h.sums)
	h.chunk.Reset()
	h.filled = 0
}

// Finish returns the chunks' hashes one after another, and the hash of that, which is what is announced.
func (h *ChunkHasher) Finish() (sums []byte, whole Digest) {
	if h.filled > 0 {
		h.endChunk()
	}
	return h.sums, sha256.Sum256(h.sums)
}
