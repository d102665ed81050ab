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

// finder finds a title by its name.
type finder func(ctx context.Context, name string) (receiver.Title, error)

// record is what the menu knows of a title.
type record struct {
	title   receiver.Title
	details *Details
	poster  *image.RGBA

	has     depth     // how much of that is known to be up to date
	had     depth     // how much is, if the title turns out not to have changed
	retryAt time.Time // after a look-up has failed
}

// expire leaves what is known on show until it has been checked.
func (r *record) expire() {
	r.has = nothing
	r.retryAt = time.Time{}
}

// fetchNext fetches the next thing that the record lacks.
func (r *record) fetchNext(ctx context.Context, name string, find finder, config receiver.Config) error {
	switch r.has {
	case nothing:
		title, err := find(ctx, name)
		if err != nil {
			return err
		}
		if title.Equal(r.title) {
			r.has = r.had
			return nil
		}
		r.title = title
		if r.details == nil {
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

// lookup is one call of fetchNext in the background. It works on a copy of the record, so it needs no lock.
type lookup struct {
	name   string
	cancel context.CancelFunc
	done   chan struct{}
	// These are set before done is closed.
	record record
	err    error
}

// nextToLookUp names the title to look up next, if any: the one to play, the one
// under the cursor, the rest of those shown for their text, and then for their posters.
func (m *menu) nextToLookUp() string {
	if m.wanted != "" {
		return m.wanted
	}
	if len(m.rows) == 0 {
		return ""
	}
	if name := m.rows[m.Selected].Name; m.needs(name, poster) {
		return name
	}

	first, end := m.Page()
	for _, d := range []depth{details, poster} {
		for _, r := range m.rows[first:end] {
			if m.needs(r.Name, d) {
				return r.Name
			}
		}
	}
	return ""
}

// needs reports whether less than d is known of a title, and it may be looked up now.
func (m *menu) needs(name string, d depth) bool {
	r := m.cache[name]
	if r == nil {
		return true
	}
	return r.has < d && !time.Now().Before(r.retryAt)
}

// startLookup starts the look-up that is most needed, and gives up any other.
func (m *menu) startLookup() {
	name := m.nextToLookUp()
	if m.lookup != nil && m.lookup.name == name {
		return
	}
	m.dropLookup()
	if name == "" {
		return
	}

	ctx, cancel := context.WithCancel(m.ctx)
	l := &lookup{name: name, cancel: cancel, done: make(chan struct{})}
	if r := m.cache[name]; r != nil {
		l.record = *r
	}
	m.lookup = l
	find := m.find
	m.workers.Go(func() {
		defer close(l.done)
		l.err = l.record.fetchNext(ctx, name, find, m.config)
	})
}

// finishLookup takes the look-up's result into the cache, if it has ended.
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
	m.cache[l.name] = &l.record
	if l.err == nil {
		return
	}

	l.record.retryAt = time.Now().Add(retryAfter)
	if l.name == m.wanted && l.record.has == nothing {
		m.refuse(l.err)
	}
}

func (m *menu) dropLookup() {
	if m.lookup != nil {
		m.lookup.cancel()
		m.lookup = nil
	}
}
