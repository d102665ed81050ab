package replay

import (
	"fmt"
	"os"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/tempfile"
	"github.com/pagodacast/pagodacast/demux"
)

// tempPrefix begins the names of a replay's temporary files.
const tempPrefix = "pagodacast-replay-"

// spoolMemory is how much of a viewing's buffer stays off the disk.
const spoolMemory = 1 << 20

// spool is a [demux.Store] that overflows into a temporary file. It waits for the
// disk, where a box's store refuses packets, because a replay's clock can wait too.
type spool struct {
	folder     string
	packetSize int
	// blank says that the payloads are not worth keeping. Get then gives zeros.
	blank bool

	memory []byte
	file   *os.File // made when it is first needed
	// next is the lowest address that has never been used, and free lists those that can be used again.
	next   demux.Address
	free   []demux.Address
	padded []byte
}

// locate gives an address's offset, and says whether that is in memory or in the file.
func (s *spool) locate(address demux.Address) (offset int64, inMemory bool) {
	offset = int64(address) * int64(s.packetSize)
	return offset, offset < spoolMemory
}

func (s *spool) allocate() demux.Address {
	if len(s.free) == 0 {
		address := s.next
		s.next++
		return address
	}

	last := len(s.free) - 1
	address := s.free[last]
	s.free = s.free[:last]
	return address
}

func (s *spool) Put(_ int, payload []byte) (demux.Address, error) {
	if s.blank {
		return 0, nil
	}
	s.padded = append(s.padded[:0], payload...)
	s.padded = append(s.padded, make([]byte, s.packetSize-len(payload))...)

	address := s.allocate()
	offset, inMemory := s.locate(address)
	if !inMemory {
		if err := s.writeFile(s.padded, offset); err != nil {
			return address, fmt.Errorf("%w: %w; give --buffer-dir a folder with room for the title's buffer", demux.ErrStore, err)
		}
		return address, nil
	}

	if offset == int64(len(s.memory)) {
		s.memory = append(s.memory, s.padded...)
	} else {
		copy(s.memory[offset:], s.padded)
	}
	return address, nil
}

func (s *spool) writeFile(data []byte, offset int64) error {
	if s.file == nil {
		file, err := tempfile.Create(s.folder, tempPrefix)
		if err != nil {
			return err
		}
		s.file = file
	}

	_, err := s.file.WriteAt(data, offset)
	return err
}

func (s *spool) Get(address demux.Address, into []byte) error {
	if s.blank {
		clear(into)
		return nil
	}

	offset, inMemory := s.locate(address)
	if inMemory {
		copy(into, s.memory[offset:][:s.packetSize])
		return nil
	}
	if _, err := s.file.ReadAt(into[:min(len(into), s.packetSize)], offset); err != nil {
		return fmt.Errorf("%w: %w", demux.ErrStore, err)
	}
	return nil
}

func (s *spool) Free(address demux.Address) {
	if !s.blank {
		s.free = append(s.free, address)
	}
}

func (s *spool) Close() error { return tempfile.Remove(s.file) }
