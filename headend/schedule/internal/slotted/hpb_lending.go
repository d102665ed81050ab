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

// spares lists the sets that the rough schedule sends more often than they need, the largest excess first.
func (p *pageSets) spares(rough []slotSequence) []spareBandwidth {
	var spares []spareBandwidth
	for set, leaf := range rough {
		if leaf.period < p.period(set) {
			spares = append(spares, spareBandwidth{set, 1/float64(leaf.period) - 1/float64(p.period(set))})
		}
	}
	slices.SortStableFunc(spares, func(a, b spareBandwidth) int { return cmp.Compare(b.channels, a.channels) })
	return spares
}

// bestSpare is the index of the smallest spare that makes up the missing bandwidth, or of the largest if none does.
func bestSpare(spares []spareBandwidth, missing float64) int {
	tooSmall, _ := slices.BinarySearchFunc(spares, missing, func(s spareBandwidth, missing float64) int {
		return cmp.Compare(missing, s.channels)
	})
	return max(tooSmall-1, 0)
}

// insertSets adds sets in the spare bandwidth of the first ones, until none is left (Lin's figure 4.9, steps 4 and 5).
func (p *pageSets) insertSets(rough []slotSequence) {
	const rounding = 1e-15
	spares := p.spares(rough)
	_, pagesBefore := p.needs()

	for len(spares) > 0 {
		newSet := len(p.subchannels)
		missing := 1/float64(p.period(newSet)) - rounding
		var added []subchannel
		for missing > 0 && len(spares) > 0 {
			i := bestSpare(spares, missing)
			giver := spares[i].set
			missing -= spares[i].channels
			spares = deleteNearFront(spares, i)

			promoted := pagesBefore[giver] - int64(giver)*int64(p.beta)
			added = append(added, p.giveSpare(giver, rough[giver], int(promoted))...)
		}

		slices.SortFunc(added, bySlot)
		p.subchannels = append(p.subchannels, added)
	}
}

// giveSpare is the insertion algorithm (figure 4.5). It takes a subchannel from a set whenever
// the pages that a box already holds last until the set's next one, and returns those it took.
func (p *pageSets) giveSpare(set int, leaf slotSequence, promoted int) []subchannel {
	var given, kept []subchannel
	held := promoted - leaf.start // the pages that a box has and has not played, at each subchannel's slot
	for _, sub := range p.subchannels[set] {
		if held >= leaf.period {
			given = append(given, sub)
		} else {
			kept = append(kept, sub)
			held += p.period(set)
		}
		held -= leaf.period
	}

	p.subchannels[set] = kept
	return given
}

// lendSubchannels lets each set keep as many of its earliest subchannels as it needs,
// and lends the others to the sets that lack some (figure 4.9, steps 7 to 11). Lent
// subchannels hold only promoted pages, which are on time in any slot.
func (p *pageSets) lendSubchannels(channels int) {
	quotas := p.quotas(channels * p.beta)
	p.subchannels = p.subchannels[:len(quotas)]

	// Subchannels are numbered by slot, and within a slot by channel.
	kept := make([]bool, channels*p.beta)
	for set, own := range p.subchannels {
		p.subchannels[set] = own[:min(len(own), quotas[set])]
		for _, sub := range p.subchannels[set] {
			kept[sub.slot*channels+sub.channel] = true
		}
	}

	next := 0
	for set, own := range p.subchannels {
		for len(own) < quotas[set] {
			if !kept[next] {
				own = append(own, subchannel{slot: next / channels, channel: next % channels})
			}
			next++
		}
		slices.SortFunc(own, bySlot)
		p.subchannels[set] = own
	}
}

// quotas divides that many subchannels among the number of sets that holds
// most pages. Each set gets what it needs, and the last takes what is left.
func (p *pageSets) quotas(total int) []int {
	needs, pagesBefore := p.needs()

	var lastSet, lastQuota int
	var mostPages int64
	left := total
	for set := 0; set < len(needs) && left >= 0; set++ {
		pagesIfLast := pagesBefore[set] + int64(left)*int64(p.period(set))
		if pagesIfLast > mostPages {
			mostPages = pagesIfLast
			lastSet = set
			lastQuota = left
		}
		left -= needs[set]
	}
	return append(needs[:lastSet], lastQuota)
}
