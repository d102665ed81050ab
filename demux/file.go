package demux

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"sync"

	"github.com/pagodacast/pagodacast/internal/wakeup"
)

const (
	// extentSize is the size of a write, which flash wants large.
	extentSize = 128 << 10
	// minExtents keeps a small cap from being used up by part-filled extents.
	minExtents = 8 * Zones
	// queuedExtents is how far the disk may fall behind: 8 MB, two seconds at 30 Mb/s.
	queuedExtents = 64
	checksumSize  = 4
)

type disk interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
}

// fileStore gathers the packets of each zone in an extent in memory, writes the
// extent once when it is full, and reuses it when all its packets are freed.
//
// An extent gets its place in the file only as it is written, so the file has no holes, and grows only when
// every place is taken. If it cannot grow, the extent stays in memory until another one's place is freed.
type fileStore struct {
	disk       disk
	dir        string
	stride     int // a packet and its checksum
	perExtent  int
	maxExtents int
	wakeWriter wakeup.Signal // for the goroutine that writes the full extents
	stopped    chan struct{} // closed when that goroutine has ended
	table      *crc32.Table
	scratch    []byte // for Get

	mu       sync.Mutex // guards all below, and is never held while the disk works
	extents  []extent   // by id
	free     []int      // the ids of extents that are not in use
	filling  [Zones]int // for each zone, one more than the id of the extent that it is filling, or zero
	spare    [][]byte   // memory that extents have given up
	inMemory int        // extents that have memory
	queue    []int      // the ids of the full extents that are not written yet, oldest first
	failure  error      // once set, Put and Get return it
	closed   bool

	places     int   // how many extents long the file is
	freePlaces []int // those of its places that no extent has
	needPlaces int   // the full extents that have a live buffer, written or not
	noRoom     error // why the file could not grow, until it does or the queue is empty
}

// extent is a run of buffers in the file, which is written in one piece.
type extent struct {
	memory     []byte // its bytes until they are written, and then nil
	zone       int
	place      int    // where in the file it lies, once it is written
	filled     int    // buffers handed out
	live       int    // those of them not yet freed
	queued     bool   // it is waiting to be written, or being written
	generation uint32 // seeds the checksums, so that a lost write cannot pass for a good one
}

// NewFileStore buffers packets in a file in dir of at most limit bytes. The file
// has no name, so nothing is left behind however the process ends. Because it
// is freed in extents, it needs the room that [FileRoom] gives. A disk that fills
// up loses no packet: Put fails with both [ErrFull] and [ErrStore] until there is room again.
func NewFileStore(dir string, packetSize int, limit int64) (Store, error) {
	file, err := createNameless(dir)
	if err != nil {
		return nil, fmt.Errorf("%w: %w; choose a folder that exists and can be written", ErrStore, err)
	}
	return newFileStore(file, dir, packetSize, limit), nil
}

// FileRoom is the cap that a file store needs to hold that many bytes of a title of that size.
func FileRoom(held, size int64) int64 {
	room := held + held/128 + size/Zones // checksums, and the played part of the current zone
	return room + min(room/3, 2*Zones*extentSize)
}

func newFileStore(d disk, dir string, packetSize int, limit int64) *fileStore {
	stride := max(packetSize, 1) + checksumSize
	buffers := min(max(limit, 0)/int64(stride), math.MaxInt32)
	perExtent := max(min(int(buffers/minExtents), extentSize/stride), 1)

	f := &fileStore{
		disk:       d,
		dir:        dir,
		stride:     stride,
		perExtent:  perExtent,
		maxExtents: int(buffers) / perExtent,
		wakeWriter: wakeup.New(),
		stopped:    make(chan struct{}),
		table:      crc32.MakeTable(crc32.Castagnoli),
		scratch:    make([]byte, stride),
	}
	go f.writeQueued()
	return f
}

// memoryLimit is the most extents that may be in memory.
func (f *fileStore) memoryLimit() int {
	return Zones + max(queuedExtents*extentSize/(f.perExtent*f.stride), 1)
}

func (f *fileStore) Put(zone int, payload []byte) (Address, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.failure != nil {
		return 0, f.failure
	}
	if f.filling[zone] == 0 {
		if err := f.open(zone); err != nil {
			return 0, err
		}
	}

	id := f.filling[zone] - 1
	e := &f.extents[id]
	address := Address(id*f.perExtent + e.filled)
	buffer := e.memory[e.filled*f.stride:][:f.stride]

	packet := buffer[checksumSize:]
	n := copy(packet, payload)
	clear(packet[n:])
	binary.LittleEndian.PutUint32(buffer, f.checksum(address, e.generation, packet))

	e.live++
	e.filled++
	if e.filled == f.perExtent {
		e.queued = true
		f.filling[zone] = 0
		f.needPlaces++
		f.queue = append(f.queue, id)
		f.wakeWriter.Raise()
	}
	return address, nil
}

// checksum covers a packet and also its place and generation, so that bytes from another buffer or an earlier use fail it.
func (f *fileStore) checksum(address Address, generation uint32, packet []byte) uint32 {
	return crc32.Update(uint32(address)^(generation<<20), f.table, packet)
}

// open gives a zone an empty extent.
func (f *fileStore) open(zone int) error {
	if len(f.free) == 0 && len(f.extents) == f.maxExtents {
		return ErrFull
	}
	if f.noRoom != nil && f.needPlaces > f.places {
		f.wakeWriter.Raise() // the disk may have room again
		return f.noRoom
	}
	if f.inMemory == f.memoryLimit() {
		return ErrBusy
	}

	if len(f.free) == 0 {
		f.free = append(f.free, len(f.extents))
		f.extents = append(f.extents, extent{})
	}
	if len(f.spare) == 0 {
		f.spare = append(f.spare, make([]byte, f.perExtent*f.stride))
	}

	id := pop(&f.free)
	f.extents[id] = extent{memory: pop(&f.spare), zone: zone, generation: f.extents[id].generation + 1}
	f.inMemory++
	f.filling[zone] = id + 1
	return nil
}

func pop[T any](stack *[]T) T {
	top := (*stack)[len(*stack)-1]
	*stack = (*stack)[:len(*stack)-1]
	return top
}

func (f *fileStore) releaseMemory(id int) {
	f.spare = append(f.spare, f.extents[id].memory)
	f.extents[id].memory = nil
	f.inMemory--
}

func (f *fileStore) Get(address Address, into []byte) error {
	f.mu.Lock()
	e := f.extents[int(address)/f.perExtent]
	failure := f.failure
	offset := int(address) % f.perExtent * f.stride
	if e.memory != nil {
		copy(into, e.memory[offset:][checksumSize:f.stride])
	}
	f.mu.Unlock()
	if e.memory != nil || failure != nil {
		return failure
	}

	if _, err := f.disk.ReadAt(f.scratch, f.offsetOf(e.place)+int64(offset)); err != nil {
		return fmt.Errorf("%w: reading in %s: %w; check that disk", ErrStore, f.dir, err)
	}
	packet := f.scratch[checksumSize:]
	if binary.LittleEndian.Uint32(f.scratch) != f.checksum(address, e.generation, packet) {
		return fmt.Errorf("%w: the disk under %s returned other bytes than were written; replace it", ErrStore, f.dir)
	}
	copy(into, packet)
	return nil
}

func (f *fileStore) Free(address Address) {
	f.mu.Lock()
	defer f.mu.Unlock()

	id := int(address) / f.perExtent
	e := &f.extents[id]
	e.live--
	if e.live > 0 {
		return
	}

	switch {
	case e.queued: // the writer frees a queued extent that it finds empty
		f.needPlaces--
	case e.memory != nil: // its zone was still filling it
		f.filling[e.zone] = 0
		f.releaseMemory(id)
		f.free = append(f.free, id)
	default:
		f.needPlaces--
		f.freePlaces = append(f.freePlaces, e.place)
		f.free = append(f.free, id)
	}
	if f.noRoom != nil {
		f.wakeWriter.Raise()
	}
}

func (f *fileStore) Close() error {
	f.mu.Lock()
	f.failure = ErrClosed // the writer drops what is queued
	f.closed = true
	f.mu.Unlock()

	f.wakeWriter.Raise()
	<-f.stopped

	f.extents = nil
	f.spare = nil
	return f.disk.Close()
}
