// Package opening keeps the openings of titles in a folder. docs/preloading.md specifies the format.
// Its calls block on the disk, so a stream makes them outside its lock.
package opening

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

var (
	// ErrDamaged says that a file is not the opening that its name promises, and never will be.
	ErrDamaged = errors.New("the file is damaged")
	// ErrOtherKey says that a file may be sound, but is not for a box with this key or, if it has none, without one.
	ErrOtherKey = errors.New("the file was stored with another key than the box has, or one of them has none; check the key file")
)

const (
	magic   = "pagodacast opening\n"
	version = 1
	// headerSize is that of the magic, a byte for the version, and a byte that says whether the file is sealed.
	headerSize = len(magic) + 2
	// tableNumber is the number under which the table of hashes is sealed, as each chunk is under its own.
	tableNumber = math.MaxUint32
)

// layout is where the parts of a title's opening lie in its file: the header, the chunks, and the table of their hashes.
type layout struct {
	title *catalog.Entry
	// seal is nil without a key. It then leaves bytes as they are.
	seal *wire.Seal
}

func newLayout(title *catalog.Entry, key wire.Key) layout {
	return layout{title, wire.OpeningSeal(key, title.SHA256)}
}

func header(sealed bool) []byte {
	if sealed {
		return append([]byte(magic), version, 1)
	}
	return append([]byte(magic), version, 0)
}

func (l layout) chunks() int {
	return (l.title.Opening.Packets + wire.ChunkPackets - 1) / wire.ChunkPackets
}

// offsetOf is where a chunk begins in the file. For the number after the last chunk, it is where the table begins.
func (l layout) offsetOf(chunk int) int64 {
	payloadBefore := min(l.title.Bytes(chunk*wire.ChunkPackets), l.title.OpeningSize())
	sealsBefore := int64(chunk) * int64(l.seal.Overhead())
	return int64(headerSize) + payloadBefore + sealsBefore
}

func (l layout) size() int64 {
	tableSize := l.chunks()*sha256.Size + l.seal.Overhead()
	return l.offsetOf(l.chunks()) + int64(tableSize)
}

// sealContext binds a sealed chunk to its place in the file.
func sealContext(number uint32) []byte { return binary.BigEndian.AppendUint32(nil, number) }

// Size is the length of the file for a title's opening.
func Size(title *catalog.Entry, key wire.Key) int64 { return newLayout(title, key).size() }

// Reader gives an opening's packets. It serves one goroutine at a time.
type Reader interface {
	// Chunk returns the payloads of a chunk's packets, which are known to be right.
	Chunk(chunk int) ([][]byte, error)
	io.Closer
}

// file is a [Reader] of a stored opening. The announced hash proves its table, and the table proves each chunk.
type file struct {
	layout
	*os.File
	// table holds the SHA-256 of each chunk, one after another.
	table []byte
}

// Open finds a title's opening in a folder, and checks its table against the announced hash.
func Open(dir string, title *catalog.Entry, key wire.Key) (Reader, error) {
	f := &file{layout: newLayout(title, key)}
	path := filepath.Join(dir, FileName(title))
	info, err := os.Stat(path) // first, since opening a pipe would block
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, ErrDamaged
	}

	f.File, err = os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := f.checkHeader(info.Size()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	if err := f.loadTable(); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// checkHeader also checks the file's size.
func (f *file) checkHeader(size int64) error {
	sealed, err := readHeader(f)
	if err != nil {
		return err
	}

	// Sealing adds to the size, so a file that only says that it is sealed otherwise is damaged.
	sameSealing := sealed == (f.seal != nil)
	sameSize := size == f.size()
	switch {
	case sameSealing && sameSize:
		return nil
	case !sameSealing && !sameSize:
		return ErrOtherKey
	}
	return ErrDamaged
}

func readHeader(file io.ReaderAt) (sealed bool, err error) {
	stored := make([]byte, headerSize)
	_, err = file.ReadAt(stored, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return false, err
	}

	sealed = stored[headerSize-1] != 0
	if err != nil || !bytes.Equal(stored, header(sealed)) {
		return false, ErrDamaged
	}
	return sealed, nil
}

func (f *file) loadTable() error {
	table, err := f.unseal(f.offsetOf(f.chunks()), f.size(), tableNumber)
	if errors.Is(err, ErrDamaged) && f.seal != nil {
		return f.blameTable()
	}
	if err != nil {
		return err
	}
	if sha256.Sum256(table) != f.title.Opening.SHA256 {
		return ErrDamaged
	}
	f.table = table
	return nil
}

// blameTable says why a sealed table does not open. It is surely damaged only if the key opens another part.
func (f *file) blameTable() error {
	_, err := f.unseal(f.offsetOf(0), f.offsetOf(1), 0)
	switch {
	case err == nil:
		return ErrDamaged
	case errors.Is(err, ErrDamaged):
		return ErrOtherKey
	}
	return err
}

// unseal reads the file's bytes from first to end-1, which were sealed under that number. The result is the caller's to keep.
func (f *file) unseal(first, end int64, number uint32) ([]byte, error) {
	stored := make([]byte, end-first)
	_, err := f.ReadAt(stored, first)
	if errors.Is(err, io.EOF) {
		return nil, ErrDamaged
	}
	if err != nil {
		return nil, err
	}

	plain, err := f.seal.Open(stored, sealContext(number))
	if err != nil {
		return nil, ErrDamaged
	}
	n := copy(stored, plain) // the seal uses its memory again
	return stored[:n], nil
}

func (f *file) Chunk(chunk int) ([][]byte, error) {
	plain, err := f.readChunk(chunk)
	if err != nil {
		return nil, fmt.Errorf("chunk %d of %s: %w", chunk, f.Name(), err)
	}
	return slices.Collect(slices.Chunk(plain, f.title.PacketSize)), nil
}

func (f *file) readChunk(chunk int) ([]byte, error) {
	plain, err := f.unseal(f.offsetOf(chunk), f.offsetOf(chunk+1), uint32(chunk))
	if err != nil {
		return nil, err
	}

	got := sha256.Sum256(plain)
	want := f.table[chunk*sha256.Size:][:sha256.Size]
	if !bytes.Equal(got[:], want) {
		return nil, ErrDamaged
	}
	return plain, nil
}

// Verify reads and checks the whole of a title's opening.
func Verify(dir string, title *catalog.Entry, key wire.Key) error {
	r, err := Open(dir, title, key)
	if err != nil {
		return err
	}

	for chunk := 0; chunk*wire.ChunkPackets < title.Opening.Packets; chunk++ {
		if _, err := r.Chunk(chunk); err != nil {
			return errors.Join(err, r.Close())
		}
	}
	return r.Close()
}

// Holder is a simulated network whose box may hold the opening with no folder.
type Holder interface {
	// HeldContent is the title's bytes, or nil if the box holds no opening.
	HeldContent() io.ReaderAt
}

type held struct {
	title   *catalog.Entry
	content io.ReaderAt
}

// Held reads an opening from a [Holder]'s content.
func Held(title *catalog.Entry, content io.ReaderAt) Reader { return held{title, content} }

func (h held) Chunk(chunk int) ([][]byte, error) {
	first := chunk * wire.ChunkPackets
	end := min(first+wire.ChunkPackets, h.title.Opening.Packets)
	offset, length := h.title.Extent(first, end)

	plain := make([]byte, length)
	_, err := h.content.ReadAt(plain, offset)
	return slices.Collect(slices.Chunk(plain, h.title.PacketSize)), err
}

func (held) Close() error { return nil }
