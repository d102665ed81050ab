// Package budget decides which openings a box keeps. It is told the files that are there, how many bytes
// they may take, and the titles in order of preference, and answers which fit and which files must go.
package budget

import "slices"

// File is the opening of a title. Title is empty for one that is not on the air.
type File struct {
	Name, Title string
	Size        int64
}

// Budget gives out disk space to the titles that claim it first. Call [Budget.Order], then [Budget.Claim] or
// [Budget.KeepHeld] for each title in that order, and [Budget.MakeRoom] before writing a file and at the end.
type Budget struct {
	// limit is the most bytes that the openings may take. claimed never exceeds it.
	limit, claimed int64
	// unclaimed holds the files that no title has claimed yet. The least wanted is at the end.
	unclaimed []File
}

// New begins with nothing claimed.
func New(files []File, limit int64) *Budget { return &Budget{limit: limit, unclaimed: files} }

// Order lists the titles in the order in which they are to claim. The preferred come first. Those that are
// held come next, so that nothing is written twice for no reason, and then the rest. With onlyPreferred,
// the list ends after the preferred.
func (b *Budget) Order(onAir, preferred []string, onlyPreferred bool) (order []string) {
	var held []string
	for _, title := range onAir {
		if slices.ContainsFunc(b.unclaimed, func(f File) bool { return f.Title == title }) {
			held = append(held, title)
		}
	}

	all := slices.Concat(preferred, held, onAir)
	rank := map[string]int{"": len(all)} // the files of titles that have left the air come last
	for i, title := range all {
		if _, ranked := rank[title]; ranked {
			continue
		}
		rank[title] = i
		if !onlyPreferred || i < len(preferred) {
			order = append(order, title)
		}
	}

	slices.SortStableFunc(b.unclaimed, func(x, y File) int { return rank[x.Title] - rank[y.Title] })
	return order
}

// Claim asks for room for a title's opening. It reports whether that very file is held and whether
// it fits, and lists the title's files that must go.
func (b *Budget) Claim(wanted File) (held, fits bool, stale []string) {
	fits = b.reserve(wanted.Size)
	for _, f := range b.takeUnclaimed(wanted.Title) {
		if f.Name == wanted.Name && fits {
			held = true
		} else {
			stale = append(stale, f.Name)
		}
	}
	return held, fits, stale
}

// KeepHeld is for a title whose present opening is not known. It claims room for whichever files of that
// title are held. A file that does not fit becomes the first to go.
func (b *Budget) KeepHeld(title string) {
	for _, f := range b.takeUnclaimed(title) {
		if !b.reserve(f.Size) {
			b.unclaimed = append(b.unclaimed, f)
		}
	}
}

// reserve claims that many bytes if they fit.
func (b *Budget) reserve(size int64) (fits bool) {
	if b.claimed+size > b.limit {
		return false
	}
	b.claimed += size
	return true
}

// takeUnclaimed removes a title's files from the unclaimed, and returns them.
func (b *Budget) takeUnclaimed(title string) (files []File) {
	var others []File
	for _, f := range b.unclaimed {
		if f.Title == title {
			files = append(files, f)
		} else {
			others = append(others, f)
		}
	}
	b.unclaimed = others
	return files
}

// MakeRoom lists the unclaimed files that must go for the folder to be within the limit once it
// holds all that is claimed. The least wanted come first.
func (b *Budget) MakeRoom() (files []string) {
	used := b.claimed
	for _, f := range b.unclaimed {
		used += f.Size
	}

	for used > b.limit && len(b.unclaimed) > 0 {
		last := len(b.unclaimed) - 1
		files = append(files, b.unclaimed[last].Name)
		used -= b.unclaimed[last].Size
		b.unclaimed = b.unclaimed[:last]
	}
	return files
}
