package schedule

import (
	"cmp"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// stallChance is the most that a whole viewing may risk at the planned loss.
	stallChance = 0.001
	// maxLoss is the most that may be planned for.
	maxLoss = 0.5

	defaultOutage = time.Second
	// waitPerDefaultOutage keeps the default outage from costing short titles much of their wait.
	waitPerDefaultOutage = 16
	// minWaitInOutages keeps the first blocks' parity within reason.
	minWaitInOutages = 4
	// maxWaitInOutages ends the search for a wait at which parity covers an outage.
	maxWaitInOutages = 32
)

// protection is what the parity must cover, and the windows in which it must do so.
// A block's packets are spread over its window, so an outage takes more of a block with a short one.
type protection struct {
	loss   float64
	outage time.Duration
	wait   time.Duration // an estimate: the first block's window
	// leastWait is the shortest wait at which the parity covers an outage that was asked for.
	leastWait time.Duration
	preload   model.Preload
	windowCap time.Duration // as in [model.Stream]
}

// protectionFor is the first estimate for a title. It is the same under every scheme, so that their plans compare.
func protectionFor(title model.Title, options model.Options, windowCap time.Duration) protection {
	p := protection{
		loss:      options.Loss,
		outage:    options.Outage,
		wait:      options.Wait,
		leastWait: minWaitInOutages * options.Outage,
		preload:   preloadFor(title, options),
		windowCap: windowCap,
	}

	if p.wait == 0 {
		channels := budget(options)
		if options.BitRate > 0 {
			channels = options.BitRate * title.Deadlines.Duration().Seconds() / float64(8*title.Size)
		}
		p.wait = p.preload.WaitBound(title.Deadlines, channels)
	}
	p.wait = max(p.wait, p.leastWait)

	if p.outage == 0 {
		p.outage = min(defaultOutage, p.shortestWindow(title.Deadlines)/waitPerDefaultOutage)
	}
	return p
}

// lengthenOutage sizes the parity for an outage an eighth longer. It reports false, and
// changes nothing, if that would be more than two fifths of the shortest window.
func (p *protection) lengthenOutage(curve Curve) bool {
	longer := p.outage + p.outage/8
	if longer*5/2 > p.shortestWindow(curve) {
		return false
	}
	p.outage = longer
	return true
}

// lengthenWindow adds a quarter to the shortest window, by a longer opening if that
// is what limits it, or else by a longer wait. It reports false if neither is allowed.
func (p *protection) lengthenWindow(curve Curve, options model.Options) bool {
	limit := maxWaitInOutages * options.Outage
	window := p.shortestWindow(curve)
	limitedByOpening := window < p.wait && window != p.windowCap
	if limitedByOpening && window < limit {
		p.preload.Length = min(p.preload.Length+window/4, curve.Duration())
		return true
	}

	if options.Wait == 0 && p.wait < limit {
		p.wait += p.wait / 4
		p.leastWait = p.wait
		return true
	}
	return false
}

// shortestWindow is the first block's, or that of the first past the opening.
func (p *protection) shortestWindow(curve Curve) time.Duration {
	if p.preload.LeavesRest(curve) {
		return p.capped(min(p.wait, p.preload.Length-p.preload.Lead))
	}
	return p.capped(p.wait)
}

func (p *protection) capped(window time.Duration) time.Duration {
	if p.windowCap == 0 {
		return window
	}
	return min(window, p.windowCap)
}

// codedStream is a title with the parity for that protection.
func codedStream(title model.Title, p protection) (*model.Stream, error) {
	blocks := p.blocks(title.Deadlines)
	var coded int64
	for _, run := range blocks {
		coded += int64(run.Blocks) * int64(run.Data+run.Parity)
	}
	if coded > wire.MaxPackets {
		return nil, model.Impossible("with parity the title has more than %d packets; lower --loss", wire.MaxPackets)
	}

	stream := model.NewStream(title, blocks)
	stream.Outage = p.outage
	stream.LeastWait = p.leastWait
	stream.WindowCap = p.windowCap
	stream.SetOpening(p.preload)
	return stream, nil
}

// blocks cuts a title into blocks. They start small, since a block must be whole by
// its first byte, and grow with their windows, since large ones need less parity.
func (p *protection) blocks(curve Curve) []wire.BlockRun {
	if p.loss == 0 {
		return wire.NoParity(curve.Packets())
	}

	// The risk that each block may run depends on how many there are. Start
	// as if all were as large as can be, and lower it until the sum is small enough.
	fewestBlocks := model.CeilDiv(curve.Packets(), wire.MaxBlockPackets)
	blockRisk := stallChance / float64(fewestBlocks)
	for {
		runs := p.cut(curve, blockRisk)
		if viewingRisk(runs, p.loss) < stallChance {
			return runs
		}
		blockRisk *= 0.8
	}
}

// cut lays out blocks that each fail with at most the given chance. It chooses their size
// afresh each time the window has grown by a quarter, and where it falls at the opening's end.
func (p *protection) cut(curve Curve, blockRisk float64) []wire.BlockRun {
	packets := curve.Packets()
	packetTime := float64(curve.Duration()) / float64(packets)
	// Without an opening, the wait counts towards every window, as it does within one.
	openingEnd := cmp.Or(p.preload.Packets(curve), packets)

	var runs []wire.BlockRun
	for first := 0; first < packets; {
		delay := p.wait
		end := openingEnd
		if first >= openingEnd {
			delay = -p.preload.Lead
			end = packets
		}
		window := max(p.capped(delay+curve.Due(first)), time.Duration(packetTime)+1)
		end = min(end, curve.DueBy(curve.Due(first)+window/4))

		remaining := packets - first
		run := p.bestBlock(window, float64(window)/packetTime, remaining, blockRisk)
		blocksToEnd := max(model.CeilDiv(end-first, run.Data), 1)
		run.Blocks = min(blocksToEnd, remaining/run.Data)

		runs = appendRun(runs, run)
		first += run.Blocks * run.Data
	}
	return runs
}

// appendRun adds a run of blocks, as part of the last if their blocks are alike.
func appendRun(runs []wire.BlockRun, run wire.BlockRun) []wire.BlockRun {
	if len(runs) > 0 {
		last := &runs[len(runs)-1]
		if last.Data == run.Data && last.Parity == run.Parity {
			last.Blocks += run.Blocks
			return runs
		}
	}
	return append(runs, run)
}

// bestBlock chooses the size, of at most the remaining packets, that costs least bandwidth. A larger
// block needs less parity, but its later packets lose part of their windows by being due with its first.
func (p *protection) bestBlock(window time.Duration, windowPackets float64, remaining int, blockRisk float64) wire.BlockRun {
	var best wire.BlockRun
	leastCost := math.Inf(1)
	for _, data := range []int{1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 160, 200, 232} {
		data = min(data, remaining)
		parity, ok := p.parityFor(data, window, blockRisk)
		if !ok {
			break
		}

		parityCost := 1 + float64(parity)/float64(data)
		windowCost := 1 + float64(data-1)/(2*windowPackets)
		if cost := parityCost * windowCost; cost < leastCost {
			best = wire.BlockRun{Data: data, Parity: parity}
			leastCost = cost
		}
	}
	return best
}

// parityFor is the least parity that protects that many data packets from an outage and random
// loss together. It reports false if no block is large enough. One data packet always fits,
// given maxLoss and minWaitInOutages.
func (p *protection) parityFor(data int, window time.Duration, blockRisk float64) (parity int, ok bool) {
	for parity := 1; data+parity <= wire.MaxBlockPackets; parity++ {
		inOutage := float64(data+parity) * float64(p.outage) / float64(window)
		// Each loop that carries part of the block rounds its share of the outage up.
		if float64(parity) < 2*math.Ceil(inOutage) {
			continue
		}

		lost := int(math.Round(inOutage))
		if moreLostThan(parity-lost, data+parity-lost, p.loss) <= blockRisk {
			return parity, true
		}
	}
	return 0, false
}

// viewingRisk bounds the chance that some block loses more than its parity, by the sum over the blocks.
func viewingRisk(runs []wire.BlockRun, loss float64) float64 {
	var risk float64
	for _, run := range runs {
		risk += float64(run.Blocks) * moreLostThan(run.Parity, run.Data+run.Parity, loss)
	}
	return risk
}

// moreLostThan is the binomial chance that more than spare of sent packets are lost.
func moreLostThan(spare, sent int, loss float64) float64 {
	var tail float64
	exactly := math.Pow(1-loss, float64(sent)) // the chance of each number of losses in turn, from none
	for lost := 1; lost <= sent; lost++ {
		exactly *= float64(sent-lost+1) / float64(lost) * loss / (1 - loss)
		if lost > spare {
			tail += exactly
		}
	}
	return tail
}
