package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
)

// part is a stretch of the capture from which no file is missing. A gap may hide any join, leave or datagram,
// so each part is replayed as a capture of its own. They share only the titles.
type part struct {
	capture.Part
	survey *survey
	clock  *clockStudy
	// stragglers is nil if the part's stamps are sound.
	stragglers *stragglers
	// viewings are those to replay. If there is none, whyNone says why.
	viewings []*viewing
	whyNone  error
}

// Run replays a capture, which may be the files of a ring buffer in any order. If ctx ends during the second pass,
// the reports hold what there is.
func (r Replay) Run(ctx context.Context, files ...io.ReadSeeker) (Result, error) {
	r.beginPass("putting the files in order")
	arranged, err := capture.Arrange(ctx, files)
	if err != nil {
		return Result{}, err
	}

	var parts []*part
	for _, files := range arranged {
		p := &part{Part: files}
		defer p.close()
		parts = append(parts, p)
	}
	if err := r.prepare(ctx, parts); err != nil {
		return Result{}, err
	}
	toWrite, err := r.chooseToWrite(parts)
	if err != nil {
		return Result{}, err
	}

	result := Result{Facts: capture.Facts{First: parts[0].survey.facts.First}}
	var notes []string
	r.beginPass(Replaying)
	for i, p := range parts {
		result.Facts.Frames += p.survey.facts.Frames
		result.Facts.Last = p.survey.facts.Last
		if p.Gap != "" {
			notes = append(notes, p.Gap+" That is a gap in the capture and no loss: a viewing ends there, and what follows is replayed as another capture.")
		}
		if p.whyNone != nil {
			notes = append(notes, fmt.Sprintf("Part %d of the capture gives no run: %v.", i+1, p.whyNone))
			continue
		}

		more, err := r.replayPart(ctx, p, toWrite)
		if err != nil {
			return Result{}, err
		}
		result.add(more)
	}

	for _, title := range result.Reports {
		title.Notes = append(title.Notes, notes...)
	}
	return result, nil
}

// chooseToWrite picks the viewing for Output among those of all parts. It fails if there is none.
func (r Replay) chooseToWrite(parts []*part) (*viewing, error) {
	var all []*viewing
	worth := map[*viewing]time.Duration{}
	for _, p := range parts {
		all = append(all, p.viewings...)
		for _, v := range p.viewings {
			worth[v] = p.survey.worthWriting(v)
		}
	}
	if len(all) == 0 {
		return nil, parts[0].whyNone
	}

	severalTitles := slices.ContainsFunc(all, func(v *viewing) bool { return v.title.Name != all[0].title.Name })
	if r.Output != nil && severalTitles {
		return nil, errors.New("it has viewings of several titles; say with --title which one -o is to write")
	}
	return slices.MaxFunc(all, func(a, b *viewing) int { return cmp.Compare(worth[a], worth[b]) }), nil
}

// add takes in the reports of a part.
func (r *Result) add(part Result) {
	r.Whole = r.Whole || part.Whole
	for _, more := range part.Reports {
		for _, run := range more.Records {
			run.Capture.TunedIn += report.In(part.Facts.First - r.Facts.First)
		}

		i := slices.IndexFunc(r.Reports, func(known *report.Report) bool { return known.Title == more.Title })
		if i < 0 {
			r.Reports = append(r.Reports, more)
			continue
		}
		known := r.Reports[i]
		known.Records = append(known.Records, more.Records...)
		known.Requested += more.Requested
		known.Interrupted = more.Interrupted
		for _, note := range more.Notes {
			if !slices.Contains(known.Notes, note) {
				known.Notes = append(known.Notes, note)
			}
		}
	}
}
