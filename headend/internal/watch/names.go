package watch

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
)

// TitleName is a file's name without its extension, with accents in composed form.
func TitleName(path string) string { return asName(sidecar.Stem(filepath.Base(path))) }

// asName makes any text valid UTF-8, with accents in composed form.
func asName(text string) string { return norm.NFC.String(strings.ToValidUTF8(text, "\uFFFD")) }

// candidate is a file that would be the title of some name.
type candidate struct {
	path, name string
	rank       int
}

// resolve gives each name to one of its candidates: that of the lowest rank and, among
// equals, the first. Every clash of names is decided here; callers only choose the ranks.
func resolve(candidates []candidate) (holders map[string]*candidate) {
	holders = make(map[string]*candidate, len(candidates))
	for i, c := range candidates {
		if holder := holders[c.name]; holder == nil || c.rank < holder.rank {
			holders[c.name] = &candidates[i]
		}
	}
	return holders
}

// nameTaken is why a file is skipped whose name another holds.
func nameTaken(holder, name string) string {
	return fmt.Sprintf("%q is the title %q; to send both, rename one", holder, name)
}

// clashError refuses two files with equal claims to one name.
func clashError(first, second string) error {
	return fmt.Errorf("%q and %q would both be the title %q; rename one", first, second, TitleName(first))
}

// CheckDistinct refuses files of which two would be the same title.
func CheckDistinct(files []string) error {
	candidates := make([]candidate, len(files))
	for i, path := range files {
		candidates[i] = candidate{path: path, name: TitleName(path)}
	}

	holders := resolve(candidates)
	for i, c := range candidates {
		if holder := holders[c.name]; holder != &candidates[i] {
			return clashError(holder.path, c.path)
		}
	}
	return nil
}

// chooseInFolder leaves one film for each title, by the preference of their extensions, and skips the others.
func (l *Listing) chooseInFolder() {
	candidates := make([]candidate, len(l.Films))
	for i, path := range l.Films {
		candidates[i] = candidate{path: path, name: TitleName(path), rank: extensionRank(path)}
	}

	holders := resolve(candidates)
	l.Films = l.Films[:0]
	for _, c := range candidates {
		holder := holders[c.name]
		if holder.path == c.path {
			l.Films = append(l.Films, c.path)
			continue
		}

		skipped := Skipped{Path: c.path, Reason: nameTaken(filepath.Base(holder.path), c.name)}
		if holder.rank == c.rank {
			skipped.tiedWith = holder.path
		}
		l.Skipped = append(l.Skipped, skipped)
	}
}

// Choose gives each title one film of the scans: a file that was named itself, or else the first. Below a
// recursive root every film gets a name of its own. It also returns each other file and unreadable folder, by path.
func Choose(scans []Scan, names *GivenNames) (films []Film, skipped map[string]Skipped) {
	var all []Film
	skipped = map[string]Skipped{}
	for _, scan := range scans {
		all = append(all, scan.Films...)
		if scan.Err != nil {
			skipped[scan.Root.Path] = Skipped{Path: scan.Root.Path, Reason: cannotRead(scan.Err)}
		}
		for _, s := range scan.Skipped {
			skipped[s.Path] = s
		}
	}
	all = withoutNamedTwins(all)
	names.give(scans, all)

	const named, found = 0, 1
	candidates := make([]candidate, len(all))
	for i, film := range all {
		candidates[i] = candidate{path: film.Path, name: film.Name, rank: found}
		if film.IsNamed() {
			candidates[i].rank = named
		}
	}
	holders := resolve(candidates)

	chosen := make(map[string]bool, len(all)) // by name, since two roots may lead to one file
	films = all[:0]
	for _, film := range all {
		switch holder := holders[film.Name]; {
		case holder.path != film.Path:
			skipped[film.Path] = Skipped{Path: film.Path, Reason: nameTaken(holder.path, film.Name)}
		case !chosen[film.Name]:
			chosen[film.Name] = true
			films = append(films, film)
		}
	}

	// A file that its folder passes over may be named itself.
	for _, film := range films {
		delete(skipped, film.Path)
	}
	return films, skipped
}

// withoutNamedTwins drops each film of a recursive root that is named itself too, or else it would be two titles.
func withoutNamedTwins(films []Film) []Film {
	isNamed := map[string]bool{}
	for _, film := range films {
		if film.IsNamed() {
			isNamed[filepath.Clean(film.Path)] = true
		}
	}
	return slices.DeleteFunc(films, func(film Film) bool { return film.key != "" && isNamed[film.Path] })
}
