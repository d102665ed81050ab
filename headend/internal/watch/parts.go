package watch

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/watch/naming"
)

// stack is the files of one film, in order. Most have just one.
type stack struct {
	// stem is the film's, without the mark of a part.
	stem  string
	paths []string
}

// numberedPart is a file that is named as a part.
type numberedPart struct {
	naming.Part
	path string
}

// joinParts makes a stack of the parts of each film, and of each other file. Opaque bytes cannot be joined.
func (l *libraryFolder) joinParts(paths []string) (stacks []stack) {
	whole := map[string]string{} // paths, by stem
	parts := map[string][]numberedPart{}
	var stems []string // of those parts, in order
	for _, path := range paths {
		stem := TitleName(path)
		part, isPart := naming.PartOf(stem, l.name())
		if !isPart || l.root.options.Opaque {
			whole[stem] = path
			stacks = append(stacks, stack{stem, []string{path}})
			continue
		}

		if parts[part.Stem] == nil {
			stems = append(stems, part.Stem)
		}
		parts[part.Stem] = append(parts[part.Stem], numberedPart{part, path})
	}

	for _, stem := range stems {
		stacks = append(stacks, l.stackParts(parts[stem], whole[stem])...)
	}
	return stacks
}

// stackParts joins the parts of one stem, unless some are missing or the whole film lies beside them at that path.
func (l *libraryFolder) stackParts(parts []numberedPart, whole string) (stacks []stack) {
	slices.SortStableFunc(parts, func(a, b numberedPart) int { return cmp.Compare(a.Number, b.Number) })
	first := parts[0]
	isSequel := first.Number > 1 && first.MayStandAlone

	reason := whyNoWholeFilm(parts)
	if whole != "" {
		reason = nameTaken(filepath.Base(whole), first.Stem)
	}

	joined := stack{stem: first.Stem}
	for _, part := range parts {
		switch {
		case isSequel:
			stacks = append(stacks, stack{TitleName(part.path), []string{part.path}})
		case reason != "":
			l.skip(part.path, reason)
		default:
			joined.paths = append(joined.paths, part.path)
		}
	}

	if joined.paths != nil {
		stacks = append(stacks, joined)
	}
	return stacks
}

// whyNoWholeFilm is "" if parts that are in order count up from 1.
func whyNoWholeFilm(parts []numberedPart) string {
	for i, part := range parts {
		if part.Number > i+1 {
			return fmt.Sprintf("part %d of its film is missing; add it, or rename this file", i+1)
		}
		if part.Number < i+1 {
			return fmt.Sprintf("two files are part %d of its film; remove or rename one", part.Number)
		}
	}
	return ""
}
