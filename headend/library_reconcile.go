package headend

import (
	"context"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/watch"
)

// reconcile brings the films in line with the latest scans. It starts each
// that is new or has changed, ends those that have gone, and reports the changes.
func (l *Library) reconcile(ctx context.Context, atStart bool) {
	l.reporting.Lock()
	defer l.reporting.Unlock()
	chosen, skipped := l.choose()

	l.mu.Lock()
	films := map[string]*film{}
	for _, found := range chosen {
		films[found.Path] = l.updateFilm(ctx, found, atStart)
	}
	changes := l.replaceFilms(films, skipped)
	changes = append(changes, l.replaceSkipped(skipped)...)
	l.mu.Unlock()

	l.removeStaleCaches()
	l.report(changes...)
}

// updateFilm returns the film of a chosen file: the one that it has, unless that is outdated, or else a new one.
func (l *Library) updateFilm(ctx context.Context, found watch.Film, atStart bool) *film {
	f := l.films[found.Path]
	if f == nil || f.isOutdatedBy(found) {
		f = l.newFilm(found, atStart)
		f.start(ctx)
	}

	l.cached[found.Path] = cachedFilm{Film: f.Film, closed: f.finished}
	f.offerSidecars(found)
	return f
}

// replaceFilms makes those the library's films, and ends the others. It returns the news of titles that go off the air.
func (l *Library) replaceFilms(films map[string]*film, skipped map[string]watch.Skipped) (changes []FileStatus) {
	chosenNames := map[string]bool{}
	for _, f := range films {
		chosenNames[f.Name] = true
	}

	for path, old := range l.films {
		successor := films[path]
		if successor == old {
			continue
		}

		// A title stays on the air until the file that takes its name is ready. If
		// its folder cannot be read, it stays for as long as its own file can be.
		_, isSkipped := skipped[path]
		hasRival := isSkipped && chosenNames[old.Name]
		folderIsAway := l.lastScan(old.Root).CannotSee(old.Film)
		isOnAir := old.status.State == FileOnAir
		if successor == nil && isOnAir && (hasRival || folderIsAway) {
			films[path] = old
			continue
		}

		old.cancel()
		if isOnAir {
			changes = append(changes, FileStatus{Path: path, Name: old.Name, State: FileGone, Reason: whyGone(successor != nil)})
		}
	}

	l.films = films
	return changes
}

func whyGone(fileExists bool) string {
	if fileExists {
		return ErrChanged.Error()
	}
	return "the file has gone"
}

// replaceSkipped takes the files that are passed over, by path. It returns the statuses that are new, in order of path.
func (l *Library) replaceSkipped(skipped map[string]watch.Skipped) (changes []FileStatus) {
	others := map[string]FileStatus{}
	for path, file := range skipped {
		status := statusOfSkipped(file)
		others[path] = status
		if l.others[path].Reason != status.Reason {
			changes = append(changes, status)
		}
	}

	l.others = others
	slices.SortFunc(changes, byPath)
	return changes
}

func statusOfSkipped(file watch.Skipped) FileStatus {
	status := FileStatus{Path: file.Path, State: FileSkipped, Reason: file.Reason}
	if file.IsMeant {
		status.State = FileLeftOut
	}
	return status
}
