package catalog

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// GoneAfter is how long a title must be unheard before another announcement under its name is noticed.
// That one is believed only after as long again, because an outage silences both and either may be heard first.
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

	// announced says that the title in use has been heard on the air. One from JSON may never be.
	announced bool
	// announcedAt is when it was last heard on any group.
	announcedAt time.Duration
	// pulseAt is when it was last heard on the one group that is always joined.
	pulseAt time.Duration
	// search runs while the title is not heard on that group. Otherwise it is nil.
	search *Search

	// successor is the latest other announcement under the same name since announcedAt, or zero.
	successor Entry
	// successorAt is when the first of those was heard.
	successorAt time.Duration
}

// NewMonitor follows a title from time zero.
func NewMonitor(title Entry, announce netip.AddrPort, key wire.Key) *Monitor {
	m := &Monitor{
		announce:  announce,
		listener:  NewListener(key),
		title:     title,
		revision:  title.Revision,
		announced: title.Revision != 0,
	}
	if !m.announced {
		m.revision = wire.Revision(title.Marshal())
	}
	return m
}

// Groups appends the groups to be on: the title's pulse group, or the announce group if it has none.
// While the title is not heard there, the groups of a search for it follow.
func (m *Monitor) Groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	to = append(to, cmp.Or(m.title.Pulse, m.announce))
	if now-m.pulseAt <= GoneAfter {
		m.search = nil
		return to
	}

	if m.search == nil {
		m.search = NewSearch(now, m.announce, m.title.Name)
		// The silence is most likely an outage. The announce group would then load
		// the link just as the data comes back, so it is joined as late as may be.
		m.search.directory.lostAt = now + lostAfter - GoneAfter
	}
	to = append(to, m.search.homes...)
	return m.search.directory.groups(to, now, false)
}

// MaxSleep is how long the monitor can do without a call to [Monitor.Groups].
func (m *Monitor) MaxSleep(now time.Duration) time.Duration { return m.pulseAt + GoneAfter - now }

// Idle is told that no group is listened to just now, so that the silence does not count against the title.
func (m *Monitor) Idle(now time.Duration) {
	m.announcedAt = now
	m.pulseAt = now
}

// Take is told of a datagram on any of the groups that [Monitor.Groups] asked for.
func (m *Monitor) Take(now time.Duration, datagram []byte, from netip.Addr) {
	fragment, ok := m.listener.open(datagram)
	if !ok {
		return
	}

	switch {
	case revisionOf(fragment) == m.revision:
		m.takeOwn(now, fragment)
	case fragment.Header.Flags&wire.FlagDirectory != 0:
		if page, ok := pageOf(fragment); ok && m.search != nil {
			m.search.Take(now, page)
		}
	case now-m.announcedAt > GoneAfter:
		m.takeOther(now, fragment, from)
	}
}

// takeOwn notes that the title in use is still on the air, so it has no successor.
func (m *Monitor) takeOwn(now time.Duration, fragment wire.Fragment) {
	m.announced = true
	m.announcedAt = now
	if isPulse(fragment) || !m.title.Pulse.IsValid() {
		m.pulseAt = now
	}

	m.successor = Entry{}
	clear(m.listener.known) // so that the same successor can be noticed again
}

// takeOther notes another announcement as the successor, if it has the title's name.
func (m *Monitor) takeOther(now time.Duration, fragment wire.Fragment, from netip.Addr) {
	title, ok := m.listener.assemble(fragment, from)
	if !ok || title.Name != m.title.Name {
		return
	}

	if m.successor.IsZero() {
		m.successorAt = now
	}
	m.successor = title
}

// superseded reports whether a successor has been on the air for long enough to be believed.
func (m *Monitor) superseded(now time.Duration) bool {
	return !m.successor.IsZero() && now-m.successorAt >= GoneAfter
}

// TakeSuccessor returns, once, a new announcement of the same file that is to be believed.
func (m *Monitor) TakeSuccessor(now time.Duration, dataFlows bool) (Entry, bool) {
	if !m.superseded(now) || !m.successor.SameFile(&m.title) {
		return Entry{}, false
	}

	// A title from middleware may never be announced, so the lack of its announcements proves nothing.
	// Then only its own sender, or the end of its data, shows that it has gone.
	credible := m.announced || m.successor.Sender == m.title.Sender
	if !credible && dataFlows {
		return Entry{}, false
	}

	successor := m.successor
	m.successor = Entry{}
	return successor, true
}

// Adopt is told that the viewing has taken up a successor.
func (m *Monitor) Adopt(now time.Duration, title Entry) {
	m.title = title
	m.revision = title.Revision
	m.announced = true
	m.Idle(now)
}

// Withdrawn reports whether the title's announcements have stopped for longer than limit.
func (m *Monitor) Withdrawn(now, limit time.Duration) bool {
	return m.announced && now-m.announcedAt > limit
}

// Replaced reports whether another file has taken the title's name.
func (m *Monitor) Replaced(now time.Duration, dataFlows bool) bool {
	return m.superseded(now) && !m.successor.SameFile(&m.title) && !dataFlows
}
