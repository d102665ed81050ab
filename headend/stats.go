package headend

import "net/netip"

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
	// CatalogRate is the bits a second, with headers, of the announcements, the guides and the directory. They are sent on demand too.
	CatalogRate float64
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
	sent, served := b.sender.Counts(), b.handler.Counts()
	stats := Stats{
		Datagrams: sent.Datagrams, Bytes: sent.Bytes, SendErrors: sent.SendErrors, Skipped: sent.Skipped, Dropped: sent.Dropped,
		RepairRequests: served.RepairRequests, RepairBytes: served.RepairBytes, DemandRequests: served.DemandRequests,
		Conflicts: b.currentConflicts(), CatalogRate: b.sender.CatalogRate(),
	}

	for _, p := range b.sender.Programs() {
		sending, fault := b.sender.Status(p)
		stats.Titles = append(stats.Titles, TitleStats{Name: p.Title.Name, Groups: p.Groups(), Sending: sending, Stopped: fault})
	}
	return stats
}

// Health is nil while every title is going out. It reports a stopped or hung title and an interface that
// takes nothing or has no carrier. For five seconds afterwards it also reports that the interface's
// queue dropped over 0.1% of a second's datagrams, or that sending fell a second behind.
func (b *Broadcast) Health() error { return b.sender.Health() }
