package slotted

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// maxTreeSends bounds the verifier's work on pages that stand on several leaves.
const maxTreeSends = 1 << 22

// treeLabel names a page by its window at a constant bit rate, and by its title, counted from 1.
// The title of a lone one may be 0.
type treeLabel struct{ window, title int }

func (l treeLabel) String() string {
	if l.title == 0 {
		return strconv.Itoa(l.window)
	}
	return strconv.Itoa(l.window) + "_" + strconv.Itoa(l.title)
}

// TreeLeaf is a page in one slot sequence. A page may stand on several leaves.
type TreeLeaf struct {
	treeLabel
	slotSequence
}

// titleTree is the leaves of one title, in order of their pages.
type titleTree []TreeLeaf

// shareTree broadcasts a schedule written by hand.
func shareTree(streams []*model.Stream, options model.Options) ([]model.Schedule, error) {
	leaves, channels, err := parseTrees(options.Tree)
	if err != nil {
		return nil, err
	}
	trees, err := treesByTitle(leaves, len(streams))
	if err != nil {
		return nil, err
	}

	// The pages are just large enough for every title to fit its tree.
	grid := slotGrid{tick: model.SharedTick(streams)}
	for i, stream := range streams {
		grid.pagePackets = max(grid.pagePackets, model.CeilDiv(stream.Packets, trees[i].pages()))
	}

	schedules := make([]model.Schedule, len(streams))
	for i, stream := range streams {
		tree := trees[i]
		m := cmp.Or(options.M, tree[0].window)
		s := tree.schedule(grid, stream, channels, m)
		s.Boundary = grid.boundary(options.StartRule)

		// A tree that is late at a constant bit rate may still suit this title's deadlines.
		least, page := tree.leastWait()
		if least > m && !keepsWait(stream, s, grid, m) {
			return nil, model.Impossible("page %v can be late by %d of its slots; send it more often, or give --m %d", page, least-m, least)
		}
		schedules[i] = s
	}
	return schedules, nil
}

// TreeChannels counts the channels of a schedule in tree notation. It is zero
// for a faulty one, which is left to the scheme to report.
func TreeChannels(text string) int {
	_, channels, _ := parseTrees(text)
	return channels
}

// treesByTitle sorts leaves into a tree for each title. It refuses them if a title or
// a page is missing, or if they would take too long to verify.
func treesByTitle(leaves []TreeLeaf, titles int) ([]titleTree, error) {
	trees := make([]titleTree, titles)
	for _, leaf := range leaves {
		if leaf.title > titles {
			return nil, model.WrongOption("the schedule has page %v, but there is no title %d; give every title, with --share",
				leaf.treeLabel, leaf.title)
		}
		index := max(leaf.title, 1) - 1
		trees[index] = append(trees[index], leaf)
	}

	var sends int64
	for index, tree := range trees {
		if len(tree) == 0 {
			example := treeLabel{window: 1, title: index + 1}
			return nil, model.WrongOption("the schedule has no page of title %d; write them as in %v", index+1, example)
		}
		slices.SortStableFunc(tree, func(a, b TreeLeaf) int { return cmp.Compare(a.window, b.window) })

		for len(tree) > 0 {
			page, later := tree.cutFirstPage()
			next := treeLabel{window: page[0].window + 1, title: page[0].title}
			if len(later) > 0 && later[0].window != next.window {
				return nil, model.Impossible("page %v is never sent; add it to the schedule", next)
			}
			sends += page.jointSends()
			if sends > maxTreeSends {
				return nil, model.WrongOption("too many pages stand on several leaves of unlike periods to verify; give them like periods")
			}
			tree = later
		}
	}
	return trees, nil
}

// cutFirstPage separates the leaves of the first page from the others.
func (t titleTree) cutFirstPage() (page, later titleTree) {
	end := 1
	for end < len(t) && t[end].window == t[0].window {
		end++
	}
	return t[:end], t[end:]
}

// jointSends is how many sends the verifier lists for the leaves of one page:
// all those in the least common multiple of their periods, up to its limit.
func (t titleTree) jointSends() int64 {
	cycle := int64(t[0].period)
	sends := int64(1)
	for _, leaf := range t[1:] {
		period := int64(leaf.period)
		factor := period / model.GCD(cycle, period)
		cycle *= factor
		sends = sends*factor + cycle/period
		if sends > model.MaxJointSends {
			return model.MaxJointSends
		}
	}
	return sends
}

func (t titleTree) pages() int { return t[len(t)-1].window - t[0].window + 1 }

// schedule sends a stream's pages on the tree's leaves.
func (t titleTree) schedule(grid slotGrid, stream *model.Stream, channels, waitSlots int) model.Schedule {
	s := grid.emptySchedule(channels, waitSlots, t.pages())
	for _, leaf := range t {
		grid.place(&s, stream, leaf.window-t[0].window, leaf.slotSequence)
	}
	return s
}

// leastWait has the verifier find the wait in slots at a constant bit rate, and the page that decides it.
func (t titleTree) leastWait() (slots int, tightest treeLabel) {
	// In a title with one packet a page, packets are pages and ticks are slots.
	pages := t.pages()
	title := model.Title{Size: int64(pages), PacketSize: 1, Deadlines: wire.ConstantRate(pages, time.Duration(pages)*wire.MinTick)}
	stream := model.NewStream(title, wire.NoParity(pages))
	s := t.schedule(gridFor(stream, pages), stream, model.MaxChannels, 0)

	// No error can arise: leaves never collide, no page is missing, and periods are bounded.
	delay, page, _ := model.LeastDelay(stream, s)
	return int(delay / stream.Tick), treeLabel{window: t[0].window + page, title: t[0].title}
}

// keepsWait reports whether a box waits at most that many slots, given the stream's own deadlines.
func keepsWait(stream *model.Stream, s model.Schedule, grid slotGrid, slots int) bool {
	delay, _, err := model.LeastDelay(stream, s)
	if err != nil {
		return false
	}
	return model.CeilDiv(delay+s.Boundary, grid.slot()) <= time.Duration(slots)
}
