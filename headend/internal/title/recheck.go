package title

import (
	"context"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
)

// A remux that 0.2.0 cached is checked once more, which reads all of its source. For a playlist the
// remux itself may prove faulty. For any other film only its notes may, so it can be sent meanwhile.

// recheckOf is the kind of the report that corrects one of 0.2.0, which is left for a head-end of that release.
func recheckOf(k kind) kind { return "recheck." + k }

// uncheckedRemux is a cached remux whose report is still that of 0.2.0.
type uncheckedRemux struct {
	cachedRemux
	identity string
}

// defersRecheck reports that the check of a source's remux is left to [Title.Recheck].
func defersRecheck(source *checkedFile, o Options) bool {
	return o.DeferRecheck && source.opened.Size() >= worthCaching && !playlist.Is(source.Name())
}

// currentReport is loadReport, except that a remux of 0.2.0 is rechecked, and refused if it is faulty.
func (c *cache) currentReport(ctx context.Context, k kind, source *checkedFile, identity string, o Options) (report remux.Report, good bool) {
	old, ok := c.loadReport(k, identity)
	if !ok || old.Version >= remux.Version {
		return old, ok
	}
	if c.loadJSON(recheckOf(k), identity, &report, func() bool { return report.Version >= remux.Version }) {
		return report, true
	}

	if defersRecheck(source, o) {
		return old, true
	}
	return c.recheck(ctx, source.Name(), uncheckedRemux{cachedRemux{k, old}, identity})
}

func (c *cache) recheck(ctx context.Context, source string, old uncheckedRemux) (report remux.Report, good bool) {
	work, release := c.newScratch(recheckOf(old.kind))
	defer release()
	report, good, err := remux.Recheck(ctx, source, c.path(old.kind, old.identity), work, old.report)
	if err != nil {
		// It was on the air before, and may have taken hours to make. The next start tries again.
		return old.report, true
	}

	if good {
		c.saveJSON(recheckOf(old.kind), old.identity, report)
	}
	return report, good
}

// NeedsRecheck reports that [Options.DeferRecheck] has left the title with notes that may be wrong.
func (t *Title) NeedsRecheck() bool { return t.unchecked != nil }

// Recheck reads the film of a title that needs it, and returns the notes for [Title.WithRemuxNotes].
func (t *Title) Recheck(ctx context.Context) []string {
	report, _ := t.cache.recheck(ctx, t.file.original.Name(), *t.unchecked)
	return report.Notes
}

// WithRemuxNotes returns a copy of a title that needed a recheck, with those notes in place of its remux's.
func (t *Title) WithRemuxNotes(notes []string) *Title {
	others := slices.DeleteFunc(slices.Clone(t.Notes), func(note string) bool {
		return slices.Contains(t.unchecked.report.Notes, note)
	})

	checked := *t
	checked.Notes = slices.Concat(notes, others)
	checked.unchecked = nil
	return &checked
}
