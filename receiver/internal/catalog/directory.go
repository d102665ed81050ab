package catalog

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// A directory, or a title in it, counts as gone once it has been unheard for lostAfter,
// or for lostRounds rounds of the directory if that is longer.
const (
	lostAfter  = 3 * time.Second
	lostRounds = 5
)

// lostAt is when something that is heard now will count as gone, unless it is heard again.
func lostAt(now, round time.Duration) time.Duration { return now + max(lostAfter, lostRounds*round) }

// directory decides whether the directory group is enough. The announce group carries every title's whole
// announcement, which for a large catalogue is tens of megabits a second. So it is joined only where there may be a
// head-end of 0.1.0, which sends no directory: when no directory is heard, or one says that it hears such a head-end.
type directory struct {
	announce netip.AddrPort
	// lostAt is when the directory counts as absent.
	lostAt time.Duration
	// unlistedUntil is until when titles that no directory lists count as present.
	unlistedUntil time.Duration
}

func (d *directory) takePage(now time.Duration, page wire.DirectoryPage) {
	d.lostAt = max(d.lostAt, lostAt(now, page.Round))
	if page.Unlisted {
		d.unlistedUntil = lostAt(now, page.Round)
	}
}

// groups appends the groups to be on. With needAnnounce, the announce group is among them in any case.
func (d *directory) groups(to []netip.AddrPort, now time.Duration, needAnnounce bool) []netip.AddrPort {
	to = append(to, wire.DirectoryGroup(d.announce))
	if needAnnounce || now >= d.lostAt || now < d.unlistedUntil {
		to = append(to, d.announce)
	}
	return to
}
