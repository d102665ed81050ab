package replay

import (
	"errors"
	"fmt"
	"os"

	"github.com/pagodacast/pagodacast/demux"
)

// spoolMemory is how much of a viewing's buffer stays off the disk.
const spoolMemory = 1 << 20

// spool is a receiver's store that overflows into a temporary file. It waits for the
// disk, where a box's store refuses packets, because a replay's clock can wait too.
type spool struct {
	folder string
	size   int
	// blank says that the payloads are not worth keeping.
	blank  bool
	memory []byte
	file   *os.File
	slots  demux.Address
	free   []demux.Address
	padded []byte
}

// place is where a slot lies in memory or, if that is not the case, in the file.
func (s *spool) place(slot demux.Address) (offset int64, inMemory bool) {
	offset = int64(slot) * int64(s.size)
	return offset, offset < spoolMemory
}

func (s *spool) Put(_ int, payload []byte) (slot demux.Address, err error) {
	if s.blank {
		return 0, nil
	}
	if last := len(s.free) - 1; last >= 0 {
		slot, s.free = s.free[last], s.free[:last]
	} else {
		slot, s.slots = s.slots, s.slots+1
	}
	s.padded = append(append(s.padded[:0], payload...), make([]byte, s.size-len(payload))...)
	switch offset, inMemory := s.place(slot); {
	case !inMemory:
		err = s.write(offset)
	case offset == int64(len(s.memory)):
		s.memory = append(s.memory, s.padded...)
	default:
		copy(s.memory[offset:], s.padded)
	}
	return slot, err
}

func (s *spool) write(offset int64) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.folder, "pagodacast-replay-"); err == nil {
			_ = os.Remove(s.file.Name()) // Windows refuses while it is open, and Close tries again
		}
	}
	if err == nil {
		_, err = s.file.WriteAt(s.padded, offset)
	}
	if err != nil {
		return fmt.Errorf("%w: %w; give --buffer-dir a folder with room for the title's buffer", demux.ErrStore, err)
	}
	return nil
}

func (s *spool) Get(slot demux.Address, into []byte) error {
	switch offset, inMemory := s.place(slot); {
	case s.blank:
		clear(into)
	case inMemory:
		copy(into, s.memory[offset:][:s.size])
	default:
		if _, err := s.file.ReadAt(into[:min(len(into), s.size)], offset); err != nil {
			return fmt.Errorf("%w: %w", demux.ErrStore, err)
		}
	}
	return nil
}

func (s *spool) Free(slot demux.Address) {
	if !s.blank {
		s.free = append(s.free, slot)
	}
}

func (s *spool) Close() error {
	if s.file == nil {
		return nil
	}
	err := s.file.Close()
	if gone := os.Remove(s.file.Name()); !errors.Is(gone, os.ErrNotExist) {
		err = errors.Join(err, gone)
	}
	return err
}
