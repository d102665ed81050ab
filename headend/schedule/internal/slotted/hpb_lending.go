package slotted

import (
	"cmp"
	"slices"
)

// spareBandwidth is what a set's leaf in the rough schedule gives it beyond its need, in channels.
type spareBandwidth struct {
	set      int
	channels float64
}

// insertSets adds sets in the spare bandwidth of the first ones, until none is left (figure 4.9, steps 4 and 5).
func (p *pageSets) insertSets(rough []slotSequence) {
	var spares []spareBandwidth
	for set, leaf := range rough {
		if leaf.period < p.period(set) {
			spares = append(spares, spareBandwidth{set, 1/float64(leaf.period) - 1/float64(p.period(set))})
		}
	}
	slices.SortStableFunc(spares, func(a, b spareBandwidth) int { return cmp.Compare(b.channels, a.channels) })
	_, pagesBefore := p.needs()
	for len(spares) > 0 {
		var added []subchannel
		const rounding = 1e-15
		for missing := 1/float64(p.period(len(p.subchannels))) - rounding; missing > 0 && len(spares) > 0; {
			// Take the largest, or the smallest that completes the set.
			tooSmall, _ := slices.BinarySearchFunc(spares, missing, func(s spareBandwidth, missing float64) int {
				return cmp.Compare(missing, s.channels)
			})
			i := max(tooSmall-1, 0)
			giver := spares[i]
			copy(spares[1:], spares[:i])
			spares, missing = spares[1:], missing-giver.channels
			promoted := pagesBefore[giver.set] - int64(giver.set)*int64(p.beta)
			added = append(added, p.giveSpare(giver.set, rough[giver.set], int(promoted))...)
		}
		slices.SortFunc(added, bySlot)
		p.subchannels = append(p.subchannels, added)
	}
}

// giveSpare is the insertion algorithm (figure 4.5). A set gives up a subchannel
// whenever the pages that a box already holds last until its next one.
func (p *pageSets) giveSpare(set int, leaf slotSequence, promoted int) (given []subchannel) {
	var kept []subchannel
	held := promoted - leaf.start
	for _, sub := range p.subchannels[set] {
		if held >= leaf.period {
			given = append(given, sub)
		} else {
			kept, held = append(kept, sub), held+p.period(set)
		}
		held -= leaf.period
	}
	p.subchannels[set] = kept
	return given
}

// lendSubchannels lets each set keep as many of its earliest subchannels as it needs,
// and lends the others to the sets that lack some (steps 7 to 11). Those hold only
// promoted pages, which are on time in any slot.
func (p *pageSets) lendSubchannels(channels int) {
	quotas := p.quotas(channels * p.beta)
	p.subchannels = p.subchannels[:len(quotas)]
	kept := make([]bool, channels*p.beta)
	for set, own := range p.subchannels {
		p.subchannels[set] = own[:min(len(own), quotas[set])]
		for _, sub := range p.subchannels[set] {
			kept[sub.slot*channels+sub.channel] = true
		}
	}
	next := 0
	for set, own := range p.subchannels {
		for ; len(own) < quotas[set]; next++ {
			if !kept[next] {
				own = append(own, subchannel{next / channels, next % channels})
			}
		}
		slices.SortFunc(own, bySlot)
		p.subchannels[set] = own
	}
}

// quotas divides the subchannels among the number of sets that holds most pages. The last takes what is left.
func (p *pageSets) quotas(total int) []int {
	needs, pagesBefore := p.needs()
	var last, lastQuota int
	var most int64
	for set, left := 0, total; set < len(needs) && left >= 0; set, left = set+1, left-needs[set] {
		if pages := pagesBefore[set] + int64(left)*int64(p.period(set)); pages > most {
			last, lastQuota, most = set, left, pages
		}
	}
	return append(needs[:last], lastQuota)
}

func bySlot(a, b subchannel) int {
	return cmp.Or(cmp.Compare(a.slot, b.slot), cmp.Compare(a.channel, b.channel))
}
