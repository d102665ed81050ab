// Package headendmetrics holds the metrics of a head-end.
package headendmetrics

import (
	"net/http"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/metrics"
	"github.com/pagodacast/pagodacast/headend"
)

// Routes answers /metrics and /healthz for a library. The caller may add routes of its own.
func Routes(library *headend.Library) *http.ServeMux {
	return metrics.Routes(func(m metrics.Sink) { putLibrary(m, library) }, library.Health)
}

func putBroadcast(m metrics.Sink, s headend.Stats) {
	m.Put("headend_datagrams_total", "Datagrams sent, announcements included.", float64(s.Datagrams), nil)
	m.Put("headend_bytes_total", "UDP payload sent.", float64(s.Bytes), nil)
	m.Put("headend_send_errors_total", "Rounds in which sending failed.", float64(s.SendErrors), nil)
	m.Put("headend_dropped_datagrams_total", "Datagrams that the interface's queue refused, or whose round failed.", float64(s.Dropped), nil)
	m.Put("headend_skipped_datagrams_total", "Datagrams left out because the head-end was too far behind.", float64(s.Skipped), nil)
	m.Put("headend_repair_requests_total", "Repair requests answered.", float64(s.RepairRequests), nil)
	m.Put("headend_repair_bytes_total", "Bytes served for repair.", float64(s.RepairBytes), nil)
	m.Put("headend_demand_requests_total", "On-demand requests accepted.", float64(s.DemandRequests), nil)
	m.Put("headend_conflicts", "Clashes with other senders over a name or over groups.", float64(len(s.Conflicts)), nil)

	for _, title := range s.Titles {
		label := metrics.TitleLabel(title.Name)
		m.Put("headend_title_up", "Whether the title is on the air.", metrics.OneIf(title.Stopped == nil), label)
		m.Put("headend_groups", "Groups that carry the title.", float64(len(title.Groups)), label)
		m.Put("headend_groups_sending", "Groups of the title that are being sent.", float64(title.Sending), label)
	}
}

func putLibrary(m metrics.Sink, library *headend.Library) {
	m.Put("headend_healthy", "Whether /healthz answers ok.", metrics.OneIf(library.Health() == nil), nil)

	skipped := 0.0
	for _, file := range library.Files() {
		skipped += metrics.OneIf(file.State == headend.FileSkipped)
	}
	m.Put("headend_skipped_files", "Files that are bad, half copied or no films.", skipped, nil)

	putBroadcast(m, library.Broadcast().Stats())
}
