package catalog

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// lostAfter is how long a directory, or a title in it, may go unheard before it counts as gone.
// A long directory is given lostRounds of its own.
const (
	lostAfter  = 3 * time.Second
	lostRounds = 5
)

func lostAt(now, round time.Duration) time.Duration { return now + max(lostAfter, lostRounds*round) }

// directory decides whether the directory group is enough. The announce group carries every title's whole
// announcement, which for a large catalogue is tens of megabits, so it is joined only where a head-end of the
// first release may be: when no directory is heard, or one says that it hears such a head-end.
type directory struct {
	announce netip.AddrPort
	// lostAt is when the directory counts as absent, and unlistedUntil how long unlisted titles count as present.
	lostAt, unlistedUntil time.Duration
}

func (d *directory) take(now time.Duration, page wire.Page) {
	if d.lostAt = max(d.lostAt, lostAt(now, page.Round)); page.Unlisted {
		d.unlistedUntil = lostAt(now, page.Round)
	}
}

// groups appends the groups to be on.
func (d *directory) groups(to []netip.AddrPort, now time.Duration, common bool) []netip.AddrPort {
	if to = append(to, wire.DirectoryGroup(d.announce)); common || now >= d.lostAt || now < d.unlistedUntil {
		to = append(to, d.announce)
	}
	return to
}
