// Package title turns a file into what is broadcast: its bytes, their timing, the guide and the
// parity. What is slow to derive is kept in a cache. It knows nothing of folders, groups or the time of day.
package title

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Title is a film that is ready to be planned and sent. Once it is on the air nothing in it
// changes, so any goroutine may read it. Copies share the file: close only one of them.
type Title struct {
	// Name is what boxes ask for.
	Name   string
	Timing schedule.Title
	// Notes are remarks on faults in the file that were worked round, and on how the title differs from it.
	Notes []string
	// SHA256 is the hash of the bytes that are broadcast.
	SHA256 wire.Digest
	// FileName is what a plain web server that serves repair calls those bytes.
	FileName string
	Guide    Guide
	// Subtitles are those that the guide's details list. The slice is replaced, and never written to.
	Subtitles []Subtitle

	content     io.ReaderAt
	file        *checkedFile // nil unless content is a file that this package opened
	cache       cache
	description descriptionSource
	remuxed     *remuxState // nil unless the file is a remux
	longestGap  keyframes.Gap
}

// FromBytes makes a title of bytes in memory, which must not change. They are
// MPEG-TS or, if bitRate is above zero, opaque bytes that play at that rate.
func FromBytes(name string, data []byte, bitRate float64) (*Title, error) {
	t := &Title{Name: name, FileName: name + ".ts", content: bytes.NewReader(data)}
	err := t.analyse(context.Background(), int64(len(data)), Options{BitRate: bitRate})
	t.noteGap()
	return t, err
}

// FromTimed makes a title of any content whose timing the caller knows. It reads the content once, for its hash.
func FromTimed(name string, content io.ReaderAt, timing schedule.Title) (*Title, error) {
	hash := sha256.New()
	if _, err := io.CopyN(hash, io.NewSectionReader(content, 0, timing.Size), timing.Size); err != nil {
		return nil, fmt.Errorf("reading %q: %w", name, err)
	}

	return &Title{Name: name, Timing: timing, SHA256: wire.Digest(hash.Sum(nil)), FileName: name + ".ts", content: content}, nil
}

// ID names the title in URLs. It depends on the hash, so another film under the same name has another.
func (t *Title) ID() string { return shortHash(t.SHA256.String() + t.Name) }

// ReadAt implements [io.ReaderAt] for the bytes that are broadcast. A title with no content is empty.
func (t *Title) ReadAt(p []byte, offset int64) (int, error) {
	if t.content == nil {
		return 0, io.EOF
	}
	return io.NewSectionReader(t.content, 0, t.Timing.Size).ReadAt(p, offset)
}

// ReadPackets fills a buffer with data packets from the first on, and with zeros past the title's end.
// The bytes are the title's only if [Title.CheckUnchanged] passes afterwards.
func (t *Title) ReadPackets(first int, buffer []byte) error {
	offset := int64(first) * int64(t.Timing.PacketSize)
	length := int(min(int64(len(buffer)), t.Timing.Size-offset))
	clear(buffer[length:])

	if n, err := t.content.ReadAt(buffer[:length], offset); n < length {
		return errors.Join(t.CheckUnchanged(), fmt.Errorf("reading at byte %d: %w", offset, err))
	}
	return nil
}

// InMemory reports that reading the title never waits. Its parity is then in memory too.
func (t *Title) InMemory() bool {
	_, inMemory := t.content.(*bytes.Reader)
	return inMemory
}

// HasFile reports that the title was made by [Open], so that its content can change.
func (t *Title) HasFile() bool { return t.file != nil }

// CheckUnchanged returns [ErrChanged] if the open file has been written to.
// If it has not, everything that was read before the call is the title's.
func (t *Title) CheckUnchanged() error {
	if t.file == nil {
		return nil
	}
	return t.file.checkUnchanged()
}

// CheckInPlace returns [ErrChanged] unless the path that was opened still leads to the same, unchanged file.
func (t *Title) CheckInPlace() error {
	if t.file == nil {
		return nil
	}
	return t.file.checkInPlace()
}

// Close closes the title's file, if it has one.
func (t *Title) Close() error {
	if t.file == nil {
		return nil
	}
	return errors.Join(t.file.Close(), t.cache.close())
}

// reader reads the first bytes of the content in order, and fails once ctx has ended.
func (t *Title) reader(ctx context.Context, size int64) io.Reader {
	return contextReader{ctx, io.NewSectionReader(t.content, 0, size)}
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
