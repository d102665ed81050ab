package receiver

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// displayer is the reader's side of a stream. It works outside the stream's
// lock, so a slow disk, a rebuild or a slow reader never holds up a loader.
type displayer struct {
	mu      sync.Mutex
	title   Title // for what never changes: size, packet size and hash
	timer   *time.Timer
	offset  int64  // of the next byte to return
	next    int    // the demux's playhead
	pending []byte // what is left of the packet before it
	discard int    // bytes from the next packet on that lie before a seek's target
	stage   stage
	hash    hash.Hash
	hashed  int // packets, from the first, without a gap
	gap     span
	// failure is sticky: a packet that the store lost cannot be played around.
	failure error
}

// span is the data packets first to end-1.
type span struct{ first, end int }

func (d *displayer) init(t Title) {
	d.title, d.hash = t, sha256.New()
	d.stage.init(t.a.PacketSize)
	d.timer = time.NewTimer(never)
	d.timer.Stop()
}

// moveTo goes to an offset by way of a packet at or before it.
func (d *displayer) moveTo(offset int64, packet int) {
	if packet != d.next {
		d.stage.forget()
	}
	d.offset, d.next, d.discard, d.pending = offset, packet, int(offset-d.title.bytes(packet)), nil
}

// view is what the displayer needs to know of the rest of the stream.
type view struct {
	geometry *wire.Geometry
	// playEnd and rebuildEnd bound the packets that may be played, and the blocks that may be rebuilt.
	playEnd, rebuildEnd int
	// wake is when pacing lets playEnd go on.
	wake    time.Duration
	failure error
}

func (s *Stream) view() view {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, b := &s.playback, s.buffer
	v := view{geometry: b.geometry, playEnd: b.packets, rebuildEnd: min(p.rebuildEnd, b.frontier), wake: never, failure: s.failure}
	if p.state == Waiting {
		v.playEnd = 0
		return v
	}
	now := s.clock.now()
	s.updatePause(now)
	if s.failure != nil {
		v.rebuildEnd = b.frontier
	}
	if s.config.Pace {
		v.playEnd = b.curve.DueBy(now - p.zero + paceBatch)
		v.wake = p.zero + b.due(v.playEnd)
	}
	return v
}

// Read blocks for the wait, and then returns the title's bytes in order, each no
// later than it is due unless the stream stalls. At the end it returns [io.EOF],
// or [ErrChecksum] if the whole title was played and its hash is wrong.
func (s *Stream) Read(p []byte) (int, error) {
	for {
		if s.ctx.Err() != nil {
			return 0, context.Cause(s.ctx)
		}
		n, wake, err := s.display(p)
		if errors.Is(err, demux.ErrClosed) {
			continue
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
		s.await(wake)
	}
}

// display fills p with what can be played now. If that is nothing, wake is when to try again.
func (s *Stream) display(p []byte) (n int, wake time.Duration, err error) {
	d := &s.displayer
	d.mu.Lock()
	defer d.mu.Unlock()
	v, from := s.view(), d.offset
	wake = never
	for n < len(p) && d.failure == nil && d.offset < d.title.Size() {
		if len(d.pending) > 0 {
			copied := copy(p[n:], d.pending)
			n, d.pending, d.offset = n+copied, d.pending[copied:], d.offset+int64(copied)
		} else if d.next >= v.playEnd {
			wake = v.wake
			break
		} else if !s.playNext(v) {
			break
		}
	}
	switch {
	case n > 0:
		s.delivered(from, n)
		return n, 0, nil
	case d.failure != nil:
		s.mu.Lock()
		defer s.mu.Unlock()
		s.fail(d.failure)
		return 0, 0, d.failure
	case d.offset >= d.title.Size():
		return 0, 0, s.finish()
	case wake != never:
		return 0, wake, nil
	}
	return 0, never, v.failure
}

// playNext moves the next packet to pending, or steps over it. It reports false if it is missing.
func (s *Stream) playNext(v view) bool {
	d := &s.displayer
	payload, err := s.buffer.demux.TryNext()
	if errors.Is(err, demux.ErrMissing) && s.canRebuild(v) {
		s.buffer.demux.Skip(d.next)
		payload, err = s.buffer.demux.TryNext()
	}
	packet := d.next
	length := min(d.title.bytes(1), d.title.Size()-d.title.bytes(packet))
	discard := min(d.discard, int(length))
	shown := discard < int(length)
	switch skipped := errors.Is(err, demux.ErrSkipped); {
	case errors.Is(err, demux.ErrMissing):
		return false
	case skipped && !d.stage.has(packet):
		if shown {
			s.widenGap(packet)
			d.offset = d.title.bytes(packet) + length
		}
		d.next, d.discard = packet+1, d.discard-discard
		return true
	case skipped:
		s.countRebuilt(packet)
	case err != nil:
		d.failure = err
		return false
	default:
		d.stage.put(packet, payload)
	}
	s.reportGap()
	payload = d.stage.packet(packet)[:length]
	if shown && packet == d.hashed {
		d.hash.Write(payload)
		d.hashed++
	}
	d.next, d.pending, d.discard = packet+1, payload[discard:], d.discard-discard
	return true
}

func (s *Stream) widenGap(packet int) {
	d := &s.displayer
	if d.gap.end != packet {
		s.reportGap()
		d.gap.first = packet
	}
	d.gap.end = packet + 1
}

// reportGap counts the run of skipped packets that has just ended, if any.
func (s *Stream) reportGap() {
	d := &s.displayer
	if d.gap.first == d.gap.end {
		return
	}
	offset := d.title.bytes(d.gap.first)
	length := min(d.title.bytes(d.gap.end), d.title.Size()) - offset
	d.gap = span{}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Gaps++
	s.stats.SkippedBytes += length
	s.emit(Event{Kind: EventSkipped, At: s.clock.now(), Offset: offset, Bytes: length})
}

func (s *Stream) delivered(offset int64, n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stats.Bytes == 0 {
		s.stats.Startup = s.clock.now()
		s.emit(Event{Kind: EventStarted, At: s.stats.Startup, Offset: offset})
	}
	s.stats.Bytes += int64(n)
	s.stats.Offset = s.displayer.offset
}

// finish checks the hash of a complete viewing, and returns what Read ends with.
func (s *Stream) finish() error {
	d := &s.displayer
	if d.next < s.buffer.packets {
		return io.EOF // a seek to the end, which leaves the viewing as it is
	}
	s.reportGap()
	complete := d.hashed == s.buffer.packets
	if complete && wire.Digest(d.hash.Sum(nil)) != d.title.a.SHA256 {
		return fmt.Errorf("%w; another sender on these groups, or a changed file on the repair server, can cause this", ErrChecksum)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.playback.finished {
		s.buffer.tidy(0)
		s.playback.finished, s.stats.Verified, s.stats.Offset = true, complete, d.offset
		s.emit(Event{Kind: EventFinished, At: s.clock.now(), Offset: d.offset})
	}
	return io.EOF
}
