// Package trace follows single packets through the client of Lin's §3.6. It stands between
// a stream and its sockets, its store and its reader, and reports only what it sees pass.
package trace

import (
	"encoding/json"
	"maps"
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

// Tracer watches one stream, which must have a Config.Rewind.
type Tracer struct {
	mu sync.Mutex
	// geometry is nil while the tracer rests.
	geometry *wire.Geometry
	title    receiver.Title
	format   wire.Announcement
	stats    receiver.Stats

	arriving *Journey      // while a loader has it
	stored   bitset.BitSet // the packets seen to get a buffer
	// unread are the packets near the reader whose buffers the displayer has not read.
	unread   map[demux.Address]*Journey
	handoffs int64 // those accounted for

	followed *Journey
	until    time.Time
	journeys int
}

// New makes a Tracer that rests.
func New() *Tracer { return &Tracer{unread: map[demux.Address]*Journey{}} }

// Follow wakes the tracer, tells it where the stream stands, and returns the journey to show, if there is one yet.
func (t *Tracer) Follow(title receiver.Title, stats receiver.Stats) *Journey {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.geometry == nil || !title.Equal(t.title) {
		text, err := title.MarshalJSON()
		if t.format = (wire.Announcement{}); err != nil || json.Unmarshal(text, &t.format) != nil {
			return nil
		}
		t.title, t.geometry, t.until, t.handoffs = title, wire.NewGeometry(t.format.Blocks), time.Now(), stats.Handoffs
	}
	if t.stats = stats; t.followed == nil {
		return nil
	}
	if stats.State == receiver.Paused {
		t.until = time.Now().Add(linger)
	}
	journey := *t.followed
	return &journey
}

// Rest stops following packets.
func (t *Tracer) Rest() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.geometry, t.followed = nil, nil
	t.stored.ClearAll()
	clear(t.unread)
}

// Read is told of each Read: its offset, and the stream's figures after it. The displayer
// waits only between two of them, so a Read that begins with a packet whose buffer it did not touch has had a handoff.
func (t *Tracer) Read(offset int64, after receiver.Stats) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stats = after
	maps.DeleteFunc(t.unread, func(_ demux.Address, j *Journey) bool {
		if t.offsetOf(j) == offset && after.Handoffs > t.handoffs {
			t.handoffs++
			j.Outcome, j.Played = demux.HandedOff, true
			if f := t.followed; f == nil || f.Outcome != demux.HandedOff || time.Now().After(t.until) {
				t.follow(j, 0)
			}
		}
		return t.offsetOf(j) < after.Offset
	})
}

func (t *Tracer) offsetOf(j *Journey) int64 { return int64(j.Packet) * int64(t.format.PacketSize) }

func (t *Tracer) follow(j *Journey, ahead time.Duration) {
	t.followed, t.until = j, time.Now().Add(min(ahead, latest)+linger)
	t.journeys++
}

// arrive reports whether a datagram is a data packet of the title. If so, loaded must follow.
func (t *Tracer) arrive(group netip.AddrPort, datagram []byte) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.geometry == nil {
		return false
	}
	h, _, err := wire.Parse(datagram)
	if err != nil || h.Content != t.format.Content || h.Flags&(wire.FlagAnnouncement|wire.FlagIdle) != 0 || h.Number >= uint32(t.geometry.Coded()) {
		return false
	}
	block := t.geometry.OfCoded(int(h.Number))
	index := int(h.Number) - block.Coded
	if index >= block.Data {
		return false
	}
	packet := block.FirstData + index
	t.arriving = &Journey{Packet: packet, Group: group, Arrived: t.stats.Position - t.stats.StartsIn, Due: t.format.Deadlines.Due(packet)}
	return true
}

// put is told of a buffer that was taken from the free list, or could not be.
func (t *Tracer) put(address demux.Address, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		t.stored.ClearAll() // a full buffer evicts packets, which clears their bits
	} else if j := t.arriving; j != nil {
		j.Outcome, j.Address = demux.Stored, address
		t.stored.Set(uint(j.Packet))
		if ahead := t.offsetOf(j) - t.stats.Offset; ahead >= 0 && ahead < near {
			t.unread[address] = j
		}
	}
}

// loaded follows the packet that has arrived, if it is time for another and this one will do.
func (t *Tracer) loaded() {
	t.mu.Lock()
	defer t.mu.Unlock()
	j, waited := t.arriving, time.Since(t.until)
	if t.arriving = nil; waited < 0 || t.geometry == nil {
		return
	}
	// The longer that nothing better comes, the later a packet may be due.
	ahead, reach := j.Due-j.Arrived, latest<<min(waited/(200*time.Millisecond), 20)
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

// touched is told that a buffer was read or freed.
func (t *Tracer) touched(address demux.Address, freed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if j := t.followed; j != nil && j.Outcome != demux.Duplicate && j.Address == address && !j.Freed {
		j.Played, j.Freed = j.Played || !freed, freed
	}
	delete(t.unread, address)
}
