// Package budget decides which openings a box keeps. It is told the files that are there, a budget,
// and the titles in order of preference, and answers which fit and which files must go.
package budget

import "slices"

// File is the opening of a title. Title is empty for one that is not on the air.
type File struct {
	Name, Title string
	Size        int64
}

// Budget gives out a budget to the titles that claim it first.
type Budget struct {
	budget, claimed int64
	// unclaimed are the files that no title has claimed yet, the first to go last.
	unclaimed []File
}

// New begins with nothing claimed.
func New(files []File, budget int64) *Budget { return &Budget{budget: budget, unclaimed: files} }

// Order lists the titles as they are to claim: the preferred, then those that are held, so that
// nothing is written twice for no reason, and then the rest. With only, it ends after the preferred.
func (s *Budget) Order(onAir, preferred []string, only bool) (order []string) {
	held := slices.DeleteFunc(slices.Clone(onAir), func(title string) bool {
		return !slices.ContainsFunc(s.unclaimed, func(f File) bool { return f.Title == title })
	})
	all := slices.Concat(preferred, held, onAir)
	rank := map[string]int{"": len(all)}
	for i, title := range all {
		if _, ranked := rank[title]; !ranked {
			if rank[title] = i; !only || i < len(preferred) {
				order = append(order, title)
			}
		}
	}
	slices.SortStableFunc(s.unclaimed, func(a, b File) int { return rank[a.Title] - rank[b.Title] })
	return order
}

// Claim asks for room for a title's opening. It reports whether that very file is held and whether
// it fits, and lists the title's files that must go.
func (s *Budget) Claim(wanted File) (held, fits bool, stale []string) {
	if fits = s.claimed+wanted.Size <= s.budget; fits {
		s.claimed += wanted.Size
	}
	for _, f := range s.take(wanted.Title) {
		if f.Name == wanted.Name && fits {
			held = true
		} else {
			stale = append(stale, f.Name)
		}
	}
	return held, fits, stale
}

// KeepHeld claims whatever is held of a title whose present opening is not known, if it fits.
func (s *Budget) KeepHeld(title string) {
	for _, f := range s.take(title) {
		if s.claimed+f.Size > s.budget {
			s.unclaimed = append(s.unclaimed, f)
		} else {
			s.claimed += f.Size
		}
	}
}

func (s *Budget) take(title string) (files []File) {
	s.unclaimed = slices.DeleteFunc(s.unclaimed, func(f File) bool {
		if f.Title == title {
			files = append(files, f)
		}
		return f.Title == title
	})
	return files
}

// MakeRoom lists the unclaimed files, least wanted first, that must go if all that is claimed is to be within the budget.
func (s *Budget) MakeRoom() (files []string) {
	used := s.claimed
	for _, f := range s.unclaimed {
		used += f.Size
	}
	for last := len(s.unclaimed) - 1; last >= 0 && used > s.budget; last-- {
		files, used, s.unclaimed = append(files, s.unclaimed[last].Name), used-s.unclaimed[last].Size, s.unclaimed[:last]
	}
	return files
}
