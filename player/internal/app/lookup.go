package app

import (
	"context"
	"image"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// depth is how much is known of a title. Each needs the one before.
type depth int

const (
	nothing depth = iota
	announcement
	details
	poster
)

// record is what the menu knows of a title.
type record struct {
	title   receiver.Title
	details *Details
	poster  *image.RGBA
	// has is how much of that is up to date, and had how much is if the title has not changed.
	has, had depth
	retryAt  time.Time
}

// expire leaves what is known on show until it has been checked.
func (r *record) expire() { r.has, r.retryAt = nothing, time.Time{} }

// deepen fetches the next thing that the record lacks.
func (r *record) deepen(ctx context.Context, name string, config receiver.Config) error {
	switch r.has {
	case nothing:
		title, err := receiver.Find(ctx, name, config)
		if err != nil {
			return err
		}
		if title.Equal(r.title) {
			r.has = r.had
			return nil
		}
		if r.title = title; r.details == nil {
			r.details = detailsOf(title, receiver.Guide{})
		}
	case announcement:
		guide, err := receiver.FindGuide(ctx, r.title, receiver.GuideDetails, config)
		if err != nil {
			return err
		}
		r.details = detailsOf(r.title, guide)
	default:
		guide, err := receiver.FindGuide(ctx, r.title, receiver.GuidePoster, config)
		if err != nil {
			return err
		}
		r.poster = decodePoster(guide.Poster)
	}
	r.has++
	r.had = r.has
	return nil
}

// lookup is the deepening of a copy of a record, in the background.
type lookup struct {
	name   string
	cancel context.CancelFunc
	done   chan struct{}
	// These are set before done is closed.
	record record
	err    error
}

// neediest is the title to look up next, if any: the one to play, the one
// under the cursor, the rest of the page's text, and then its posters.
func (m *menu) neediest() string {
	if m.wanted != "" || len(m.names) == 0 {
		return m.wanted
	}
	lacks := func(name string, d depth) bool {
		r := m.cache[name]
		return r == nil || r.has < d && !time.Now().Before(r.retryAt)
	}
	if name := m.names[m.Selected]; lacks(name, poster) {
		return name
	}
	first, end := m.Page()
	for _, d := range []depth{details, poster} {
		for _, name := range m.names[first:end] {
			if lacks(name, d) {
				return name
			}
		}
	}
	return ""
}

// startLookup gives up a look-up that is not the most needed.
func (m *menu) startLookup() {
	name := m.neediest()
	if m.lookup != nil && m.lookup.name == name {
		return
	}
	if m.dropLookup(); name == "" {
		return
	}
	ctx, cancel := context.WithCancel(m.ctx)
	l := &lookup{name: name, cancel: cancel, done: make(chan struct{})}
	if r := m.cache[name]; r != nil {
		l.record = *r
	}
	m.lookup = l
	m.workers.Go(func() {
		defer close(l.done)
		l.err = l.record.deepen(ctx, name, m.config)
	})
}

func (m *menu) finishLookup() {
	l := m.lookup
	if l == nil {
		return
	}
	select {
	case <-l.done:
	default:
		return
	}
	m.dropLookup()
	if m.cache[l.name] = &l.record; l.err != nil {
		l.record.retryAt = time.Now().Add(retryAfter)
		if l.name == m.wanted && l.record.has == nothing {
			m.refuse(l.err)
		}
	}
}

func (m *menu) dropLookup() {
	if m.lookup != nil {
		m.lookup.cancel()
		m.lookup = nil
	}
}
