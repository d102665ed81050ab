package headend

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

// openParity computes every parity packet once, since each takes a whole block to make.
func openParity(ctx context.Context, t *Title, geometry *wire.Geometry) (io.ReaderAt, error) {
	size := int64(geometry.Parity()) * int64(t.Timing.PacketSize)
	if size == 0 || t.Timing.Size < worthCaching || !t.cache.usable() {
		parity := bytes.NewBuffer(make([]byte, 0, size))
		err := writeParity(ctx, parity, t, geometry)
		return bytes.NewReader(parity.Bytes()), err
	}
	path, err := t.cache.file("parity", fmt.Sprint(t.sum, t.Timing.PacketSize, geometry.Runs()), func(temporary string) error {
		file, err := os.Create(temporary)
		if err != nil {
			return err
		}
		return errors.Join(writeParity(ctx, file, t, geometry), file.Sync(), file.Close())
	})
	if err != nil {
		return nil, fmt.Errorf("writing the parity to the cache: %w", err)
	}
	if info, err := os.Stat(path); err == nil && info.Size() != size {
		if err := os.Remove(path); err != nil {
			return nil, err
		}
		return openParity(ctx, t, geometry)
	}
	return os.Open(path)
}

func writeParity(ctx context.Context, w io.Writer, t *Title, geometry *wire.Geometry) error {
	if geometry.Parity() == 0 {
		return nil
	}
	var encoder erasure.Encoder
	size := t.Timing.PacketSize
	memory := make([]byte, wire.MaxBlockPackets*size)
	packets := make([][]byte, wire.MaxBlockPackets)
	for i := range packets {
		packets[i] = memory[i*size:][:size]
	}
	for next := 0; next < geometry.Data() && ctx.Err() == nil; {
		block := geometry.OfData(next)
		if err := t.readPacket(next, memory[:block.Data*size]); err != nil {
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
	return errors.Join(ctx.Err(), t.unchanged())
}
