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
	file   *atomicfile.File
	hasher *wire.ChunkHasher
	// pending holds the bytes of the chunk that is not complete yet. Its capacity is that of a whole chunk.
	pending []byte
	// sealed is memory for a chunk as it is stored.
	sealed []byte
	// chunksStored counts the chunks in the file, and written the title's bytes in those and in pending.
	chunksStored uint32
	written      int64
}

// Create begins a title's opening in a folder.
func Create(dir string, title *catalog.Entry, key wire.Key) (*Writer, error) {
	file, err := atomicfile.Create(filepath.Join(dir, FileName(title)))
	if err != nil {
		return nil, err
	}

	w := &Writer{
		layout:  newLayout(title, key),
		file:    file,
		hasher:  wire.NewChunkHasher(title.PacketSize),
		pending: make([]byte, 0, title.Bytes(wire.ChunkPackets)),
	}
	if _, err := file.Write(header(w.seal != nil)); err != nil {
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
		n := min(len(rest), cap(w.pending)-len(w.pending))
		w.pending = append(w.pending, rest[:n]...)
		w.written += int64(n)
		rest = rest[n:]

		chunkEnds := len(w.pending) == cap(w.pending) || w.written >= w.title.OpeningSize()
		if !chunkEnds {
			continue
		}
		if err := w.storePending(); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (w *Writer) storePending() error {
	_, _ = w.hasher.Write(w.pending) // hashing cannot fail
	if err := w.store(w.pending, w.chunksStored); err != nil {
		return err
	}
	w.pending = w.pending[:0]
	w.chunksStored++
	return nil
}

// store appends a chunk or the table to the file, sealed under its number if there is a key.
func (w *Writer) store(plain []byte, number uint32) error {
	w.sealed = w.seal.Append(w.sealed[:0], plain, sealContext(number))
	_, err := w.file.Write(w.sealed)
	return err
}

// Commit checks what was written against the announced hash, and gives the file its name.
func (w *Writer) Commit() error {
	table, tableHash := w.hasher.Finish()
	if tableHash != w.title.Opening.SHA256 {
		return errors.New("what was received does not have the announced hash; another sender on these groups can cause this")
	}

	if err := w.store(table, tableNumber); err != nil {
		return err
	}
	return w.file.Commit()
}

// Discard removes what was written. After Commit it does nothing.
func (w *Writer) Discard() { w.file.Discard() }
