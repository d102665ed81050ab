// Package headend broadcasts titles. Open them with [OpenFile] or [NewTitle],
// plan them with package schedule, put them together with [New], and
// [Broadcast.Send] the result.
package headend

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// ErrChanged says that a title's file was changed, moved or removed while it was open.
var ErrChanged = errors.New("the file changed on disk")

// Title is a film that is ready to be planned and sent.
type Title struct {
	// Name is what boxes ask for.
	Name string
	// Timing is what the planner needs.
	Timing schedule.Title
	// Notes are remarks on faults in the file that were worked round, and on how the title differs from it.
	Notes []string

	sum      wire.Digest
	content  io.ReaderAt
	fileName string // on a repair server
	file     *watchedFile
	cache    cache
	// guide holds the encoded parts that the title has. They never change once it is on the air.
	guide     map[wire.PartKind][]byte
	described described
}

// NewTitle makes a title of bytes in memory, which must not change. They are
// MPEG-TS or, if bitRate is above zero, opaque bytes that play at that rate.
func NewTitle(name string, data []byte, bitRate float64) (*Title, error) {
	t := &Title{Name: name, content: bytes.NewReader(data), fileName: name + ".ts"}
	return t, t.analyse(context.Background(), int64(len(data)), FileOptions{BitRate: bitRate})
}

// NewTimedTitle makes a title of any content whose timing the caller knows. It reads the content once.
func NewTimedTitle(name string, content io.ReaderAt, timing schedule.Title) (*Title, error) {
	t := &Title{Name: name, Timing: timing, content: content, fileName: name + ".ts"}
	hash := sha256.New()
	if _, err := io.CopyN(hash, io.NewSectionReader(content, 0, timing.Size), timing.Size); err != nil {
		return nil, fmt.Errorf("reading %q: %w", name, err)
	}
	t.sum = wire.Digest(hash.Sum(nil))
	return t, nil
}

// SHA256 is the hash of the bytes that are broadcast, in hexadecimal.
func (t *Title) SHA256() string { return t.sum.String() }

// ReadAt implements [io.ReaderAt] for the bytes that are broadcast, which may differ from the file's.
// A title that is only a name and a timing has none.
func (t *Title) ReadAt(p []byte, offset int64) (int, error) {
	if t.content == nil {
		return 0, io.EOF
	}
	return io.NewSectionReader(t.content, 0, t.Timing.Size).ReadAt(p, offset)
}

// Close closes the title's file, if it has one.
func (t *Title) Close() error {
	if t.file == nil {
		return nil
	}
	return errors.Join(t.file.Close(), t.cache.close())
}

// analyse finds the hash, the timing and the key frames in one pass.
func (t *Title) analyse(ctx context.Context, size int64, o FileOptions) error {
	opaquePacket := mpegts.OpaquePayloadSize(o.longestPacket())
	switch {
	case size == 0:
		return errors.New("the file is empty")
	case size > wire.MaxPackets*int64(opaquePacket):
		return fmt.Errorf("the file has more than %d packets; split it", wire.MaxPackets)
	}
	hash := sha256.New()
	source := io.TeeReader(contextReader{ctx, io.NewSectionReader(t.content, 0, size)}, hash)
	if o.BitRate > 0 {
		duration := math.Ceil(float64(8*size) / o.BitRate * float64(time.Second))
		if duration > float64(wire.MaxDuration) {
			return fmt.Errorf("at that bit rate the file plays for more than %v; raise it", wire.MaxDuration)
		}
		t.Timing = schedule.ConstantRateIn(opaquePacket, size, time.Duration(duration))
		if _, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, source, make([]byte, 1<<20)); err != nil {
			return err
		}
	} else {
		timing, err := t.scan(source, o)
		if errors.Is(err, mpegts.ErrNotTS) || errors.Is(err, mpegts.ErrNoClock) {
			return fmt.Errorf("%w; give --bitrate to send it as opaque bytes", err)
		} else if err != nil {
			return err
		}
		t.Timing, t.Notes = schedule.Title{Size: size, PacketSize: timing.PacketSize, Deadlines: timing.Curve}, timing.Notes
	}
	t.sum = wire.Digest(hash.Sum(nil))
	return nil
}

// readPacket fills a payload with a data packet, padded with zeros.
func (t *Title) readPacket(packet int, payload []byte) error {
	offset := int64(packet) * int64(t.Timing.PacketSize)
	length := int(min(int64(len(payload)), t.Timing.Size-offset))
	clear(payload[length:])
	if n, err := t.content.ReadAt(payload[:length], offset); n < length {
		return errors.Join(t.unchanged(), fmt.Errorf("reading at byte %d: %w", offset, err))
	}
	return nil
}

// unchanged vouches for everything that has been read so far.
func (t *Title) unchanged() error {
	if t.file == nil {
		return nil
	}
	return t.file.unchanged()
}

type contextReader struct {
	ctx context.Context
	io.Reader
}

func (r contextReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
