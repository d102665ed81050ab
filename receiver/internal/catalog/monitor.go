package catalog

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// GoneAfter is how long a broadcast must be unheard before another of the same name is
// noticed, and how long again before that is believed: an outage silences both.
const GoneAfter = time.Second

// Monitor listens to the announcements during a viewing, for a head-end that comes
// back different. It believes nothing while the broadcast in use is still there,
// so neither a standby head-end nor a forged announcement disturbs a viewer.
//
// Where a method takes dataFlows, that says whether the title's data has come within GoneAfter.
type Monitor struct {
	announce netip.AddrPort
	listener *Listener
	title    Entry
	revision uint64
	// announcedAt is when the title in use was last announced, if announced.
	announcedAt time.Duration
	announced   bool
	// steadyAt is when it was last heard on the one group that is always joined. While it is missed there, a search runs.
	steadyAt time.Duration
	search   *Search
	// successor was announced under the same name since then, first at successorAt.
	successor   Entry
	successorAt time.Duration
}

// NewMonitor watches a title from time zero.
func NewMonitor(title Entry, announce netip.AddrPort, key wire.Key) *Monitor {
	return &Monitor{
		announce: announce, listener: NewListener(key), title: title,
		revision: cmp.Or(title.Revision, wire.Revision(title.Marshal())), announced: title.Revision != 0,
	}
}

// Groups appends the groups to be on: the title's pulse group, or the announce group if it has none.
func (w *Monitor) Groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	to = append(to, cmp.Or(w.title.Pulse, w.announce))
	if now-w.steadyAt <= GoneAfter {
		w.search = nil
		return to
	}
	if w.search == nil {
		// The silence is most likely an outage, at whose end the announce group should not be in the way.
		w.search = NewSearch(now, w.announce, w.title.Name)
		w.search.lostAt = now + lostAfter - GoneAfter
	}
	return w.search.groups(append(to, w.search.homes...), now, false)
}

// MaxSleep is how long the watch can do without a turn.
func (w *Monitor) MaxSleep(now time.Duration) time.Duration { return w.steadyAt + GoneAfter - now }

// Idle is told that nothing is listened to just now, so that the silence says nothing.
func (w *Monitor) Idle(now time.Duration) { w.announcedAt, w.steadyAt = now, now }

// Take is told of a datagram on any of those groups.
func (w *Monitor) Take(now time.Duration, datagram []byte, from netip.Addr) {
	fragment, ok := w.listener.open(datagram)
	switch {
	case !ok:
	case fragment.Header.Position == w.revision:
		w.announcedAt, w.announced, w.successor = now, true, Entry{}
		clear(w.listener.known)
		if isPulse(fragment) || !w.title.Pulse.IsValid() {
			w.steadyAt = now
		}
	case fragment.Header.Flags&wire.FlagDirectory != 0:
		if page, ok := pageOf(fragment); ok && w.search != nil {
			w.search.Take(now, page)
		}
	case now-w.announcedAt > GoneAfter:
		if title, ok := w.listener.add(fragment, from); ok && title.Name == w.title.Name {
			if w.successor.IsZero() {
				w.successorAt = now
			}
			w.successor = title
		}
	}
}

func (w *Monitor) succeeded(now time.Duration) bool {
	return !w.successor.IsZero() && now-w.successorAt >= GoneAfter
}

// TakeSuccessor returns, once, a new announcement of the same file that is to be believed.
func (w *Monitor) TakeSuccessor(now time.Duration, dataFlows bool) (Entry, bool) {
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
func (w *Monitor) Adopt(now time.Duration, title Entry) {
	w.title, w.revision, w.announced = title, title.Revision, true
	w.Idle(now)
}

// Withdrawn reports whether the title's announcements have stopped for longer than limit.
func (w *Monitor) Withdrawn(now, limit time.Duration) bool {
	return w.announced && now-w.announcedAt > limit
}

// Replaced reports whether another file has taken the title's name.
func (w *Monitor) Replaced(now time.Duration, dataFlows bool) bool {
	return w.succeeded(now) && !w.successor.SameFile(&w.title) && !dataFlows
}
