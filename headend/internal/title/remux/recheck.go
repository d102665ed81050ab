package remux

import (
	"context"
	"errors"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
)

// Check judges a plain copy of src that was made earlier, and has no report. The
// copy is adequate if ToTS would have done nothing more to it.
func Check(ctx context.Context, src, copied string) (report Report, adequate bool, err error) {
	r, err := plan(ctx, src, false)
	if err != nil {
		return Report{}, false, err
	}
	result, err := probe(ctx, copied)
	if err != nil || !r.isPlainCopy(result) {
		// A copy that cannot be read is no error: it is made again.
		return Report{}, false, ctx.Err()
	}

	flaws := r.compare(result)
	_, _, lengthDiffers := r.lengths(result)
	changed, err := r.mend(flaws)
	if changed || lengthDiffers || err != nil {
		return Report{}, false, nil
	}

	file, err := os.Open(copied)
	if err != nil {
		return Report{}, false, err
	}
	defer file.Close()
	addedPCRs, err := r.retiming().Copy(io.Discard, file)
	if addedPCRs > 0 || err != nil {
		return Report{}, false, nil
	}

	_, found, err := inspect(ctx, r.source)
	report = r.report(result, flaws)
	report.Notes = append(report.Notes, found.notes()...)
	report.Version = Version
	return report, err == nil, err
}

// isPlainCopy reports whether the recipe only copies, in the source's order, as many tracks as the result has.
func (r *recipe) isPlainCopy(result *survey) bool {
	picture := r.picture()
	if picture != nil && (picture.reorder || picture.stream != r.source.first("video")) {
		return false
	}

	sound := slices.DeleteFunc(slices.Clone(r.tracks), func(t *track) bool { return t.Type != "audio" })
	soundInOrder := slices.IsSortedFunc(sound, func(a, b *track) int { return a.Index - b.Index })
	return soundInOrder && len(result.Streams) == len(r.tracks)
}

// Recheck judges a remux of src that 0.2.0 made, and corrects its report. The remux is adequate
// unless it ran across a break in a playlist's clock. Recheck makes and removes the folder work.
func Recheck(ctx context.Context, src, remuxed, work string, old Report) (report Report, adequate bool, err error) {
	old.Version = Version
	if !playlist.Is(src) {
		return recheckFile(ctx, src, remuxed, old)
	}

	film, err := playlist.Open(src)
	if err != nil {
		return Report{}, false, err
	}
	defer film.Close()
	if needsOnlyJoining(film) {
		return old, true, nil
	}

	if err := os.Mkdir(work, 0o700); err != nil {
		return Report{}, false, err
	}
	defer func() { _ = os.RemoveAll(work) }()
	joined, err := joinFilm(ctx, film, work)
	if errors.Is(err, errUnevenBreaks) {
		return Report{}, false, nil
	}
	if err != nil || len(joined.periods) > 1 {
		return Report{}, false, err
	}

	r, err := joined.plan(ctx, joined.periods[0], old.Transcoded)
	if err != nil {
		return Report{}, false, err
	}
	report, adequate, err = r.correct(ctx, old, remuxed, joined.notes())
	report.Parts = nil
	return report, adequate, err
}

// FindParts completes an earlier report on a single file, for which it reads only the start of that and of its remux.
func FindParts(ctx context.Context, src, remuxed string, old Report) (Report, error) {
	r, err := plan(ctx, src, old.Transcoded)
	if err != nil {
		return Report{}, err
	}
	result, err := probe(ctx, remuxed)
	if err != nil {
		return Report{}, err
	}

	old.Parts = []Part{r.part(result)}
	return old, nil
}

// oldSubtitleNote matches what an earlier report says of any subtitles but DVB. Its groups are the track and its codec.
var oldSubtitleNote = regexp.MustCompile(`^(track \d+ \(subtitles, ([^,)]*).*) is left out: MPEG-TS carries only DVB subtitles;`)

// CurrentNotes are the notes on a remux of src, less what earlier releases said of subtitles that is no longer so.
func (r Report) CurrentNotes(src string) (notes []string) {
	for _, note := range r.Notes {
		match := oldSubtitleNote.FindStringSubmatch(note)
		switch {
		case match == nil:
			notes = append(notes, note)
		case textOutputs[match[2]] == nil:
			notes = append(notes, match[1]+" is left out: "+notDVBOrText)
		case playlist.Is(src):
			notes = append(notes, match[1]+" is left out: "+inSegments)
		}
	}
	return notes
}

// HasTexts reports whether the film has subtitles in text, which an earlier report tells by its notes.
func (r Report) HasTexts() bool {
	namesText := func(note string) bool {
		match := oldSubtitleNote.FindStringSubmatch(note)
		return match != nil && textOutputs[match[2]] != nil
	}
	hasText := func(part Part) bool { return len(part.Texts) > 0 }
	return slices.ContainsFunc(r.Parts, hasText) || slices.ContainsFunc(r.Notes, namesText)
}

func recheckFile(ctx context.Context, src, remuxed string, old Report) (Report, bool, error) {
	r, err := plan(ctx, src, old.Transcoded)
	if err != nil {
		return Report{}, false, err
	}
	_, found, err := inspect(ctx, r.source)
	if err != nil {
		return Report{}, false, err
	}
	return r.correct(ctx, old, remuxed, found.notes())
}

// correct mends the notes that 0.2.0 could get wrong, and adds some. The others stay, since only a remux can show them.
func (r *recipe) correct(ctx context.Context, report Report, remuxed string, more []string) (Report, bool, error) {
	result, err := probe(ctx, remuxed)
	if err != nil {
		return Report{}, false, err
	}
	_, _, lengthDiffers := r.lengths(result)

	var notes []string
	for _, note := range report.Notes {
		if strings.HasPrefix(note, playsFor) && !lengthDiffers {
			continue
		}
		if picture := r.picture(); picture != nil {
			note = strings.Replace(note, onlyMirrored, picture.misorientation(), 1)
		}
		notes = append(notes, note)
	}

	report.Notes = append(notes, more...)
	report.Parts = []Part{r.part(result)}
	return report, true, nil
}
