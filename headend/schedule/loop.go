package schedule

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Schedule is the form in which every scheme ends.
type Schedule struct {
	Channels []Channel
	Loops    []Loop
	// Boundary, unless zero, makes a box count its wait from the next whole
	// multiple of Boundary in Unix time, and not from the moment it tunes in.
	Boundary time.Duration
	// Pages is the count that the scheme packs, before rounding to whole packets.
	Pages int

	// A schedule of equal pages in slots records their size, and its wait in slots, for its tree.
	pagePackets, waitSlots int
}

// Channel is one multicast group: a datagram at every whole multiple of Tick in Unix time.
type Channel struct {
	Tick time.Duration
	// Join is when a box needs the channel, after it starts counting its wait.
	Join time.Duration
	// LastCycle moves Join back to the last start of the channel's one loop.
	LastCycle bool

	// preloadedJoin takes the place of Join for a box that holds the opening.
	preloadedJoin time.Duration
}

// Loop sends the coded packets First to First+Count-1 over and over on one
// channel. Its i-th send is at tick Start + i×Spacing, plus every multiple of Period.
type Loop struct {
	Channel      int
	First, Count int
	// Start is below Period, and (Count-1)×Spacing is too.
	Start, Spacing, Period int64
	// Interleave, if above one, orders the sends in passes that each take every
	// Interleave-th packet, so that an outage costs each block only a few.
	Interleave int
}

// Packet is the coded packet of the loop's i-th send.
func (l Loop) Packet(i int) int { return model.Loop(l).Packet(i) }

// fromModel copies a schedule into the public types. They are not aliases, because the model's
// types export what only the schemes need, and because a saved plan holds the names of its types.
func fromModel(s model.Schedule) Schedule {
	public := Schedule{
		Channels:    make([]Channel, len(s.Channels)),
		Loops:       make([]Loop, len(s.Loops)),
		Boundary:    s.Boundary,
		Pages:       s.Pages,
		pagePackets: s.PagePackets,
		waitSlots:   s.WaitSlots,
	}
	for i, c := range s.Channels {
		public.Channels[i] = Channel{Tick: c.Tick, Join: c.Join, LastCycle: c.LastCycle, preloadedJoin: c.PreloadedJoin}
	}
	for i, l := range s.Loops {
		public.Loops[i] = Loop(l)
	}
	return public
}

// toModel is the inverse of fromModel. The result shares no memory with s.
func (s Schedule) toModel() model.Schedule {
	converted := model.Schedule{
		Channels:    make([]model.Channel, len(s.Channels)),
		Loops:       make([]model.Loop, len(s.Loops)),
		Boundary:    s.Boundary,
		Pages:       s.Pages,
		PagePackets: s.pagePackets,
		WaitSlots:   s.waitSlots,
	}
	for i, c := range s.Channels {
		converted.Channels[i] = model.Channel{Tick: c.Tick, Join: c.Join, LastCycle: c.LastCycle, PreloadedJoin: c.preloadedJoin}
	}
	for i, l := range s.Loops {
		converted.Loops[i] = model.Loop(l)
	}
	return converted
}
