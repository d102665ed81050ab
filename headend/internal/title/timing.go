package title

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// copyBufferSize is how much is read at a time when a whole file is hashed.
const copyBufferSize = 1 << 20

// analyse finds the hash, the timing and the key frames in one pass over the content.
func (t *Title) analyse(ctx context.Context, size int64, o Options) error {
	opaquePacket := mpegts.OpaquePayloadSize(o.longestPacket())
	if size == 0 {
		return errors.New("the file is empty")
	}
	if size > wire.MaxPackets*int64(opaquePacket) {
		return fmt.Errorf("the file has more than %d packets; split it", wire.MaxPackets)
	}

	hash := sha256.New()
	source := io.TeeReader(t.reader(ctx, size), hash)
	var err error
	if o.BitRate > 0 {
		err = t.timeOpaque(source, size, opaquePacket, o.BitRate)
	} else {
		err = t.timeTransportStream(source, size, o)
	}
	if err != nil {
		return err
	}

	t.SHA256 = wire.Digest(hash.Sum(nil))
	return nil
}

// timeOpaque gives the title a constant rate. It reads the source to its end only so that it is hashed.
func (t *Title) timeOpaque(source io.Reader, size int64, packetSize int, bitRate float64) error {
	duration := math.Ceil(float64(8*size) / bitRate * float64(time.Second))
	if duration > float64(wire.MaxDuration) {
		return fmt.Errorf("at that bit rate the file plays for more than %v; raise it", wire.MaxDuration)
	}
	t.Timing = schedule.ConstantRateIn(packetSize, size, time.Duration(duration))

	// The wrapper hides io.Discard's ReadFrom, which would read in small pieces.
	_, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, source, make([]byte, copyBufferSize))
	return err
}

func (t *Title) timeTransportStream(source io.Reader, size int64, o Options) error {
	timing, err := t.scan(source, o)
	if isUntimed(err) {
		return fmt.Errorf("%w; give --bitrate to send it as opaque bytes", err)
	}
	if err != nil {
		return err
	}

	t.Timing = schedule.Title{Size: size, PacketSize: timing.PacketSize, Deadlines: timing.Curve}
	t.Notes = timing.Notes
	return nil
}

// isUntimed reports that the content is not a transport stream with a clock.
func isUntimed(err error) bool {
	return errors.Is(err, mpegts.ErrNotTS) || errors.Is(err, mpegts.ErrNoClock)
}

// cachedTiming is the cache's file of kind "timing".
type cachedTiming struct {
	SHA256 wire.Digest
	Timing schedule.Title
	Notes  []string
	// KnowsHolds is false in a timing from 0.1.0, which may have taken a held picture for a jump of the clock.
	KnowsHolds bool
}

// fits reports that the timing can be used for a file of that size.
func (c *cachedTiming) fits(size int64) bool {
	mayHaveMistakenAHold := !c.KnowsHolds && strings.Contains(strings.Join(c.Notes, ""), "clock jumps")
	return c.Timing.Size == size && c.Timing.Deadlines.Validate() == nil && !mayHaveMistakenAHold
}

// loadTiming takes the hash, timing and notes from the cache, and reports whether it had them.
func (t *Title) loadTiming(identity string) bool {
	var saved cachedTiming
	if !t.cache.loadJSON(kindTiming, identity, &saved, func() bool { return saved.fits(t.file.opened.Size()) }) {
		return false
	}

	t.SHA256 = saved.SHA256
	t.Timing = saved.Timing
	t.Notes = saved.Notes
	return true
}

func (t *Title) saveTiming(identity string) {
	if t.isWorthCaching() {
		t.cache.saveJSON(kindTiming, identity, cachedTiming{SHA256: t.SHA256, Timing: t.Timing, Notes: t.Notes, KnowsHolds: true})
	}
}
