package spread

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// laneFiller fills one channel. The channel's ticks go round robin to
// subchannels, and each subchannel's to a few lanes. A lane loops as many
// consecutive packets as fit the window of the first. So every tick is used and
// every period is exact, with no queue between the loops and the wire.
//
// Lanes with few packets waste window by rounding, and those with many by sending their
// later packets as often as their first. The best spacing is near the square root of
// the window; the split of each subchannel is chosen to round well.
type laneFiller struct {
	stream  *model.Stream
	channel int
	tick    time.Duration
	delay   time.Duration // from the join to the first byte
	end     int           // of the packets to place, whose windows never fall
}

const (
	// mostLanes is the most into which one subchannel is split.
	mostLanes = 8
	// fineWindow is the window, in ticks, above which a search for the number of subchannels gains under 0.01% of a channel.
	fineWindow = 100_000
)

// window is a packet's window in whole ticks.
func (f laneFiller) window(packet int) int64 { return int64(f.stream.Window(f.delay, packet) / f.tick) }

// fill places as many packets from first on as it can.
func (f laneFiller) fill(first int) []model.Loop {
	if f.window(first) < 1 {
		return nil
	}
	var loops []model.Loop
	f.place(first, f.bestSubchannels(first), &loops)
	return loops
}

// bestSubchannels is the number of subchannels that carries most, of a few near the square root of the first window.
func (f laneFiller) bestSubchannels(first int) int64 {
	window := f.window(first)
	root := math.Sqrt(float64(window))
	best := int64(root / 2)
	if window >= fineWindow {
		return best
	}

	fewest := max(int64(root/4), 1)
	most := min(int64(1.5*root)+1, window)
	furthest := 0
	for subchannels := fewest; subchannels <= most; subchannels += 1 + subchannels/6 {
		if end := f.place(first, subchannels, nil); end > furthest {
			best = subchannels
			furthest = end
		}
	}
	return best
}

// place fills that many subchannels and returns the first packet left over.
// It appends their loops to loops, which is nil for a trial.
func (f laneFiller) place(first int, subchannels int64, loops *[]model.Loop) int {
	for subchannel := int64(0); subchannel < subchannels && first < f.end; subchannel++ {
		lanes := f.bestLanes(first, subchannels)
		spacing := subchannels * lanes

		for lane := int64(0); lane < lanes && first < f.end; lane++ {
			count := f.laneLength(first, spacing)
			if loops != nil {
				*loops = append(*loops, model.Loop{
					Channel:    f.channel,
					First:      first,
					Count:      count,
					Start:      subchannel + lane*subchannels,
					Spacing:    spacing,
					Period:     int64(count) * spacing,
					Interleave: f.interleave(first, count, spacing),
				})
			}
			first += count
		}
	}
	return first
}

// bestLanes is the number of lanes in which a subchannel carries most.
func (f laneFiller) bestLanes(first int, subchannels int64) int64 {
	most := min(mostLanes, f.window(first)/subchannels)
	best := int64(1)
	furthest := 0
	for lanes := int64(1); lanes <= most; lanes++ {
		end := first
		for range lanes {
			end += f.laneLength(end, subchannels*lanes)
		}
		if end > furthest {
			best = lanes
			furthest = end
		}
	}
	return best
}

// laneLength is how many packets a lane with that spacing can loop while the first still comes round in time.
func (f laneFiller) laneLength(first int, spacing int64) int {
	return int(min(f.window(first)/spacing, int64(f.end-first)))
}

// interleave is the [model.Loop.Interleave] of a lane. It makes each pass over the lane take one
// packet of every block or, where that pass would be shorter than the planned outage, a few. Then
// an outage takes an even share of the whole lane, even from a block that lies only partly in it.
func (f laneFiller) interleave(first, count int, spacing int64) int {
	block := f.stream.Geometry.OfCoded(first + count - 1)
	if block.Parity == 0 {
		return 0
	}
	if block.CodedEnd() == f.stream.Packets && block.Coded > 0 {
		block = f.stream.Geometry.OfCoded(block.Coded - 1) // the title's last block may be short
	}

	sendsInOutage := max(model.CeilDiv(int64(f.stream.Outage), spacing*int64(f.tick)), 1)
	return int(min(int64(block.Data+block.Parity), int64(count)/sendsInOutage))
}

// inWholeBlocks takes the last block out of a channel's loops, if they hold only a part of it.
func (f laneFiller) inWholeBlocks(loops []model.Loop) []model.Loop {
	end := f.stream.BlockStart(loops[len(loops)-1].End())
	loops = slices.DeleteFunc(loops, func(l model.Loop) bool { return l.First >= end })
	if len(loops) == 0 {
		return loops
	}

	last := &loops[len(loops)-1]
	last.Count = end - last.First
	last.Period = int64(last.Count) * last.Spacing
	last.Interleave = f.interleave(last.First, last.Count, last.Spacing)
	return loops
}
