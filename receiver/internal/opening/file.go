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

// ErrDamaged says that a file is not the opening that its name promises, and never will be.
var ErrDamaged = errors.New("the file is damaged, or was sealed with another key")

const (
	magic   = "pagodacast opening\n"
	version = 1
	// tableContext stands for the table of hashes where a chunk has its number.
	tableContext = math.MaxUint32
)

// layout is where the parts of a title's opening lie in its file: the header, the chunks, and the table of their hashes.
type layout struct {
	title *catalog.Entry
	seal  *wire.Seal
}

func newLayout(title *catalog.Entry, key wire.Key) layout {
	return layout{title, wire.OpeningSeal(key, title.SHA256)}
}

func (l layout) header() []byte {
	if l.seal != nil {
		return append([]byte(magic), version, 1)
	}
	return append([]byte(magic), version, 0)
}

func (l layout) chunks() int {
	return (l.title.Opening.Packets + wire.ChunkPackets - 1) / wire.ChunkPackets
}

// at is where a chunk begins, or after the last the table.
func (l layout) at(chunk int) int64 {
	return int64(len(magic)+2) + min(l.title.Bytes(chunk*wire.ChunkPackets), l.title.OpeningSize()) + int64(chunk)*int64(l.seal.Overhead())
}

func (l layout) size() int64 {
	return l.at(l.chunks()) + int64(l.chunks()*sha256.Size+l.seal.Overhead())
}

func contextOf(chunk uint32) []byte { return binary.BigEndian.AppendUint32(nil, chunk) }

// Size is the length of the file for a title's opening.
func Size(title *catalog.Entry, key wire.Key) int64 { return newLayout(title, key).size() }

// Reader gives an opening's packets. It serves one goroutine at a time.
type Reader interface {
	// Chunk returns the payloads of a chunk's packets, which are known to be right.
	Chunk(chunk int) ([][]byte, error)
	io.Closer
}

type file struct {
	layout
	*os.File
	sums []byte
}

// Open finds a title's opening in a folder, and checks its table against the announced hash.
func Open(dir string, title *catalog.Entry, key wire.Key) (Reader, error) {
	f, path := &file{layout: newLayout(title, key)}, filepath.Join(dir, FileName(title))
	info, err := os.Stat(path) // first, since opening a pipe would block
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() != f.size() {
		return nil, ErrDamaged
	}
	if f.File, err = os.Open(path); err != nil {
		return nil, err
	}
	if err := f.check(); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *file) check() error {
	header := make([]byte, f.at(0))
	if _, err := f.ReadAt(header, 0); err != nil {
		return err
	}
	if !bytes.Equal(header, f.header()) {
		return ErrDamaged
	}
	var err error
	if f.sums, err = f.read(f.at(f.chunks()), f.size(), tableContext); err == nil && sha256.Sum256(f.sums) != f.title.Opening.SHA256 {
		return ErrDamaged
	}
	return err
}

func (f *file) read(from, to int64, context uint32) ([]byte, error) {
	stored := make([]byte, to-from)
	if _, err := f.ReadAt(stored, from); errors.Is(err, io.EOF) {
		return nil, ErrDamaged
	} else if err != nil {
		return nil, err
	}
	plain, err := f.seal.Open(stored, contextOf(context))
	if err != nil {
		return nil, ErrDamaged
	}
	return stored[:copy(stored, plain)], nil
}

func (f *file) Chunk(chunk int) ([][]byte, error) {
	plain, err := f.read(f.at(chunk), f.at(chunk+1), uint32(chunk))
	if sum := sha256.Sum256(plain); err == nil && !bytes.Equal(sum[:], f.sums[chunk*sha256.Size:][:sha256.Size]) {
		err = ErrDamaged
	}
	if err != nil {
		return nil, fmt.Errorf("chunk %d of %s: %w", chunk, f.Name(), err)
	}
	return slices.Collect(slices.Chunk(plain, f.title.PacketSize)), nil
}

// Verify reads the whole of a title's opening.
func Verify(dir string, title *catalog.Entry, key wire.Key) error {
	r, err := Open(dir, title, key)
	if err != nil {
		return err
	}
	for chunk := 0; err == nil && chunk*wire.ChunkPackets < title.Opening.Packets; chunk++ {
		_, err = r.Chunk(chunk)
	}
	return errors.Join(err, r.Close())
}

// Holder is a simulated network whose box may hold the opening with no folder.
type Holder interface {
	// HeldContent is the title's bytes, or nil if the box is cold.
	HeldContent() io.ReaderAt
}

type held struct {
	title   *catalog.Entry
	content io.ReaderAt
}

// Held reads an opening from a [Holder]'s content.
func Held(title *catalog.Entry, content io.ReaderAt) Reader { return held{title, content} }

func (h held) Chunk(chunk int) ([][]byte, error) {
	offset, length := h.title.Extent(chunk*wire.ChunkPackets, min((chunk+1)*wire.ChunkPackets, h.title.Opening.Packets))
	plain := make([]byte, length)
	_, err := h.content.ReadAt(plain, offset)
	return slices.Collect(slices.Chunk(plain, h.title.PacketSize)), err
}

func (held) Close() error { return nil }
