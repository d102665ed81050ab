package title

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/headend/internal/title/subtitle"
)

// Some work on a remuxed film changes only its notes and its guide, so the title can be sent meanwhile:
//   - checking a remux of 0.2.0 once more, which reads all of the film;
//   - finding where the film lies on the title's clock, if an earlier report does not say and subtitles need it;
//   - extracting the subtitles inside the film, which reads all of it too.

// Findings are the result of [Title.Finish]. They hold nothing from sidecars, so they suit any copy of the title.
type Findings struct {
	report remux.Report
	// err is why the work stopped short. The next start tries again.
	err error
}

// IsUnfinished reports that the title's notes or subtitles await [Title.Finish]. That may begin to be so when a sidecar arrives.
func (t *Title) IsUnfinished() bool {
	r := t.remuxed
	if r == nil || r.isFinished || playlist.Is(t.file.original.Name()) {
		return false
	}

	needsClock := r.report.Parts == nil && (r.report.HasTexts() || len(t.description.subtitleFiles) > 0)
	needsTexts := r.report.HasTexts() && !t.cache.holds(kindTexts, r.identity)
	return r.report.Version < remux.Version || needsClock || needsTexts
}

// isLargeFilm reports that the title is a remux of files that take long to read.
func (t *Title) isLargeFilm() bool {
	if t.remuxed == nil {
		return false
	}

	var size int64
	for _, part := range t.file.original.parts() {
		size += part.opened.Size()
	}
	return size >= worthCaching
}

// Finish reads the film of a title that is unfinished, and changes only the cache.
func (t *Title) Finish(ctx context.Context) Findings {
	report, err := t.completeReport(ctx)
	if err != nil {
		return Findings{t.remuxed.report, err}
	}
	if !report.HasTexts() || t.cache.holds(kindTexts, t.remuxed.identity) {
		return Findings{report, nil}
	}
	return Findings{report, t.cache.explain(t.extractTexts(ctx, report.Parts))}
}

// WithFindings returns a copy of the title that is finished. It leaves t, which may be on the air, as it is.
func (t *Title) WithFindings(found Findings) *Title {
	remuxed := *t.remuxed
	remuxed.report = found.report
	remuxed.isFinished = true
	remuxed.failure = found.err

	source := t.file.original.Name()
	finished := *t
	finished.remuxed = &remuxed
	finished.Notes = slices.Concat(found.report.CurrentNotes(source), without(t.Notes, t.remuxed.report.CurrentNotes(source)))
	finished.readSubtitles()
	return &finished
}

// without returns a copy of notes that has none of those others.
func without(notes, others []string) []string {
	return slices.DeleteFunc(slices.Clone(notes), func(note string) bool { return slices.Contains(others, note) })
}

// completeReport brings a report from an earlier release up to date.
func (t *Title) completeReport(ctx context.Context) (remux.Report, error) {
	r := t.remuxed
	source := t.file.original.Name()
	switch {
	case r.report.Version < remux.Version:
		report, _, err := t.cache.recheck(ctx, source, r.cachedRemux, r.identity)
		return report, err
	case r.report.Parts != nil:
		return r.report, nil
	}

	report, err := remux.FindParts(ctx, source, t.file.Name(), r.report)
	if err == nil {
		t.cache.saveJSON(recheckOf(r.kind), r.identity, report)
	}
	return report, err
}

// extractTexts makes the cache's file of kind "texts", which has a list of [remux.Text] for each part.
func (t *Title) extractTexts(ctx context.Context, parts []remux.Part) error {
	paths := t.file.original.paths()
	if len(parts) != len(paths) {
		return errors.New("the cache's report on it is damaged; delete the cache")
	}

	return t.cache.replace(kindTexts, t.remuxed.identity, func(scratch string) error {
		texts := make([][]remux.Text, len(parts))
		for i, part := range parts {
			var err error
			texts[i], err = remux.ExtractTexts(ctx, paths[i], part, scratch+".work", subtitle.MaxFileBytes)
			if err != nil && len(parts) > 1 {
				return remux.InPart(i, paths[i], err)
			}
			if err != nil {
				return err
			}
		}
		if t.CheckInPlace() != nil {
			return ErrChangedWhileRead
		}

		data, err := json.Marshal(texts)
		if err != nil {
			return err
		}
		return os.WriteFile(scratch, data, 0o600)
	})
}
