package title

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/pagodacast/pagodacast/internal/erasure"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// CodedStream is a title's packets with their parity, block after block, as loops number them.
// Several goroutines may read it at once.
type CodedStream struct {
	title    *Title
	geometry *wire.Geometry
	// parity holds every parity packet, computed once, since each takes a whole block to make.
	parity io.ReaderAt
}

// OpenCoded computes the title's parity for those blocks, or finds it in the cache.
func (t *Title) OpenCoded(ctx context.Context, blocks []wire.BlockRun) (*CodedStream, error) {
	geometry := wire.NewGeometry(blocks)
	parity, err := t.openParity(ctx, geometry)
	if err != nil {
		return nil, err
	}

	if file, ok := parity.(*os.File); ok {
		adviseScatteredReads(file)
	}
	if t.file != nil {
		adviseScatteredReads(t.file.File)
	}
	return &CodedStream{title: t, geometry: geometry, parity: parity}, nil
}

// ReadPackets fills a buffer of whole packets from the first on.
// The bytes are the title's only if [Title.CheckUnchanged] passes afterwards.
func (s *CodedStream) ReadPackets(first int, buffer []byte) error {
	size := s.title.Timing.PacketSize
	for len(buffer) > 0 {
		count, err := s.readRun(first, buffer)
		if err != nil {
			return err
		}
		first += count
		buffer = buffer[count*size:]
	}
	return nil
}

// readRun reads as many packets as lie together in the file or in the parity, and returns how many that was.
func (s *CodedStream) readRun(first int, buffer []byte) (count int, err error) {
	size := s.title.Timing.PacketSize
	block := s.geometry.OfCoded(first)
	index := first - block.Coded
	count = len(buffer) / size

	if index < block.Data {
		if s.geometry.Parity() > 0 { // otherwise the coded stream is the file
			count = min(count, block.Data-index)
		}
		return count, s.title.ReadPackets(block.FirstData+index, buffer[:count*size])
	}

	count = min(count, block.CodedEnd()-first)
	offset := int64(block.FirstParity+index-block.Data) * int64(size)
	if n, err := s.parity.ReadAt(buffer[:count*size], offset); n < count*size {
		return 0, fmt.Errorf("reading the parity: %w", err)
	}
	return count, nil
}

// Close closes the parity's file, if it has one. The title stays open.
func (s *CodedStream) Close() error {
	if file, ok := s.parity.(io.Closer); ok {
		return file.Close()
	}
	return nil
}

func (t *Title) openParity(ctx context.Context, geometry *wire.Geometry) (io.ReaderAt, error) {
	size := int64(geometry.Parity()) * int64(t.Timing.PacketSize)
	if size == 0 || !t.isWorthCaching() || !t.cache.create() {
		parity := bytes.NewBuffer(make([]byte, 0, size))
		err := t.writeParity(ctx, parity, geometry)
		return bytes.NewReader(parity.Bytes()), err
	}

	identity := fmt.Sprint(t.SHA256, t.Timing.PacketSize, geometry.Runs())
	path, err := t.cache.file(kindParity, identity, func(scratch string) error {
		file, err := os.Create(scratch)
		if err != nil {
			return err
		}
		return errors.Join(t.writeParity(ctx, file, geometry), file.Sync(), file.Close())
	})
	if err != nil {
		return nil, fmt.Errorf("writing the parity to the cache: %w", t.cache.explain(err))
	}

	if info, err := os.Stat(path); err == nil && info.Size() != size {
		// The cached file is damaged, so it is made again.
		if err := os.Remove(path); err != nil {
			return nil, err
		}
		return t.openParity(ctx, geometry)
	}
	return os.Open(path)
}

func (t *Title) writeParity(ctx context.Context, w io.Writer, geometry *wire.Geometry) error {
	if geometry.Parity() == 0 {
		return nil
	}

	size := t.Timing.PacketSize
	memory := make([]byte, wire.MaxBlockPackets*size)
	packets := make([][]byte, wire.MaxBlockPackets)
	for i := range packets {
		packets[i] = memory[i*size:][:size]
	}

	var encoder erasure.Encoder
	for next := 0; next < geometry.Data() && ctx.Err() == nil; {
		block := geometry.OfData(next)
		if err := t.ReadPackets(next, memory[:block.Data*size]); err != nil {
			return err
		}
		if err := encoder.Encode(packets[:block.Data+block.Parity], block.Data); err != nil {
			return err
		}
		if _, err := w.Write(memory[block.Data*size:][:block.Parity*size]); err != nil {
			return err
		}
		next = block.DataEnd()
	}

	return errors.Join(ctx.Err(), t.CheckUnchanged())
}
