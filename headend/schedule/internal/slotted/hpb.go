package slotted

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// pageSets is a schedule of harmonic page-set broadcasting (Lin ch. 4). Time is
// cut into blocks of beta slots, and a box starts at a block's boundary. One slot
// of every block is a subchannel. It carries, in turn, i pages of the set whose
// period is i blocks.
type pageSets struct {
	beta int
	// firstPeriod is in blocks: 1 for HPB, and 2 for PPSB, in which a box preloads a block.
	firstPeriod int
	// subchannels lists those of each set, by slot.
	subchannels [][]subchannel
}

type subchannel struct{ slot, channel int }

func (p *pageSets) period(set int) int { return p.firstPeriod + set }

func (p *pageSets) pageCount() (pages int64) {
	for set, subchannels := range p.subchannels {
		pages += int64(p.period(set)) * int64(len(subchannels))
	}
	return pages
}

// buildPageSets plans for a constant bit rate. The verifier adds the preload that any other needs.
func buildPageSets(st *model.Stream, o model.Options, firstPeriod int) (model.Schedule, error) {
	if o.Beta*o.ChannelCount() > model.MaxPages {
		return model.Schedule{}, model.WrongOption("--beta times --channels must be at most %d", model.MaxPages)
	}
	mostPages := min(st.Packets, model.MaxPages)
	if o.Beta == 0 {
		mostPages = model.CeilDiv(st.Packets, model.CeilDiv(st.Packets, 4*usualPages))
	}
	mostSets := min(float64(firstPeriod)*math.Exp(float64(o.ChannelCount())), float64(2*mostPages+2), usualPages)
	rough := packGFDPB(harmonicDemand(o.ChannelCount(), firstPeriod, int(mostSets))).pages
	var sets *pageSets
	if o.Beta > 0 {
		sets = newPageSets(rough, firstPeriod, o.Beta)
	} else {
		model.LeastCovering(max(mostPages/(2*len(rough)), 1), mostPages, func(beta int) bool {
			trial := newPageSets(rough, firstPeriod, beta)
			covers := trial.pageCount() >= int64(mostPages)
			if covers || sets == nil || beta == mostPages {
				sets = trial
			}
			return covers
		})
	}
	pages := sets.pageSequences(int(min(sets.pageCount(), int64(mostPages))))
	grid := slotGrid{st.Tick, model.CeilDiv(st.Packets, len(pages))}
	if float64(sets.beta)*float64(grid.slot()) > float64(model.MaxPeriod) {
		return model.Schedule{}, model.Impossible("a block of %d pages lasts more than %v; lower --beta", sets.beta, model.MaxPeriod)
	}
	s := grid.schedule(st, pages, firstPeriod*sets.beta)
	s.Boundary = time.Duration(sets.beta) * grid.slot()
	return s, nil
}

// newPageSets follows Lin's figure 4.9. The rough schedule has a page of gfdpb for each set.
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

// leastPromoted is how many of a block's pages must go to the set before, so that the rest are on time (theorem 4.2).
func (p *pageSets) leastPromoted(set int) int {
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
	subchannels, pagesBefore = make([]int, sets), make([]int64, sets)
	for set := range sets - 1 {
		missing := int64(set+1)*int64(p.beta) + int64(p.leastPromoted(set+1)) - pagesBefore[set]
		period := int64(p.period(set))
		subchannels[set] = int(model.CeilDiv(max(missing, 0), period))
		pagesBefore[set+1] = pagesBefore[set] + int64(subchannels[set])*period
	}
	return subchannels, pagesBefore
}

// pageSequences maps the first pages to the sets and their subchannels, in order.
func (p *pageSets) pageSequences(count int) []slotSequence {
	pages := make([]slotSequence, 0, count)
	for set, subchannels := range p.subchannels {
		for _, sub := range subchannels {
			turns := min(p.period(set), count-len(pages))
			for turn := range turns {
				pages = append(pages, slotSequence{sub.channel, sub.slot, p.beta}.child(turn, turns))
			}
		}
	}
	return pages
}
