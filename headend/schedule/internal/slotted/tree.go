package slotted

import (
	"cmp"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// maxTreeSends bounds the verifier's work on pages that stand on several leaves.
const maxTreeSends = 1 << 22

// titleTree is the leaves of one title, by page.
type titleTree []TreeLeaf

// shareTree broadcasts a schedule written by hand.
func shareTree(streams []*model.Stream, o model.Options) ([]model.Schedule, error) {
	leaves, channels, err := parseTrees(o.Tree)
	if err != nil {
		return nil, err
	}
	trees, err := treesByTitle(leaves, len(streams))
	if err != nil {
		return nil, err
	}
	grid := slotGrid{tick: model.SharedTick(streams)}
	for i, st := range streams {
		grid.pagePackets = max(grid.pagePackets, model.CeilDiv(st.Packets, trees[i].pages()))
	}
	schedules := make([]model.Schedule, len(streams))
	for i, st := range streams {
		tree, m := trees[i], cmp.Or(o.M, trees[i][0].window)
		s := tree.schedule(grid, st, channels, m)
		s.Boundary = grid.boundary(o.StartRule)
		// A tree that is late at a constant bit rate may still suit this title's deadlines.
		if least, page := tree.leastWait(); least > m && !keepsWait(st, s, grid, m) {
			return nil, model.Impossible("page %v can be late by %d of its slots; send it more often, or give --m %d", page, least-m, least)
		}
		schedules[i] = s
	}
	return schedules, nil
}

// TreeChannels counts a tree's channels. A faulty one is left to the scheme to report.
func TreeChannels(text string) int {
	_, channels, _ := parseTrees(text)
	return cmp.Or(channels, model.DefaultChannels)
}

func treesByTitle(leaves []TreeLeaf, titles int) ([]titleTree, error) {
	trees := make([]titleTree, titles)
	for _, leaf := range leaves {
		if leaf.title > titles {
			return nil, model.WrongOption("the schedule has page %v, but there is no title %d; give every title, with --share", leaf.treeLabel, leaf.title)
		}
		title := max(leaf.title, 1) - 1
		trees[title] = append(trees[title], leaf)
	}
	var sends int64
	for title, tree := range trees {
		if len(tree) == 0 {
			return nil, model.WrongOption("the schedule has no page of title %d; write them as in %v", title+1, treeLabel{1, title + 1})
		}
		slices.SortStableFunc(tree, func(a, b TreeLeaf) int { return cmp.Compare(a.window, b.window) })
		for from, to := 0, 0; from < len(tree); from = to {
			for to < len(tree) && tree[to].window == tree[from].window {
				to++
			}
			if next := (treeLabel{tree[from].window + 1, tree[from].title}); to < len(tree) && tree[to].window != next.window {
				return nil, model.Impossible("page %v is never sent; add it to the schedule", next)
			}
			if sends += tree[from:to].jointSends(); sends > maxTreeSends {
				return nil, model.WrongOption("too many pages stand on several leaves of unlike periods to verify; give them like periods")
			}
		}
	}
	return trees, nil
}

// jointSends is how many sends the verifier lists for the leaves of one page.
func (t titleTree) jointSends() int64 {
	cycle, sends := int64(t[0].period), int64(1)
	for _, leaf := range t[1:] {
		period := int64(leaf.period)
		longer := period / model.GCD(cycle, period)
		cycle *= longer
		if sends = sends*longer + cycle/period; sends > model.MaxJointSends {
			return model.MaxJointSends
		}
	}
	return sends
}

func (t titleTree) pages() int { return t[len(t)-1].window - t[0].window + 1 }

func (t titleTree) schedule(grid slotGrid, st *model.Stream, channels, waitSlots int) model.Schedule {
	s := grid.emptySchedule(channels, waitSlots, t.pages())
	for _, leaf := range t {
		grid.place(&s, st, leaf.window-t[0].window, leaf.slotSequence)
	}
	return s
}

// leastWait has the verifier find the wait in slots at a constant bit rate, and the page that decides it.
func (t titleTree) leastWait() (slots int, binding treeLabel) {
	pages := t.pages()
	title := model.Title{Size: int64(pages), PacketSize: 1, Deadlines: wire.ConstantRate(pages, time.Duration(pages)*wire.MinTick)}
	st := model.NewStream(title, wire.NoParity(pages))
	// No error can arise: leaves never collide, no page is missing, and periods are bounded.
	delay, page, _ := model.LeastDelay(st, t.schedule(slotGrid{st.Tick, 1}, st, model.MaxChannels, 0))
	return int(delay / st.Tick), treeLabel{t[0].window + page, t[0].title}
}

func keepsWait(st *model.Stream, s model.Schedule, grid slotGrid, slots int) bool {
	delay, _, err := model.LeastDelay(st, s)
	return err == nil && model.CeilDiv(delay+s.Boundary, grid.slot()) <= time.Duration(slots)
}
