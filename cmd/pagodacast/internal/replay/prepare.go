package replay

import (
	"context"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
)

// prepare makes the passes that come before the replay, and so finds the viewings of each part.
func (r Replay) prepare(ctx context.Context, parts []*part) error {
	if err := r.survey(ctx, parts); err != nil {
		return err
	}
	corrected, err := r.correctTimes(ctx, parts)
	if err != nil {
		return err
	}
	if corrected {
		if err := r.survey(ctx, parts); err != nil {
			return err
		}
	}

	// A later part may announce the title of an earlier one's viewing.
	var surveys []*survey
	for _, p := range parts {
		surveys = append(surveys, p.survey)
	}
	for i, all := range findViewings(surveys) {
		parts[i].viewings, parts[i].whyNone = r.choose(surveys[i], all)
	}
	return nil
}

func (r Replay) beginPass(purpose string) {
	if r.OnPass != nil {
		r.OnPass(purpose)
	}
}

// survey makes the first pass over each part.
func (r Replay) survey(ctx context.Context, parts []*part) error {
	r.beginPass("looking for viewings")
	titles, err := newCatalogue(r.Key, r.Titles)
	if err != nil {
		return err
	}

	for _, p := range parts {
		packets, err := p.open()
		if err != nil {
			return err
		}
		p.survey = newSurvey(titles)
		if p.clock != nil {
			p.survey.igmp.resolution = p.clock.resolution
		}
		p.survey.read(ctx, packets)
	}
	return ctx.Err()
}

// correctTimes studies the clock of each part, and reports whether any part is to be read differently from now on.
func (r Replay) correctTimes(ctx context.Context, parts []*part) (corrected bool, err error) {
	r.beginPass("checking the times")
	for _, p := range parts {
		packets, err := p.Open()
		if err != nil {
			return false, err
		}
		p.clock = studyClock(ctx, packets, p.survey)
	}

	r.beginPass("correcting the times")
	for _, p := range parts {
		if p.clock.sound() {
			continue
		}
		packets, err := p.Open()
		if err != nil {
			return false, err
		}
		p.stragglers = &stragglers{}
		if err := p.stragglers.collect(ctx, newRetimer(packets, p.clock), r.BufferDir); err != nil {
			return false, err
		}
		corrected = true
	}
	return corrected, ctx.Err()
}

// open reads the part in order of time, with that corrected if need be.
func (p *part) open() (packetSource, error) {
	packets, err := p.Open()
	if err != nil {
		return nil, err
	}
	if p.stragglers == nil {
		return packets, nil
	}
	return p.stragglers.mergeWith(newRetimer(packets, p.clock)), nil
}

func (p *part) close() {
	if p.stragglers != nil {
		p.stragglers.close()
	}
}

// clockNotes say what was wrong with the part's times.
func (p *part) clockNotes() []string {
	notes := p.clock.notes()
	if p.stragglers != nil && len(p.stragglers.index) > 0 {
		notes = append(notes, fmt.Sprintf("The capture has %s out of order, by up to %v, as when several interfaces are captured or files are joined. "+
			"They are replayed in order of time.", units.Count(len(p.stragglers.index), "packet"), p.stragglers.furthest.Round(time.Millisecond)))
	}
	return notes
}
