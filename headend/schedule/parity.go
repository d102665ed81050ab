package schedule

import (
	"cmp"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// stallChance is the most that a whole viewing may risk at the planned loss.
const stallChance = 0.001

// protection is what the parity must cover.
type protection struct {
	loss   float64
	outage time.Duration
	wait   time.Duration // an estimate: the first block's window
	// leastWait is the shortest wait at which the parity covers an outage that was asked for.
	leastWait time.Duration
	preload   model.Preload
	windowCap time.Duration // as in stream
}

// shortestWindow is the first block's, or that of the first past the opening.
func (p protection) shortestWindow(curve Curve) time.Duration {
	if p.preload.LeavesRest(curve) {
		return p.capped(min(p.wait, p.preload.Length-p.preload.Lead))
	}
	return p.capped(p.wait)
}

func (p protection) capped(window time.Duration) time.Duration {
	return min(window, cmp.Or(p.windowCap, window))
}

// blocksFor cuts a title into blocks. They start small, since a block must be
// whole by its first byte, and grow with their windows, since large ones need less parity.
func blocksFor(title model.Title, p protection) []wire.BlockRun {
	packets := title.Deadlines.Packets()
	if p.loss == 0 {
		return wire.NoParity(packets)
	}
	for perBlock := stallChance / float64(model.CeilDiv(packets, wire.MaxBlockPackets)); ; perBlock *= 0.8 {
		if runs := p.cut(title.Deadlines, perBlock); viewingRisk(runs, p.loss) < stallChance {
			return runs
		}
	}
}

// cut lays out blocks that each fail with at most the given chance. It chooses
// afresh each time the window has grown by a quarter, and where it falls at the opening's end.
func (p protection) cut(curve Curve, perBlock float64) []wire.BlockRun {
	var runs []wire.BlockRun
	packets := curve.Packets()
	tick := float64(curve.Duration()) / float64(packets)
	opening := cmp.Or(p.preload.Packets(curve), packets)
	for first := 0; first < packets; {
		delay, end := p.wait, opening
		if first >= opening {
			delay, end = -p.preload.Lead, packets
		}
		window := max(p.capped(delay+curve.Due(first)), time.Duration(tick)+1)
		run := p.bestBlock(window, float64(window)/tick, packets-first, perBlock)
		stageEnd := min(curve.DueBy(curve.Due(first)+window/4), end)
		run.Blocks = min(max(model.CeilDiv(stageEnd-first, run.Data), 1), (packets-first)/run.Data)
		first += run.Blocks * run.Data
		if last := len(runs) - 1; last >= 0 && runs[last].Data == run.Data && runs[last].Parity == run.Parity {
			runs[last].Blocks += run.Blocks
		} else {
			runs = append(runs, run)
		}
	}
	return runs
}

// bestBlock weighs a block's parity against the window that it loses by being due whole.
func (p protection) bestBlock(window time.Duration, windowPackets float64, remaining int, perBlock float64) wire.BlockRun {
	var best wire.BlockRun
	leastCost := math.Inf(1)
	for _, data := range []int{1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 160, 200, 232} {
		data = min(data, remaining)
		parity := p.parityFor(data, window, perBlock)
		if parity < 0 {
			break
		}
		if cost := (1 + float64(parity)/float64(data)) * (1 + float64(data-1)/(2*windowPackets)); cost < leastCost {
			best, leastCost = wire.BlockRun{Data: data, Parity: parity}, cost
		}
	}
	return best
}

// parityFor is the least parity that protects a block, or -1 if no block is large
// enough. One data packet always fits, given maxLoss and minWaitInOutages.
func (p protection) parityFor(data int, window time.Duration, perBlock float64) int {
	for parity := 1; data+parity <= wire.MaxBlockPackets; parity++ {
		inOutage := float64(data+parity) * float64(p.outage) / float64(window)
		// Each loop that carries part of the block rounds its share up.
		if float64(parity) < 2*math.Ceil(inOutage) {
			continue
		}
		if lost := int(math.Round(inOutage)); moreLostThan(parity-lost, data+parity-lost, p.loss) <= perBlock {
			return parity
		}
	}
	return -1
}

// viewingRisk bounds the chance that some block loses more than its parity.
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
	exactly := math.Pow(1-loss, float64(sent))
	for lost := 1; lost <= sent; lost++ {
		exactly *= float64(sent-lost+1) / float64(lost) * loss / (1 - loss)
		if lost > spare {
			tail += exactly
		}
	}
	return tail
}
