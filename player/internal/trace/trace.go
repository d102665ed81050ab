// Package trace follows single packets through the client of Lin's §3.6. It stands between
// a stream and its sockets, its store and its reader, and reports only what it sees pass.
package trace

import (
	"encoding/json"
	"net/netip"
	"sync"
	"time"

	"github.com/bits-and-blooms/bitset"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// A packet is best followed if it is due between soonest and latest from now, so that all its way is seen.
	soonest, latest = 1500 * time.Millisecond, 5 * time.Second
	// linger is how long a journey is shown after its last step.
	linger = 3 * time.Second
	// near is how far ahead of the reader a packet may be one that the displayer is waiting for.
	near = 512 << 10
	// duplicateEvery is how many journeys are shown for one of a duplicate.
	duplicateEvery = 4
)

// Journey is what has happened to one data packet.
type Journey struct {
	Packet int
	Group  netip.AddrPort
	// Arrived and Due are playing times. A wait counts as the time before its end.
	Arrived, Due time.Duration
	Outcome      demux.Outcome
	// Address is its buffer, unless it is a duplicate. A packet that is handed off gets one too, for rewinding.
	Address demux.Address
	// Played says that the displayer has had it, and Freed that its buffer is back on the free list.
	Played, Freed bool
}

// Tracer watches one stream, which must have a Config.Rewind. It is in charge of:
//   - telling which packet each datagram is, and which buffer that gets;
//   - recognising duplicates and handoffs;
//   - choosing the packet to show, and for how long.
//
// The stream's goroutine, its reader and the window all call it.
type Tracer struct {
	mu sync.Mutex // guards every field, and the Journeys that they point to

	// geometry is nil while the tracer is suspended.
	geometry *wire.Geometry
	title    receiver.Title
	format   wire.Announcement
	stats    receiver.Stats // the latest that it was told

	arriving *Journey      // while a loader has it
	stored   bitset.BitSet // the packets seen to get a buffer
	// unread are the packets near the reader whose buffers the displayer has not read.
	unread   map[demux.Address]*Journey
	handoffs int64 // those accounted for

	followed *Journey  // the one that is shown, or nil
	until    time.Time // when another may take its place
	journeys int       // how many have been followed
}

// New makes a Tracer that is suspended.
func New() *Tracer { return &Tracer{unread: map[demux.Address]*Journey{}} }

// Follow wakes the tracer, tells it where the stream stands, and returns the journey to show, if there is one yet.
func (t *Tracer) Follow(title receiver.Title, stats receiver.Stats) *Journey {
	t.mu.Lock()
	defer t.mu.Unlock()

	if t.geometry == nil || !title.Equal(t.title) {
		if err := t.readFormat(title); err != nil {
			return nil
		}
		t.title = title
		t.geometry = wire.NewGeometry(t.format.Blocks)
		t.until = time.Now()
		t.handoffs = stats.Handoffs
	}

	t.stats = stats
	if t.followed == nil {
		return nil
	}
	if stats.State == receiver.Paused {
		t.until = time.Now().Add(linger)
	}
	journey := *t.followed
	return &journey
}

// readFormat gets a title's announcement, which a Title gives out only as JSON.
func (t *Tracer) readFormat(title receiver.Title) error {
	t.format = wire.Announcement{}
	text, err := title.MarshalJSON()
	if err != nil {
		return err
	}
	return json.Unmarshal(text, &t.format)
}

// Suspend stops following packets, until the next call of Follow.
func (t *Tracer) Suspend() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.geometry = nil
	t.followed = nil
	t.stored.ClearAll()
	clear(t.unread)
}

// Read is told of each of the stream's Reads: its offset, and the stream's figures after it.
//
// That is how handoffs are found. The displayer waits only at the start of a Read. So if
// a Read begins with a packet whose buffer was never read, that packet was handed off.
func (t *Tracer) Read(offset int64, after receiver.Stats) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stats = after

	for address, j := range t.unread {
		if t.offsetOf(j) == offset && after.Handoffs > t.handoffs {
			t.handedOff(j)
		}
		if t.offsetOf(j) < after.Offset {
			delete(t.unread, address)
		}
	}
}

// handedOff notes a handoff, and shows it unless another is still being shown.
func (t *Tracer) handedOff(j *Journey) {
	t.handoffs++
	j.Outcome = demux.HandedOff
	j.Played = true

	showsHandoff := t.followed != nil && t.followed.Outcome == demux.HandedOff
	if !showsHandoff || time.Now().After(t.until) {
		t.follow(j, 0)
	}
}

func (t *Tracer) offsetOf(j *Journey) int64 { return int64(j.Packet) * int64(t.format.PacketSize) }

// follow shows a journey whose packet is due that far ahead.
func (t *Tracer) follow(j *Journey, ahead time.Duration) {
	t.followed = j
	t.until = time.Now().Add(min(ahead, latest) + linger)
	t.journeys++
}

// arrive reports whether a datagram is a data packet of the title. If so, loaded must follow.
func (t *Tracer) arrive(group netip.AddrPort, datagram []byte) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.geometry == nil {
		return false
	}
	packet, ok := t.dataPacket(datagram)
	if !ok {
		return false
	}

	t.arriving = &Journey{
		Packet:  packet,
		Group:   group,
		Arrived: t.stats.Position - t.stats.StartsIn,
		Due:     t.format.Deadlines.Due(packet),
	}
	return true
}

// dataPacket gives the number of the title's packet that a datagram carries, if it does.
func (t *Tracer) dataPacket(datagram []byte) (packet int, ok bool) {
	header, _, err := wire.Parse(datagram)
	if err != nil || header.Content != t.format.Content {
		return 0, false
	}
	if header.Flags&(wire.FlagAnnouncement|wire.FlagIdle) != 0 || header.Number >= uint32(t.geometry.Coded()) {
		return 0, false
	}

	block := t.geometry.OfCoded(int(header.Number))
	index := int(header.Number) - block.Coded
	if index >= block.Data { // parity
		return 0, false
	}
	return block.FirstData + index, true
}

// put is told of a buffer that was taken from the free list, or could not be.
func (t *Tracer) put(address demux.Address, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		t.stored.ClearAll() // a full buffer evicts packets, which clears their bits
		return
	}
	j := t.arriving
	if j == nil {
		return
	}

	j.Outcome = demux.Stored
	j.Address = address
	t.stored.Set(uint(j.Packet))
	if ahead := t.offsetOf(j) - t.stats.Offset; ahead >= 0 && ahead < near {
		t.unread[address] = j
	}
}

// loaded follows the packet that has arrived, if it is time for another and this one will do.
func (t *Tracer) loaded() {
	t.mu.Lock()
	defer t.mu.Unlock()
	j := t.arriving
	t.arriving = nil
	waited := time.Since(t.until)
	if waited < 0 || t.geometry == nil {
		return
	}

	// The longer that nothing better comes, the later a packet may be due.
	doublings := min(waited/(200*time.Millisecond), 20)
	reach := latest << doublings
	ahead := j.Due - j.Arrived
	duplicatesTurn := t.journeys%duplicateEvery == duplicateEvery-1 && waited < time.Second

	switch {
	case j.Outcome == demux.Stored:
		if !duplicatesTurn && ahead >= soonest && ahead <= reach {
			t.follow(j, ahead)
		}
	case t.stored.Test(uint(j.Packet)) && (duplicatesTurn || waited > linger):
		j.Outcome = demux.Duplicate
		t.follow(j, 0)
	}
}

// bufferRead is told that the displayer has read a buffer.
func (t *Tracer) bufferRead(address demux.Address) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.followedHolds(address) {
		t.followed.Played = true
	}
	delete(t.unread, address)
}

// bufferFreed is told that a buffer is back on the free list.
func (t *Tracer) bufferFreed(address demux.Address) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.followedHolds(address) {
		t.followed.Freed = true
	}
	delete(t.unread, address)
}

// followedHolds reports whether the packet that is shown still has that buffer.
func (t *Tracer) followedHolds(address demux.Address) bool {
	j := t.followed
	if j == nil || j.Outcome == demux.Duplicate {
		return false
	}
	return j.Address == address && !j.Freed
}
