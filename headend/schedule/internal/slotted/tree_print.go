package slotted

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// TreeLeaves gives the leaves of a schedule of equal pages in slots, for [FormatTrees].
// Their labels name that title, which counts from 1, or none if it is 0.
//
// The pages are numbered from the wait in slots. Where uneven deadlines allowed longer
// periods, the numbers start higher, so that no page's period exceeds its number.
func TreeLeaves(s model.Schedule, title int) []TreeLeaf {
	leaves := make(titleTree, len(s.Loops))
	slotTicks := int64(s.PagePackets)
	page := 0
	pageStart := 0 // its first packet
	for i, l := range slices.SortedFunc(slices.Values(s.Loops), model.ByFirst) {
		if l.First > pageStart {
			page++
			pageStart = l.First
		}
		leaves[i] = TreeLeaf{
			treeLabel{window: page, title: title},
			slotSequence{channel: l.Channel, start: int(l.Start / slotTicks), period: int(l.Period / slotTicks)},
		}
	}

	least, _ := leaves.leastWait()
	for i := range leaves {
		leaves[i].window += max(least, s.WaitSlots)
	}
	return leaves
}

// FormatTrees turns slot sequences into trees (Lin §3.7), one channel a line.
func FormatTrees(leaves []TreeLeaf, channels int) (string, error) {
	byChannel := make([][]TreeLeaf, channels)
	for _, leaf := range leaves {
		byChannel[leaf.channel] = append(byChannel[leaf.channel], leaf)
	}

	var w treeWriter
	for channel, leaves := range byChannel {
		w.text.WriteString("C" + strconv.Itoa(channel+1) + ": ")
		if err := w.node(leaves); err != nil {
			return "", err
		}
		w.text.WriteByte('\n')
	}

	if w.text.Len() > MaxTreeBytes {
		return "", treeTooLarge()
	}
	return w.text.String(), nil
}

func treeTooLarge() error {
	return model.WrongOption("a tree is at most %d leaves and %d bytes; cut the title into fewer pages", maxTreeLeaves, MaxTreeBytes)
}

// treeWriter writes trees, and refuses more leaves than the parser would read.
type treeWriter struct {
	text   strings.Builder
	leaves int
}

// node writes the subtree of some leaves, whose slots count only this node's turns.
func (w *treeWriter) node(leaves []TreeLeaf) error {
	if len(leaves) == 0 {
		return w.leaf("-")
	}
	if len(leaves) == 1 && leaves[0].period == 1 {
		return w.leaf(leaves[0].String())
	}

	degree := treeDegree(leaves)
	if degree == 1 {
		return model.Impossible("the slots of channel %d do not take turns, so they have no tree", leaves[0].channel+1)
	}
	children := map[int][]TreeLeaf{}
	for _, leaf := range leaves {
		turn := leaf.start % degree
		leaf.start /= degree
		leaf.period /= degree
		children[turn] = append(children[turn], leaf)
	}

	w.text.WriteByte('(')
	for turn := range degree {
		if turn > 0 {
			w.text.WriteString(", ")
		}
		if err := w.node(children[turn]); err != nil {
			return err
		}
	}
	w.text.WriteByte(')')
	return nil
}

func (w *treeWriter) leaf(label string) error {
	w.leaves++
	if w.leaves > maxTreeLeaves {
		return treeTooLarge()
	}
	w.text.WriteString(label)
	return nil
}

// treeDegree is how many children the node over those leaves gets: the greatest common
// divisor of their periods, or its least factor where most children would be idle.
func treeDegree(leaves []TreeLeaf) int {
	degree := 0
	for _, leaf := range leaves {
		degree = model.GCD(degree, leaf.period)
	}
	if degree <= 2*len(leaves) {
		return degree
	}

	for factor := 2; factor*factor <= degree; factor++ {
		if degree%factor == 0 {
			return factor
		}
	}
	return degree
}
