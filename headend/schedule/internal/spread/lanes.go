package spread

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// laneFiller fills one channel for spread. The channel's ticks go round robin to
// subchannels, and each subchannel's to a few lanes. A lane loops as many
// consecutive packets as fit the window of the first. So every tick is used and
// every period is exact, with no queue between the loops and the wire.
//
// Narrow lanes waste window by rounding, and wide ones by sending their later
// packets as often as their first. The best spacing is near the square root of
// the window; the split of each subchannel is chosen to round well.
type laneFiller struct {
	stream  *model.Stream
	channel int
	tick    time.Duration
	delay   time.Duration // from the join to the first byte
	end     int           // of the packets to place, whose windows never fall
}

const (
	mostSplits = 8
	// fineWindow is the window, in ticks, above which more search gains under 0.01% of a channel.
	fineWindow = 100_000
)

func (f laneFiller) window(packet int) int64 { return int64(f.stream.Window(f.delay, packet) / f.tick) }

// fill places as many packets from first on as it can.
func (f laneFiller) fill(first int) []model.Loop {
	window := f.window(first)
	if window < 1 {
		return nil
	}
	root := math.Sqrt(float64(window))
	best, furthest := int64(root/2), 0
	if window < fineWindow {
		for subchannels := max(int64(root/4), 1); subchannels <= min(int64(1.5*root)+1, window); subchannels += 1 + subchannels/6 {
			if end := f.place(first, subchannels, nil); end > furthest {
				best, furthest = subchannels, end
			}
		}
	}
	var loops []model.Loop
	f.place(first, best, &loops)
	return loops
}

// inWholeBlocks takes the last block out of a channel's loops, if they hold only a part of it.
func (f laneFiller) inWholeBlocks(loops []model.Loop) []model.Loop {
	end := f.stream.BlockStart(loops[len(loops)-1].End())
	loops = slices.DeleteFunc(loops, func(l model.Loop) bool { return l.First >= end })
	if last := len(loops) - 1; last >= 0 {
		l := &loops[last]
		l.Count = end - l.First
		l.Period, l.Interleave = int64(l.Count)*l.Spacing, f.interleave(l.First, l.Count, l.Spacing)
	}
	return loops
}

// place fills that many subchannels and returns the first packet left over. It records the loops if asked to.
func (f laneFiller) place(first int, subchannels int64, loops *[]model.Loop) int {
	for sub := int64(0); sub < subchannels && first < f.end; sub++ {
		lanes := f.bestSplit(first, subchannels)
		spacing := subchannels * lanes
		for lane := int64(0); lane < lanes && first < f.end; lane++ {
			count := f.laneLength(first, spacing)
			if loops != nil {
				*loops = append(*loops, model.Loop{
					Channel: f.channel, First: first, Count: count,
					Start: sub + lane*subchannels, Spacing: spacing, Period: int64(count) * spacing,
					Interleave: f.interleave(first, count, spacing),
				})
			}
			first += count
		}
	}
	return first
}

// bestSplit is the number of lanes in which a subchannel carries most.
func (f laneFiller) bestSplit(first int, subchannels int64) int64 {
	best, furthest := int64(1), 0
	for lanes := int64(1); lanes <= min(mostSplits, f.window(first)/subchannels); lanes++ {
		end := first
		for range lanes {
			end += f.laneLength(end, subchannels*lanes)
		}
		if end > furthest {
			best, furthest = lanes, end
		}
	}
	return best
}

func (f laneFiller) laneLength(first int, spacing int64) int {
	return int(min(f.window(first)/spacing, int64(f.end-first)))
}

// interleave makes each pass over a lane take one packet of every block or, where
// that pass would be shorter than the planned outage, a few. Then an outage takes
// an even share of the whole lane, even from a block that lies only partly in it.
func (f laneFiller) interleave(first, count int, spacing int64) int {
	block := f.stream.Geometry.OfCoded(first + count - 1)
	if block.Parity == 0 {
		return 0
	}
	if block.CodedEnd() == f.stream.Packets && block.Coded > 0 {
		block = f.stream.Geometry.OfCoded(block.Coded - 1) // the last block may be short
	}
	sendsInOutage := max(model.CeilDiv(int64(f.stream.Outage), spacing*int64(f.tick)), 1)
	return int(min(int64(block.Data+block.Parity), int64(count)/sendsInOutage))
}
