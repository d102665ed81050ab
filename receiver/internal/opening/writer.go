package opening

import (
	"errors"
	"path/filepath"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// Writer writes an opening once, from start to end. The file gets its name only when it is whole, checked and on the disk.
type Writer struct {
	layout
	file          *atomicfile.File
	hasher        *wire.ChunkHasher
	chunk, stored []byte
	chunks        uint32
	written       int64
}

// Create begins a title's opening in a folder.
func Create(dir string, title *catalog.Entry, key wire.Key) (*Writer, error) {
	file, err := atomicfile.Create(filepath.Join(dir, FileName(title)))
	if err != nil {
		return nil, err
	}
	w := &Writer{layout: newLayout(title, key), file: file, hasher: wire.NewChunkHasher(title.PacketSize), chunk: make([]byte, 0, title.Bytes(wire.ChunkPackets))}
	if _, err := file.Write(w.header()); err != nil {
		file.Discard()
		return nil, err
	}
	return w, nil
}

// FileName is the name that the file will have.
func (w *Writer) FileName() string { return FileName(w.title) }

// Written is how many of the title's bytes it has taken.
func (w *Writer) Written() int64 { return w.written }

// Write takes the title's next bytes. After an error the writer is good only to be discarded.
func (w *Writer) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), cap(w.chunk)-len(w.chunk))
		w.chunk, rest, w.written = append(w.chunk, rest[:n]...), rest[n:], w.written+int64(n)
		if len(w.chunk) < cap(w.chunk) && w.written < w.title.OpeningSize() {
			continue
		}
		_, _ = w.hasher.Write(w.chunk)
		if err := w.store(w.chunk, w.chunks); err != nil {
			return 0, err
		}
		w.chunk, w.chunks = w.chunk[:0], w.chunks+1
	}
	return len(p), nil
}

func (w *Writer) store(plain []byte, context uint32) error {
	w.stored = w.seal.Append(w.stored[:0], plain, contextOf(context))
	_, err := w.file.Write(w.stored)
	return err
}

// Commit checks what was written against the announced hash, and gives the file its name.
func (w *Writer) Commit() error {
	sums, whole := w.hasher.Finish()
	if whole != w.title.Opening.SHA256 {
		return errors.New("what was received does not have the announced hash; another sender on these groups can cause this")
	}
	if err := w.store(sums, tableContext); err != nil {
		return err
	}
	return w.file.Commit()
}

// Discard removes what was written. After Commit it does nothing.
func (w *Writer) Discard() { w.file.Discard() }
