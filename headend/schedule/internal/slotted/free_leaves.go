package slotted

import (
	"cmp"
	"container/list"
	"iter"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// freeLeaves is the open forest of the greedy schemes. The papers scan all its
// leaves for every page, by channel and start slot, for the least remainder of
// the window over the period. Here the periods are kept in order of that
// remainder: as the window grows, one moves to the front each time it divides it.
type freeLeaves struct {
	window      int
	byPeriod    []*periodClass
	byRemainder list.List
	// nextMultiple chains, at each window, the classes that will divide it.
	nextMultiple []*periodClass

	// The scan order. No leaf lies before first, as a split only adds later ones.
	starts   []bitset.BitSet
	periodAt map[int64]int
	first    slotSequence

	level []*periodClass // scratch
}

// periodClass is the free leaves of one period, in scan order.
type periodClass struct {
	period   int
	leaves   []slotSequence
	multiple int // the largest multiple of the period within the window
	element  *list.Element
	chained  *periodClass
}

func scanOrder(a, b slotSequence) int {
	if a.channel != b.channel {
		return cmp.Compare(a.channel, b.channel)
	}
	return cmp.Compare(a.start, b.start)
}

func (s slotSequence) key() int64 { return int64(s.channel)<<32 | int64(s.start) }

func newFreeLeaves(channels, lastWindow int) *freeLeaves {
	f := &freeLeaves{
		byPeriod: make([]*periodClass, lastWindow+1), nextMultiple: make([]*periodClass, lastWindow+1),
		starts: make([]bitset.BitSet, channels), periodAt: map[int64]int{},
	}
	f.file(&periodClass{period: 1, element: f.byRemainder.PushFront(nil)})
	for channel := range channels {
		f.add(slotSequence{channel: channel, period: 1}, f.byPeriod[1])
	}
	return f
}

func (f *freeLeaves) empty() bool { return len(f.periodAt) == 0 }

func (f *freeLeaves) file(c *periodClass) {
	c.element.Value, f.byPeriod[c.period] = c, c
	f.awaitMultiple(c)
}

func (f *freeLeaves) awaitMultiple(c *periodClass) {
	if next := c.multiple + c.period; next < len(f.nextMultiple) {
		c.chained, f.nextMultiple[next] = f.nextMultiple[next], c
	}
}

// growTo moves on to a window that is no smaller.
func (f *freeLeaves) growTo(window int) {
	for f.window < window {
		f.window++
		for c := f.nextMultiple[f.window]; c != nil; {
			following := c.chained
			if len(c.leaves) > 0 {
				c.multiple = f.window
				f.byRemainder.MoveToFront(c.element)
				f.awaitMultiple(c)
			}
			c = following
		}
	}
}

// split gives a page the first descendant of a leaf, after splitting by each
// factor in turn. The factors multiply to the window over the leaf's period.
func (f *freeLeaves) split(leaf slotSequence, factors []int) slotSequence {
	class, page := f.byPeriod[leaf.period], leaf
	for _, factor := range factors {
		for i := 1; i < factor; i++ {
			f.add(page.child(i, factor), class)
		}
		page = page.child(0, factor)
	}
	f.remove(leaf, class)
	return page
}

// add frees a leaf whose period leaves the same remainder as its ancestor's.
func (f *freeLeaves) add(leaf slotSequence, ancestor *periodClass) {
	c := f.byPeriod[leaf.period]
	if c == nil {
		c = &periodClass{period: leaf.period, multiple: ancestor.multiple, element: f.byRemainder.InsertAfter(nil, ancestor.element)}
		f.file(c)
	}
	c.leaves = slices.Insert(c.leaves, c.index(leaf), leaf)
	f.starts[leaf.channel].Set(uint(leaf.start))
	f.periodAt[leaf.key()] = leaf.period
}

func (f *freeLeaves) remove(leaf slotSequence, c *periodClass) {
	i := c.index(leaf)
	copy(c.leaves[1:], c.leaves[:i])
	if c.leaves = c.leaves[1:]; len(c.leaves) == 0 {
		f.byRemainder.Remove(c.element)
		f.byPeriod[c.period] = nil
	}
	f.starts[leaf.channel].Clear(uint(leaf.start))
	delete(f.periodAt, leaf.key())
}

// index is the place of the first leaf that the scan meets at or after a position.
func (c *periodClass) index(position slotSequence) int {
	i, _ := slices.BinarySearchFunc(c.leaves, position, scanOrder)
	return i
}

// firstLeaf is where the scan starts. The forest must not be empty.
func (f *freeLeaves) firstLeaf() slotSequence {
	f.first, _ = f.leafFrom(f.first.channel, f.first.start)
	return f.first
}

// leafFrom is the first leaf that the scan meets at or after a position.
func (f *freeLeaves) leafFrom(channel, start int) (slotSequence, bool) {
	for ; channel < len(f.starts); channel, start = channel+1, 0 {
		if next, found := f.starts[channel].NextSet(uint(start)); found {
			leaf := slotSequence{channel: channel, start: int(next)}
			leaf.period = f.periodAt[leaf.key()]
			return leaf, true
		}
	}
	return slotSequence{}, false
}

// levels yields each remainder, least first, with the classes that leave it.
func (f *freeLeaves) levels() iter.Seq2[int, []*periodClass] {
	return func(yield func(int, []*periodClass) bool) {
		for e := f.byRemainder.Front(); e != nil; {
			multiple := e.Value.(*periodClass).multiple
			for f.level = f.level[:0]; e != nil && e.Value.(*periodClass).multiple == multiple; e = e.Next() {
				f.level = append(f.level, e.Value.(*periodClass))
			}
			if !yield(f.window-multiple, f.level) {
				return
			}
		}
	}
}
