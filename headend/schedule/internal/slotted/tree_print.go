package slotted

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// treeLabel names a page by its window at a constant bit rate, and its title from 1. A lone title may be 0.
type treeLabel struct{ window, title int }

// TreeLeaf is a page in one slot sequence.
type TreeLeaf struct {
	treeLabel
	slotSequence
}

func (l treeLabel) String() string {
	if l.title == 0 {
		return strconv.Itoa(l.window)
	}
	return strconv.Itoa(l.window) + "_" + strconv.Itoa(l.title)
}

// TreeLeaves numbers the pages from the wait in slots. Where uneven deadlines allowed
// longer periods, it starts higher, so that no page's period exceeds its number.
func TreeLeaves(s model.Schedule, title int) []TreeLeaf {
	leaves := make(titleTree, len(s.Loops))
	ticks := int64(s.PagePackets)
	page, first := 0, 0
	for i, l := range slices.SortedFunc(slices.Values(s.Loops), model.ByFirst) {
		if l.First > first {
			page, first = page+1, l.First
		}
		leaves[i] = TreeLeaf{
			treeLabel{page, title},
			slotSequence{l.Channel, int(l.Start / ticks), int(l.Period / ticks)},
		}
	}
	least, _ := leaves.leastWait()
	for i := range leaves {
		leaves[i].window += max(least, s.WaitSlots)
	}
	return leaves
}

// FormatTrees turns slot sequences into trees (Lin §3.7).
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
		leaf.start, leaf.period = leaf.start/degree, leaf.period/degree
		children[turn] = append(children[turn], leaf)
	}
	separator := "("
	for turn := range degree {
		w.text.WriteString(separator)
		separator = ", "
		if err := w.node(children[turn]); err != nil {
			return err
		}
	}
	w.text.WriteByte(')')
	return nil
}

func (w *treeWriter) leaf(label string) error {
	if w.leaves++; w.leaves > maxTreeLeaves {
		return treeTooLarge()
	}
	w.text.WriteString(label)
	return nil
}

// treeDegree is the greatest common divisor of the periods, or its least factor where most children would be idle.
func treeDegree(leaves []TreeLeaf) (degree int) {
	for _, leaf := range leaves {
		degree = model.GCD(degree, leaf.period)
	}
	for factor := 2; degree > 2*len(leaves) && factor*factor <= degree; factor++ {
		if degree%factor == 0 {
			return factor
		}
	}
	return degree
}
