package catalog

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// GoneAfter is how long a broadcast must be unheard before another of the same name is
// noticed, and how long again before that is believed: an outage silences both.
const GoneAfter = time.Second

// Watch listens to the announcements during a viewing, for a head-end that comes
// back different. It believes nothing while the broadcast in use is still there,
// so neither a standby head-end nor a forged announcement disturbs a viewer.
//
// Where a method takes dataFlows, that says whether the title's data has come within GoneAfter.
type Watch struct {
	membership.Membership
	listener *Listener
	title    Entry
	revision uint64
	// announcedAt is when the title in use was last announced, if announced.
	announcedAt time.Duration
	announced   bool
	// successor was announced under the same name since then, first at successorAt.
	successor   Entry
	successorAt time.Duration
}

// NewWatch watches a title. Started is what the wall clock showed at time zero.
func NewWatch(title Entry, key wire.Key, started time.Time) *Watch {
	return &Watch{
		Membership: membership.New(started, 0), listener: NewListener(key), title: title,
		revision: cmp.Or(title.Revision, wire.Revision(title.Marshal())), announced: title.Revision != 0,
	}
}

// StayTuned keeps the announce group joined while it is wanted. It says when to call it next.
func (w *Watch) StayTuned(now time.Duration, wanted, dataFlows bool) (step membership.Step, next time.Duration) {
	switch step = w.Want(wanted); {
	case step == membership.Join:
		w.announcedAt = now
	case wanted && (!w.Open() || !dataFlows):
		return w.Renew(now)
	}
	return step, cadence.Never
}

// Take is told of a datagram on the announce group.
func (w *Watch) Take(now time.Duration, datagram []byte, from netip.Addr) {
	fragment, ok := w.listener.open(datagram)
	if !ok {
		return
	}
	w.Hear(now)
	if fragment.Header.Position == w.revision {
		w.announcedAt, w.announced, w.successor = now, true, Entry{}
		clear(w.listener.known)
	} else if now-w.announcedAt > GoneAfter {
		if title, ok := w.listener.add(fragment, from); ok && title.Name == w.title.Name {
			if w.successor.IsZero() {
				w.successorAt = now
			}
			w.successor = title
		}
	}
}

func (w *Watch) succeeded(now time.Duration) bool {
	return !w.successor.IsZero() && now-w.successorAt >= GoneAfter
}

// TakeSuccessor returns, once, a new announcement of the same file that is to be believed.
func (w *Watch) TakeSuccessor(now time.Duration, dataFlows bool) (Entry, bool) {
	// A title from middleware may never be announced; then only silence or its own sender shows that it has gone.
	credible := w.announced || w.successor.Sender == w.title.Sender
	if !w.succeeded(now) || !w.successor.SameFile(&w.title) || !credible && dataFlows {
		return Entry{}, false
	}
	successor := w.successor
	w.successor = Entry{}
	return successor, true
}

// Adopt is told that the viewing has taken up a successor.
func (w *Watch) Adopt(now time.Duration, title Entry) {
	w.title, w.revision, w.announcedAt, w.announced = title, title.Revision, now, true
}

// Withdrawn reports whether the title's announcements have stopped for longer than limit.
func (w *Watch) Withdrawn(now, limit time.Duration) bool {
	return w.announced && now-w.announcedAt > limit
}

// Replaced reports whether another file has taken the title's name.
func (w *Watch) Replaced(now time.Duration, dataFlows bool) bool {
	return w.succeeded(now) && !w.successor.SameFile(&w.title) && !dataFlows
}
