package slotted

import (
	"cmp"
	"container/list"
	"iter"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// freeLeaves is the slot sequences that a greedy packer has not given away: the papers' open
// forest. A page that takes part of a leaf wastes the remainder of its window over the leaf's
// period. For every page, the papers scan all the leaves, by channel and start slot, for the
// least remainder. This finds the same leaves without that scan. It is in charge of:
//   - keeping the periods in order of their remainders: as the window grows, all remainders
//     grow alike, and a period moves to the front each time that it divides the window;
//   - keeping the leaves in scan order, for the rules that depend on it;
//   - splitting a leaf.
type freeLeaves struct {
	// window is that of the page being placed.
	window int
	// byPeriod has a class for each period that has a free leaf, and is nil elsewhere.
	byPeriod []*periodClass
	// byRemainder lists the same classes, least remainder first.
	byRemainder list.List
	// dividing has, for each window to come, a chain of the classes whose next multiple it is.
	// A class stays in its chain when its last leaf goes, and is dropped when that window comes.
	dividing []*periodClass

	// starts has a bit for the start slot of each free leaf, by channel.
	starts []bitset.BitSet
	// periodAt is the period of each free leaf, by [slotSequence.key].
	periodAt map[int64]int
	// first is where the last scan started. No leaf lies before it, as a split only adds later ones.
	first slotSequence

	// sameRemainder is the memory that remainders reuses.
	sameRemainder []*periodClass
}

// periodClass is the free leaves of one period.
type periodClass struct {
	period      int
	leaves      []slotSequence // in scan order
	multiple    int            // the largest multiple of the period within the window
	element     *list.Element  // its place in byRemainder
	nextInChain *periodClass   // in dividing
}

// scanOrder is the order in which the papers' scan meets leaves.
func scanOrder(a, b slotSequence) int {
	if a.channel != b.channel {
		return cmp.Compare(a.channel, b.channel)
	}
	return cmp.Compare(a.start, b.start)
}

// key identifies a free leaf, since no two start in the same slot of a channel.
func (s slotSequence) key() int64 { return int64(s.channel)<<32 | int64(s.start) }

// newFreeLeaves starts with every channel as one leaf. No window may exceed lastWindow.
func newFreeLeaves(channels, lastWindow int) *freeLeaves {
	f := &freeLeaves{
		byPeriod: make([]*periodClass, lastWindow+1),
		dividing: make([]*periodClass, lastWindow+1),
		starts:   make([]bitset.BitSet, channels),
		periodAt: map[int64]int{},
	}

	whole := &periodClass{period: 1, element: f.byRemainder.PushFront(nil)}
	f.register(whole)
	for channel := range channels {
		f.add(wholeChannel(channel), whole)
	}
	return f
}

func (f *freeLeaves) empty() bool { return len(f.periodAt) == 0 }

// register enters a new class, which already has its place in byRemainder.
func (f *freeLeaves) register(class *periodClass) {
	class.element.Value = class
	f.byPeriod[class.period] = class
	f.chainAtNextMultiple(class)
}

// chainAtNextMultiple enters a class in dividing, unless its next multiple is past the last window.
func (f *freeLeaves) chainAtNextMultiple(class *periodClass) {
	next := class.multiple + class.period
	if next < len(f.dividing) {
		class.nextInChain = f.dividing[next]
		f.dividing[next] = class
	}
}

// growTo moves on to a window that is no smaller.
func (f *freeLeaves) growTo(window int) {
	for f.window < window {
		f.window++
		class := f.dividing[f.window]
		for class != nil {
			following := class.nextInChain // before the class joins another chain
			if len(class.leaves) > 0 {
				class.multiple = f.window
				f.byRemainder.MoveToFront(class.element)
				f.chainAtNextMultiple(class)
			}
			class = following
		}
	}
}

// split splits a leaf by each factor in turn, and returns its first descendant for
// the page. The others become free. The factors multiply to the window over the leaf's period.
func (f *freeLeaves) split(leaf slotSequence, factors []int) slotSequence {
	class := f.byPeriod[leaf.period]
	page := leaf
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
	class := f.byPeriod[leaf.period]
	if class == nil {
		element := f.byRemainder.InsertAfter(nil, ancestor.element)
		class = &periodClass{period: leaf.period, multiple: ancestor.multiple, element: element}
		f.register(class)
	}

	class.leaves = slices.Insert(class.leaves, class.index(leaf), leaf)
	f.starts[leaf.channel].Set(uint(leaf.start))
	f.periodAt[leaf.key()] = leaf.period
}

func (f *freeLeaves) remove(leaf slotSequence, class *periodClass) {
	class.leaves = deleteNearFront(class.leaves, class.index(leaf))
	if len(class.leaves) == 0 {
		f.byRemainder.Remove(class.element)
		f.byPeriod[class.period] = nil
	}

	f.starts[leaf.channel].Clear(uint(leaf.start))
	delete(f.periodAt, leaf.key())
}

// deleteNearFront removes element i by moving those before it, which is quick if i is small.
func deleteNearFront[T any](elements []T, i int) []T {
	copy(elements[1:], elements[:i])
	return elements[1:]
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

// leafFrom is the first leaf that the scan meets at or after a position, if there is one.
func (f *freeLeaves) leafFrom(channel, start int) (slotSequence, bool) {
	for ; channel < len(f.starts); channel++ {
		if next, found := f.starts[channel].NextSet(uint(start)); found {
			leaf := slotSequence{channel: channel, start: int(next)}
			leaf.period = f.periodAt[leaf.key()]
			return leaf, true
		}
		start = 0
	}
	return slotSequence{}, false
}

// remainders yields each remainder, least first, with the classes that leave it.
// The slice is valid only until the next is yielded.
func (f *freeLeaves) remainders() iter.Seq2[int, []*periodClass] {
	return func(yield func(int, []*periodClass) bool) {
		element := f.byRemainder.Front()
		for element != nil {
			multiple := classAt(element).multiple
			f.sameRemainder = f.sameRemainder[:0]
			for element != nil && classAt(element).multiple == multiple {
				f.sameRemainder = append(f.sameRemainder, classAt(element))
				element = element.Next()
			}

			if !yield(f.window-multiple, f.sameRemainder) {
				return
			}
		}
	}
}

func classAt(element *list.Element) *periodClass { return element.Value.(*periodClass) }
