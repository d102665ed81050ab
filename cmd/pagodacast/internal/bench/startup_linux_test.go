package bench

import (
	"fmt"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// measureStartup has probe tune in 200 times behind a switch. The scheme's delay
// is fixed, so every tune-in is held against the whole promise.
func measureStartup(l *lab) {
	network := nettest.NewSwitch(l)
	box := network.AddHost("box")
	l.serve(network.AddHost("head-end"), l.film("short", shortLength))

	var report struct {
		Failures int                                  `json:"failures"`
		Promise  float64                              `json:"promised_wait_s"`
		Startup  struct{ Min, P50, P99, Max float64 } `json:"startup_s"`
	}
	_, result := l.startJSON(box, l.command, "probe", "short", "--iface", box.Interface, "--runs", "200", "--parallel", "20", "--json")
	result(&report)
	beyond := func(startup float64) float64 { return 1000 * (startup - report.Promise) }
	s := report.Startup
	l.judge("beyond the promise, p99 of 200 tune-ins", fmt.Sprintf("%.1f ms", beyond(s.P99)), "under 10 ms", beyond(s.P99) < 10 && report.Failures == 0)
	l.note(fmt.Sprintf("beyond the promise of %.2f s", report.Promise), samples{beyond(s.Min), beyond(s.P50), beyond(s.Max)}.show(1, " ms"))
}
