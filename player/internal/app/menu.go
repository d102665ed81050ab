package app

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// retryAfter keeps a watch or a look-up that fails at once from spinning.
	retryAfter = 3 * time.Second
	// cacheReach is how far from the cursor posters are kept. Each takes about a megabyte.
	cacheReach = 4 * PageSize
)

// menu keeps a List up to date. It watches the catalogue, and looks up one thing
// at a time about the titles that are shown, so its cost does not grow with their number.
//
// Its workers hand their results over by channels, and only the App's goroutine changes it.
type menu struct {
	List

	ctx      context.Context
	config   receiver.Config
	find     finder // the watch's own once it has reported, which is the quicker
	rows     []row  // of the entries, as the head-end spells them
	cache    map[string]*record
	selected row // the title that the viewer last put the cursor on, even if it has gone
	// wanted is the title to play as soon as it is found.
	wanted string
	// refusal is why the title asked for is not playing, and watchFailure why there is no list.
	refusal, watchFailure Notice

	reports   chan report
	stopWatch context.CancelFunc
	lookup    *lookup
	workers   sync.WaitGroup
}

// report is one result of [receiver.Watch].
type report struct {
	receiver.Catalog
	err error
}

func newMenu(ctx context.Context, config receiver.Config) *menu {
	find := func(ctx context.Context, name string) (receiver.Title, error) {
		return receiver.Find(ctx, name, config)
	}
	return &menu{List: List{Searching: true}, ctx: ctx, config: config, find: find, cache: map[string]*record{}}
}

// open starts listening, and looks for a title to play if there is a name.
func (m *menu) open(name string) {
	for _, r := range m.cache {
		r.expire() // it may have changed while nobody watched
	}
	m.wanted = name
	m.refusal = Notice{}

	ctx, stop := context.WithCancel(m.ctx)
	reports := make(chan report)
	m.stopWatch = stop
	m.reports = reports
	m.workers.Go(func() { watchCatalog(ctx, m.config, reports) })
}

// watchCatalog sends reports until ctx ends. It starts again after a failure.
func watchCatalog(ctx context.Context, config receiver.Config, reports chan<- report) {
	for ctx.Err() == nil {
		for catalog, err := range receiver.Watch(ctx, config) {
			select {
			case reports <- report{catalog, err}:
			case <-ctx.Done():
			}
		}

		select {
		case <-time.After(retryAfter):
		case <-ctx.Done():
		}
	}
}

// close returns once every group is left.
func (m *menu) close() {
	m.stopWatch()
	m.dropLookup()
	m.workers.Wait()
}

func (m *menu) moveTo(entry int) {
	if len(m.rows) > 0 {
		m.Selected = min(max(entry, 0), len(m.rows)-1)
		m.selected = m.rows[m.Selected]
	}
}

func (m *menu) choose() {
	if len(m.rows) > 0 {
		m.wanted = m.rows[m.Selected].Name
	}
}

// refuse gives up the title that was wanted, and says why.
func (m *menu) refuse(err error) {
	m.wanted = ""
	m.refusal = noticeOf("That title cannot be played", err)
}

// update takes what has come, without waiting. It returns the title to play, once there is one.
func (m *menu) update() (title receiver.Title, chosen bool) {
	select {
	case r := <-m.reports:
		m.take(r)
	default:
	}
	m.finishLookup()

	if r := m.cache[m.wanted]; r != nil && r.has >= announcement {
		m.selected.Name = m.wanted
		m.placeCursor()
		return r.title, true
	}

	m.startLookup()
	m.fillEntries()
	m.Notice = m.refusal
	if m.watchFailure != (Notice{}) {
		m.Notice = m.watchFailure
	}
	return receiver.Title{}, false
}

// fillEntries shows what the cache knows, and forgets the titles that are far from the cursor.
func (m *menu) fillEntries() {
	for i := range m.rows {
		name := m.rows[i].Name
		r := m.cache[name]
		if r == nil {
			continue
		}

		entry := &m.Entries[i]
		distance := max(i-m.Selected, m.Selected-i)
		if distance > cacheReach && name != m.wanted {
			delete(m.cache, name)
			entry.Details = nil
			entry.Poster = nil
			continue
		}
		entry.Details = r.details
		entry.Poster = r.poster
	}
}

// take replaces the list with the report's.
func (m *menu) take(r report) {
	m.Searching = false
	m.watchFailure = Notice{}
	if r.err != nil {
		m.watchFailure = noticeOf("No titles can be received", r.err)
	} else {
		m.find = r.Find
	}

	m.rows = sortedRows(r.Titles)
	m.Entries = entriesOf(m.rows)
	m.placeCursor()

	// Forget the titles that have gone, and check those that have changed.
	for name, cached := range m.cache {
		if m.rowOf(name) < 0 {
			delete(m.cache, name)
		} else if slices.Contains(r.Changed, name) {
			cached.expire()
		}
	}
	if m.lookup != nil && slices.Contains(r.Changed, m.lookup.name) {
		m.dropLookup()
	}
}

// placeCursor puts the cursor on the title that it was on, or on the next if that has gone.
func (m *menu) placeCursor() {
	if at := m.rowOf(m.selected.Name); at >= 0 {
		m.moveTo(at)
		return
	}
	next, _ := slices.BinarySearchFunc(m.rows, m.selected, compareRows)
	m.Selected = max(min(next, len(m.rows)-1), 0)
}

// rowOf is the place of a title in the list, or -1.
func (m *menu) rowOf(name string) int {
	return slices.IndexFunc(m.rows, func(r row) bool { return r.Name == name })
}
