package model

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// A box stays on a group until it can rebuild every block that the group touches.
// So under a client limit, a group that ends inside a block holds its share of the
// link until the next has brought the rest. A scheme either waits for that, or
// ends its groups between blocks.

// A stream is padded by at least a small block, and at most its own length and a large block for every channel.
const leastPadding, mostPadding = 16, MaxChannels * wire.MaxBlockPackets

// BlockStart is the last place between blocks at or before a coded packet, which may be past the end.
func (s *Stream) BlockStart(packet int) int {
	if packet >= s.Packets {
		return s.Packets
	}
	return s.Geometry.OfCoded(packet).Coded
}

func (s *Stream) SplitsBlock(cut int) bool { return cut < s.Packets && s.BlockStart(cut) != cut }

// padded is the stream with more packets at its end, at its mean rate.
func (s *Stream) padded(packets int) *Stream {
	if packets == 0 {
		return s
	}
	longer, end := *s, s.Deadlines[len(s.Deadlines)-1]
	longer.Deadlines = append(slices.Clip(s.Deadlines), wire.Point{Packet: end.Packet + packets, Due: end.Due + time.Duration(packets)*s.Tick})
	longer.Geometry = wire.NewGeometry(slices.Concat(s.Geometry.Runs(), wire.NoParity(packets)))
	longer.Packets += packets
	longer.Size += int64(packets) * int64(s.PacketSize)
	return &longer
}

// InWholeBlocks ends every channel between blocks, for a scheme that fills its channels with
// consecutive packets. What a channel leaves over moves to the next, so the scheme is
// asked for ever longer streams until there is room, and the wait grows by what has moved.
func InWholeBlocks(streams []*Stream, build func([]*Stream) ([]Schedule, error)) ([]Schedule, error) {
	pads, padded := make([]int, len(streams)), slices.Clone(streams)
	for {
		schedules, err := build(padded)
		if err != nil {
			return nil, err
		}
		fits := true
		for i, st := range streams {
			if left := schedules[i].cutBetweenBlocks(st); left > 0 {
				if left == st.Packets { // there is no telling how much is lacking
					left = max(pads[i]/4, leastPadding)
				}
				pads[i] += left
				fits, padded[i] = false, st.padded(pads[i])
			}
			if pads[i] > min(st.Packets+mostPadding, wire.MaxPackets-st.Packets) {
				return nil, Impossible("the channels are too short for whole blocks; raise --client-channels or lower --channels")
			}
		}
		if fits {
			dropUnusedChannels(schedules)
			return schedules, nil
		}
	}
}

// cutBetweenBlocks gives each channel in turn the whole blocks that its loops have
// room for. It returns the packets left over, which are all if a channel has no room for one.
func (s *Schedule) cutBetweenBlocks(st *Stream) (left int) {
	room := make([]int, len(s.Channels))
	for _, l := range s.Loops {
		room[l.Channel] += l.Count
	}
	var loops []Loop
	next, end, channel := 0, 0, -1
	for _, l := range slices.SortedFunc(slices.Values(s.Loops), ByFirst) {
		if l.Channel != channel && next < st.Packets {
			if channel, end = l.Channel, st.BlockStart(next+room[l.Channel]); end == next {
				return st.Packets
			}
		}
		if l.First, l.Count = next, min(l.Count, end-next); l.Count > 0 {
			loops, next = append(loops, l), l.End()
		}
	}
	s.Loops = loops
	return st.Packets - next
}

// WithinLink builds one title's schedule, in whole blocks if the client limit makes a box change groups.
func WithinLink(st *Stream, o Options, build func(*Stream, Options) (Schedule, error)) (Schedule, error) {
	s, err := build(st, o)
	if err != nil || o.ClientChannels == 0 || st.Geometry.Parity() == 0 || st.BandwidthOf(s) <= o.ClientChannels {
		return s, err
	}
	schedules, err := InWholeBlocks([]*Stream{st}, func(padded []*Stream) ([]Schedule, error) {
		o := o
		if o.MaxBuffer > 0 { // the longer wait is spent holding packets
			o.MaxBuffer = max(o.MaxBuffer-(padded[0].Size-st.Size), 1)
		}
		s, err := build(padded[0], o)
		return []Schedule{s}, err
	})
	if err != nil {
		return Schedule{}, err
	}
	return schedules[0], nil
}

// dropUnusedChannels removes the last channels if padding was all that they carried.
func dropUnusedChannels(schedules []Schedule) {
	used := 0
	for _, s := range schedules {
		used = max(used, slices.MaxFunc(s.Loops, func(a, b Loop) int { return cmp.Compare(a.Channel, b.Channel) }).Channel+1)
	}
	for i := range schedules {
		schedules[i].Channels = schedules[i].Channels[:used]
	}
}

// TotalDelay ranks ways to place the same streams. One that the verifier refuses comes last.
func TotalDelay(streams []*Stream, schedules ...Schedule) (total time.Duration) {
	for i, st := range streams {
		delay, _, err := LeastDelay(st, schedules[i])
		if err != nil {
			return math.MaxInt64
		}
		total += delay
	}
	return total
}
