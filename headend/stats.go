package headend

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"
)

type counters struct {
	datagrams, bytes, errors, skipped, dropped atomic.Int64
	repairRequests, repairBytes                atomic.Int64
	demandRequests                             atomic.Int64
	lastRound                                  atomic.Int64
	// failure is why the last round failed, or nil.
	failure atomic.Pointer[error]
	fault   atomic.Pointer[fault]
}

// Stats is a snapshot of a broadcast.
type Stats struct {
	// Datagrams and Bytes count what was sent, announcements and headers included.
	Datagrams, Bytes int64
	// SendErrors counts the rounds in which the transport failed.
	SendErrors int64
	// Skipped counts datagrams left out because the head-end had fallen too far behind.
	Skipped int64
	// RepairRequests, RepairBytes and DemandRequests count the handler's work.
	RepairRequests, RepairBytes, DemandRequests int64
	Titles                                      []TitleStats
	// Dropped counts datagrams that did not leave: those that the interface's queue
	// had no room for, and all those of a round in which the transport failed.
	Dropped int64
	// Conflicts are those that [Broadcast.Listen] hears at present.
	Conflicts []Conflict
}

// TitleStats is the state of one title.
type TitleStats struct {
	Name   string
	Groups []netip.AddrPort
	// Sending counts the groups on the air: all of them, unless on demand or stopped, or the transport fails.
	Sending int
	// Stopped is why the title was taken off the air, or nil. One whose file has hung returns when the file does.
	Stopped error
}

// Stats may be called from any goroutine.
func (b *Broadcast) Stats() Stats {
	c := &b.counters
	stats := Stats{
		Datagrams: c.datagrams.Load(), Bytes: c.bytes.Load(), SendErrors: c.errors.Load(), Skipped: c.skipped.Load(),
		RepairRequests: c.repairRequests.Load(), RepairBytes: c.repairBytes.Load(), DemandRequests: c.demandRequests.Load(),
		Dropped: c.dropped.Load(),
	}
	if conflicts := b.conflicts.Load(); conflicts != nil {
		stats.Conflicts = slices.Clone(*conflicts)
	}
	for _, p := range b.programs() {
		title := TitleStats{Name: p.Title.Name, Stopped: p.fault(b.now())}
		for _, f := range p.feeds {
			title.Groups = append(title.Groups, f.addr)
			if title.Stopped == nil && c.failure.Load() == nil && (!b.config.OnDemand || b.now() <= time.Duration(f.leasedUntil.Load())) {
				title.Sending++
			}
		}
		stats.Titles = append(stats.Titles, title)
	}
	return stats
}
