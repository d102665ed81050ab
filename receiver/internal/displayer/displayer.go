// Package displayer is the reader's side of a viewing: it takes packets from the
// demux in order, rebuilds those that parity can, and hashes what it shows. It
// works outside the stream's lock, so a slow disk, a rebuild or a slow reader
// never holds up a loader.
package displayer

import (
	"crypto/sha256"
	"errors"
	"hash"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// Displayer turns packets into the title's bytes. It is in charge of:
//   - the reader's offset, which may lie within a packet;
//   - rebuilding a missing packet from parity, or leaving out one that was given up;
//   - the hash of a viewing that shows the whole title in order.
//
// It has no lock, and is for one goroutine at a time.
type Displayer struct {
	title   catalog.Entry // only what never changes is used: size, packet size and hash
	demux   *demux.Demux
	viewing Viewing
	ring    ring

	// offset is that of the next byte of the title to show.
	offset int64
	// What is shown next is preface, which is not the title's, then pending, and then the packet
	// next, which is the demux's playhead.
	preface []byte
	pending []byte
	next    int
	// discard is how many bytes from next on lie before a seek's target, and are not to be shown.
	discard int

	// hash covers the first hashed packets of the title.
	hash   hash.Hash
	hashed int

	// gap is the run of packets that is being left out, and gaps are those that TakeGaps has not returned yet.
	gap  Gap
	gaps []Gap

	// failure is never cleared: a packet that the store lost cannot be played around.
	failure error
}

// Limits are what the rest of the viewing allows the displayer.
type Limits struct {
	Geometry *wire.Geometry
	// PlayEnd and RebuildEnd bound the packets that may be played, and the blocks that may be rebuilt.
	PlayEnd, RebuildEnd int
	// Unseen says that the bytes are not for the viewer, and so do not count towards the hash.
	Unseen bool
}

// Gap is the data packets First to End-1, which were left out.
type Gap struct{ First, End int }

// Viewing is what the displayer needs of the rest of a viewing while it works.
type Viewing interface {
	// Geometry is the one in use, which may have changed since the limits were given.
	Geometry() *wire.Geometry
	// Rebuilt is told of each packet that is shown from parity.
	Rebuilt(packet int, payload []byte)
}

// New makes a displayer at the title's start.
func New(title catalog.Entry, from *demux.Demux, viewing Viewing) *Displayer {
	d := &Displayer{title: title, demux: from, viewing: viewing, hash: sha256.New()}
	d.ring.init(title.PacketSize)
	return d
}

// Show fills p with what can be played. Held says that it stopped at the limit, and not for want of a packet.
func (d *Displayer) Show(p []byte, limits Limits) (n int, held bool) {
	for n < len(p) && d.failure == nil && !d.AtEnd() {
		allowed := d.title.Bytes(limits.PlayEnd) - d.offset
		if allowed <= 0 {
			return n, true
		}

		switch {
		case len(d.preface) > 0:
			copied := copy(p[n:], d.preface)
			d.preface = d.preface[copied:]
			n += copied
		case len(d.pending) > 0:
			copied := copy(p[n:], d.pending[:min(int64(len(d.pending)), allowed)])
			d.pending = d.pending[copied:]
			d.offset += int64(copied)
			n += copied
		default:
			if moved := d.playNext(limits); !moved {
				return n, false
			}
		}
	}
	return n, false
}

// playNext moves the next packet to pending, or steps over it. It reports false if it is missing or the store fails.
func (d *Displayer) playNext(limits Limits) bool {
	// The demux is told to skip a packet that has been rebuilt, for it has no buffer for it.
	payload, err := d.demux.TryNext()
	if errors.Is(err, demux.ErrMissing) && d.tryRebuild(limits) {
		d.demux.Skip(d.next)
		payload, err = d.demux.TryNext()
	}

	skipped := errors.Is(err, demux.ErrSkipped)
	switch {
	case errors.Is(err, demux.ErrMissing):
		return false
	case skipped && !d.ring.has(d.next):
		d.leaveOut()
		return true
	case skipped:
		d.viewing.Rebuilt(d.next, d.ring.packet(d.next))
	case err != nil:
		d.failure = err
		return false
	default:
		d.ring.put(d.next, payload)
	}
	d.playFromRing(limits)
	return true
}

// leaveOut steps over the next packet, which was given up. It makes a gap unless all of it lies before a seek's target.
func (d *Displayer) leaveOut() {
	offset, length := d.title.Extent(d.next, d.next+1)
	discard := min(d.discard, int(length))
	if discard < int(length) {
		d.widenGap(d.next)
		d.offset = offset + length
	}

	d.discard -= discard
	d.next++
}

// playFromRing moves the next packet, which is in the ring, to pending.
func (d *Displayer) playFromRing(limits Limits) {
	d.endGap()
	_, length := d.title.Extent(d.next, d.next+1)
	payload := d.ring.packet(d.next)[:length]
	discard := min(d.discard, len(payload))

	seen := discard < len(payload) && !limits.Unseen
	if seen && d.next == d.hashed {
		d.hash.Write(payload)
		d.hashed++
	}

	d.pending = payload[discard:]
	d.discard -= discard
	d.next++
}

// tryRebuild rebuilds the block of the missing packet at the playhead, if the time for
// that has come and it has not been done. It reports whether the packet is in the ring.
func (d *Displayer) tryRebuild(limits Limits) bool {
	if d.ring.has(d.next) {
		return true
	}
	block := limits.Geometry.OfData(d.next)
	if block.Parity == 0 || block.FirstData >= limits.RebuildEnd {
		return false
	}

	d.failure = d.ring.gather(d.demux, block, limits.Geometry.Data()+block.FirstParity)
	if d.failure != nil {
		return false
	}

	// If the geometry changed meanwhile, the parity that was gathered may be of the new one.
	if d.viewing.Geometry() != limits.Geometry {
		return false
	}
	return d.ring.rebuild(block)
}

// widenGap adds a packet that is left out to the present gap, or begins another with it.
func (d *Displayer) widenGap(packet int) {
	if d.gap.End != packet {
		d.endGap()
		d.gap.First = packet
	}
	d.gap.End = packet + 1
}

// endGap reports the run of skipped packets that has just ended, if any.
func (d *Displayer) endGap() {
	if d.gap.First != d.gap.End {
		d.gaps = append(d.gaps, d.gap)
		d.gap = Gap{}
	}
}

// TakeGaps returns the gaps that have ended since the last call. It is valid until the displayer next moves.
func (d *Displayer) TakeGaps() []Gap {
	gaps := d.gaps
	d.gaps = d.gaps[:0]
	return gaps
}

// Err is the store's failure, after which nothing more is shown.
func (d *Displayer) Err() error { return d.failure }

// Finish says, once every packet has been passed, whether all were shown in order and, if so, whether they had the title's hash.
func (d *Displayer) Finish() (whole, right bool) {
	d.endGap()
	whole = d.hashed == d.title.Deadlines.Packets()
	return whole, whole && wire.Digest(d.hash.Sum(nil)) == d.title.SHA256
}
