package model

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// A box stays on a group until it can rebuild every block that the group touches.
// So under a client limit, a group that ends inside a block holds its part of the
// link until the next has brought the rest. A scheme either waits for that, or
// uses this file to end its groups between blocks.

const (
	// leastPadding is a small block: the least that is added when the shortfall is unknown.
	leastPadding = 16
	// mostPadding is a large block for every channel. No stream is padded by more than this and its own length.
	mostPadding = MaxChannels * wire.MaxBlockPackets
)

// WithinLink builds one title's schedule, in whole blocks if the client limit makes a box change groups.
func WithinLink(stream *Stream, options Options, build func(*Stream, Options) (Schedule, error)) (Schedule, error) {
	s, err := build(stream, options)
	if err != nil {
		return s, err
	}
	takesAllAtOnce := options.ClientChannels == 0 || stream.BandwidthOf(s) <= options.ClientChannels
	if takesAllAtOnce || stream.Geometry.Parity() == 0 {
		return s, nil
	}

	schedules, err := InWholeBlocks([]*Stream{stream}, func(padded []*Stream) ([]Schedule, error) {
		adjusted := options
		if options.MaxBuffer > 0 {
			// The padding lengthens the wait, which a box spends holding packets.
			paddingBytes := padded[0].Size - stream.Size
			adjusted.MaxBuffer = max(options.MaxBuffer-paddingBytes, 1)
		}
		s, err := build(padded[0], adjusted)
		return []Schedule{s}, err
	})
	if err != nil {
		return Schedule{}, err
	}
	return schedules[0], nil
}

// InWholeBlocks ends every channel between blocks, for a scheme that fills its channels with
// consecutive packets. What a channel leaves over moves to the next, so the scheme is
// asked for ever longer streams until there is room, and the wait grows by what has moved.
func InWholeBlocks(streams []*Stream, build func([]*Stream) ([]Schedule, error)) ([]Schedule, error) {
	padding := make([]int, len(streams)) // in packets
	padded := slices.Clone(streams)
	for {
		schedules, err := build(padded)
		if err != nil {
			return nil, err
		}

		allFit := true
		for i, stream := range streams {
			lacking := schedules[i].cutBetweenBlocks(stream)
			if lacking == stream.Packets { // there is no telling how much is lacking
				lacking = max(padding[i]/4, leastPadding)
			}
			if lacking > 0 {
				allFit = false
				padding[i] += lacking
				padded[i] = stream.padded(padding[i])
			}
			if padding[i] > min(stream.Packets+mostPadding, wire.MaxPackets-stream.Packets) {
				return nil, Impossible("the channels are too short for whole blocks; raise --client-channels or lower --channels")
			}
		}

		if allFit {
			dropUnusedChannels(schedules)
			return schedules, nil
		}
	}
}

// padded is a copy of the stream with more packets at its end, which play at its mean rate.
func (s *Stream) padded(packets int) *Stream {
	end := s.Deadlines[len(s.Deadlines)-1]
	end.Packet += packets
	end.Due += time.Duration(packets) * s.Tick

	longer := *s
	longer.Deadlines = append(slices.Clip(s.Deadlines), end)
	longer.Geometry = wire.NewGeometry(slices.Concat(s.Geometry.Runs(), wire.NoParity(packets)))
	longer.Packets += packets
	longer.Size += int64(packets) * int64(s.PacketSize)
	return &longer
}

// cutBetweenBlocks gives each channel in turn the whole blocks that its loops have room for,
// and returns how many packets are left over. If some channel has no room for even one
// block, it leaves the schedule as it was and returns the stream's whole length.
func (s *Schedule) cutBetweenBlocks(stream *Stream) (leftOver int) {
	room := make([]int, len(s.Channels))
	for _, l := range s.Loops {
		room[l.Channel] += l.Count
	}

	var loops []Loop
	next := 0       // the first packet that no loop has yet
	channel := -1   // the channel that is being filled
	channelEnd := 0 // the packet after its last block
	for _, l := range slices.SortedFunc(slices.Values(s.Loops), ByFirst) {
		if l.Channel != channel && next < stream.Packets {
			channel = l.Channel
			channelEnd = stream.BlockStart(next + room[channel])
			if channelEnd == next {
				return stream.Packets
			}
		}

		l.First = next
		l.Count = min(l.Count, channelEnd-next)
		if l.Count > 0 {
			loops = append(loops, l)
			next = l.End()
		}
	}

	s.Loops = loops
	return stream.Packets - next
}

// dropUnusedChannels removes the last channels if padding was all that they carried.
func dropUnusedChannels(schedules []Schedule) {
	used := 0
	for _, s := range schedules {
		for _, l := range s.Loops {
			used = max(used, l.Channel+1)
		}
	}

	for i := range schedules {
		schedules[i].Channels = schedules[i].Channels[:used]
	}
}

// TotalDelay is the sum of the delays that the streams need, each with its schedule. It
// ranks ways to place the same streams, and one that the verifier refuses comes last.
func TotalDelay(streams []*Stream, schedules ...Schedule) time.Duration {
	var total time.Duration
	for i, stream := range streams {
		delay, _, err := LeastDelay(stream, schedules[i])
		if err != nil {
			return math.MaxInt64
		}
		total += delay
	}
	return total
}
