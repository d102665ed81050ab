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

// Displayer turns packets into the title's bytes.
type Displayer struct {
	title   catalog.Entry // for what never changes: size, packet size and hash
	demux   *demux.Demux
	viewing Viewing

	offset  int64  // of the next byte to return
	next    int    // the demux's playhead
	pending []byte // what is left to show before it
	preface []byte // what is to be shown before that, and is not the title's
	discard int    // bytes from the next packet on that lie before a seek's target
	stage   stage
	hash    hash.Hash
	hashed  int // packets, from the first, without a gap
	gap     Gap
	gaps    []Gap
	// failure is sticky: a packet that the store lost cannot be played around.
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
	d.stage.init(title.PacketSize)
	return d
}

// Show fills p with what can be played. Held says that it stopped at the limit, and not for want of a packet.
func (d *Displayer) Show(p []byte, limits Limits) (n int, held bool) {
	for n < len(p) && d.failure == nil && !d.AtEnd() {
		allowed := d.title.Bytes(limits.PlayEnd) - d.offset
		if allowed <= 0 {
			return n, true
		}
		if len(d.preface) > 0 {
			copied := copy(p[n:], d.preface)
			n, d.preface = n+copied, d.preface[copied:]
		} else if len(d.pending) > 0 {
			copied := copy(p[n:], d.pending[:min(int64(len(d.pending)), allowed)])
			n, d.pending, d.offset = n+copied, d.pending[copied:], d.offset+int64(copied)
		} else if !d.playNext(limits) {
			break
		}
	}
	return n, false
}

// playNext moves the next packet to pending, or steps over it. It reports false if it is missing.
func (d *Displayer) playNext(limits Limits) bool {
	payload, err := d.demux.TryNext()
	if errors.Is(err, demux.ErrMissing) && d.canRebuild(limits) {
		d.demux.Skip(d.next)
		payload, err = d.demux.TryNext()
	}
	packet := d.next
	offset, length := d.title.Extent(packet, packet+1)
	discard := min(d.discard, int(length))
	shown := discard < int(length)
	switch skipped := errors.Is(err, demux.ErrSkipped); {
	case errors.Is(err, demux.ErrMissing):
		return false
	case skipped && !d.stage.has(packet):
		if shown {
			d.widenGap(packet)
			d.offset = offset + length
		}
		d.next, d.discard = packet+1, d.discard-discard
		return true
	case skipped:
		d.viewing.Rebuilt(packet, d.stage.packet(packet))
	case err != nil:
		d.failure = err
		return false
	default:
		d.stage.put(packet, payload)
	}
	d.endGap()
	payload = d.stage.packet(packet)[:length]
	if shown && !limits.Unseen && packet == d.hashed {
		d.hash.Write(payload)
		d.hashed++
	}
	d.next, d.pending, d.discard = packet+1, payload[discard:], d.discard-discard
	return true
}

// canRebuild reports whether the missing packet at the playhead is on the stage,
// after rebuilding its block if the time for that has come.
func (d *Displayer) canRebuild(limits Limits) bool {
	if d.stage.has(d.next) {
		return true
	}
	block := limits.Geometry.OfData(d.next)
	if block.Parity == 0 || block.FirstData >= limits.RebuildEnd {
		return false
	}
	if d.failure = d.stage.gather(d.demux, block, limits.Geometry.Data()+block.FirstParity); d.failure != nil {
		return false
	}
	return d.viewing.Geometry() == limits.Geometry && d.stage.rebuild(block) // or the parity may be another code's
}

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
		d.gaps, d.gap = append(d.gaps, d.gap), Gap{}
	}
}

// TakeGaps returns those that have ended since the last call. It is valid until the displayer next moves.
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
