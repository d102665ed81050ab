package slotted

import (
	"cmp"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// pageSets is a schedule of harmonic page-set broadcasting (Lin ch. 4). Time is cut into
// cycles of beta slots, and a box starts at a cycle's boundary. (Lin, and the messages that
// users see, call a cycle a block. It has nothing to do with parity.) One slot of every cycle
// is a subchannel. It carries, in turn, i pages of the set whose period is i cycles.
//
// Each set holds the pages that play in one cycle, but for the first few. Those would be
// late, and so are promoted: they go to an earlier set, which is sent more often.
type pageSets struct {
	beta int
	// firstPeriod is in cycles: 1 for HPB, and 2 for PPSB, in which a box receives for a whole cycle before it plays.
	firstPeriod int
	// subchannels lists those of each set, by slot.
	subchannels [][]subchannel
}

// subchannel is one slot of every cycle, on one channel.
type subchannel struct{ slot, channel int }

func bySlot(a, b subchannel) int {
	return cmp.Or(cmp.Compare(a.slot, b.slot), cmp.Compare(a.channel, b.channel))
}

// period is a set's period in cycles, which is also how many pages each of its subchannels carries.
func (p *pageSets) period(set int) int { return p.firstPeriod + set }

// pageCount is how many pages all the sets can hold.
func (p *pageSets) pageCount() int64 {
	var pages int64
	for set, subchannels := range p.subchannels {
		pages += int64(p.period(set)) * int64(len(subchannels))
	}
	return pages
}

// buildPageSets plans for a constant bit rate. The verifier finds the further delay that any other needs.
func buildPageSets(stream *model.Stream, options model.Options, firstPeriod int) (model.Schedule, error) {
	channels := options.ChannelCount()
	if options.Beta*channels > model.MaxPages {
		return model.Schedule{}, model.WrongOption("--beta times --channels must be at most %d", model.MaxPages)
	}

	mostPages := min(stream.Packets, model.MaxPages)
	if options.Beta == 0 {
		pagePackets := model.CeilDiv(stream.Packets, 4*usualPages)
		mostPages = model.CeilDiv(stream.Packets, pagePackets)
	}

	// Lin's rough schedule is one of gfdpb, with a page for each set. K channels hold under firstPeriod·e^K of them.
	mostSets := min(float64(firstPeriod)*math.Exp(float64(channels)), float64(2*mostPages+2), usualPages)
	rough := packGFDPB(harmonicDemand(channels, firstPeriod, int(mostSets))).pages
	var sets *pageSets
	if options.Beta > 0 {
		sets = newPageSets(rough, firstPeriod, options.Beta)
	} else {
		sets = pageSetsHolding(rough, firstPeriod, mostPages)
	}

	pages := sets.pageSequences(int(min(sets.pageCount(), int64(mostPages))))
	grid := gridFor(stream, len(pages))
	if float64(sets.beta)*float64(grid.slot()) > float64(model.MaxPeriod) {
		return model.Schedule{}, model.Impossible("a block of %d pages lasts more than %v; lower --beta", sets.beta, model.MaxPeriod)
	}
	s := grid.schedule(stream, pages, firstPeriod*sets.beta)
	s.Boundary = time.Duration(sets.beta) * grid.slot()
	return s, nil
}

// pageSetsHolding searches for the least beta at which the sets hold that many pages.
// If none does, beta is the number of pages.
func pageSetsHolding(rough []slotSequence, firstPeriod, pages int) *pageSets {
	var sets *pageSets
	model.LeastCovering(max(pages/(2*len(rough)), 1), pages, func(beta int) bool {
		trial := newPageSets(rough, firstPeriod, beta)
		holdsAll := trial.pageCount() >= int64(pages)
		if holdsAll || beta == pages {
			sets = trial
		}
		return holdsAll
	})
	return sets
}

// newPageSets follows Lin's figure 4.9. Each set starts with the slots that its page has in the rough schedule.
func newPageSets(rough []slotSequence, firstPeriod, beta int) *pageSets {
	p := &pageSets{beta: beta, firstPeriod: firstPeriod, subchannels: make([][]subchannel, len(rough))}
	for set, leaf := range rough {
		for slot := leaf.start; slot < beta; slot += leaf.period {
			p.subchannels[set] = append(p.subchannels[set], subchannel{slot, leaf.channel})
		}
	}

	p.insertSets(rough)
	p.lendSubchannels(channelsUsed(rough))
	return p
}

// leastPromoted is how many of a cycle's pages must go to the set before, so that the rest are on time (theorem 4.2).
func (p *pageSets) leastPromoted(set int) int {
	// One page plays in each slot. Those that play before a subchannel's slot, and those that
	// play by the cycle's end, must have come on earlier subchannels or have been promoted.
	var promoted, arrived int64
	for _, sub := range p.subchannels[set] {
		promoted = max(promoted, int64(sub.slot)-arrived)
		arrived += int64(p.period(set))
	}
	return int(max(promoted, int64(p.beta)-arrived))
}

// needs gives, for each set, the subchannels that it needs unless it is the last (formula
// 4.1.6), and the pages that the sets before it then hold.
func (p *pageSets) needs() (subchannels []int, pagesBefore []int64) {
	sets := len(p.subchannels)
	subchannels = make([]int, sets)
	pagesBefore = make([]int64, sets)
	for set := range sets - 1 {
		// The sets so far must hold the pages of their own cycles, and those that the next promotes.
		mustHold := int64(set+1)*int64(p.beta) + int64(p.leastPromoted(set+1))
		missing := max(mustHold-pagesBefore[set], 0)
		period := int64(p.period(set))
		subchannels[set] = int(model.CeilDiv(missing, period))
		pagesBefore[set+1] = pagesBefore[set] + int64(subchannels[set])*period
	}
	return subchannels, pagesBefore
}

// pageSequences gives the slots of the first count pages, which fill the sets and their subchannels in order.
func (p *pageSets) pageSequences(count int) []slotSequence {
	pages := make([]slotSequence, 0, count)
	for set, subchannels := range p.subchannels {
		for _, sub := range subchannels {
			slots := slotSequence{channel: sub.channel, start: sub.slot, period: p.beta}
			turns := min(p.period(set), count-len(pages))
			for turn := range turns {
				pages = append(pages, slots.child(turn, turns))
			}
		}
	}
	return pages
}
