package bench

import (
	"fmt"
	"path/filepath"
	"time"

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
	l.note("beyond the promise, p99 of 200 tune-ins", fmt.Sprintf("%.1f ms, %d failures", beyond(s.P99), report.Failures))
	l.note(fmt.Sprintf("beyond the promise of %.2f s", report.Promise), samples{beyond(s.Min), beyond(s.P50), beyond(s.Max)}.show(1, " ms"))
}

// measurePreloaded has probe tune a preloaded box in 200 times behind a switch that loses 1%, with no
// HTTP, and then plays well past the opening's end ten times.
func measurePreloaded(l *lab) {
	network := nettest.NewSwitch(l)
	box, dir := network.AddHost("box"), filepath.Join(l.dir, "openings")
	l.serve(network.AddHost("head-end"), l.film("minute", time.Minute), "--preload", "10s", "--wait", "5s")
	box.Lose(0.01)
	l.output(box.Command(l.command, "preload", "--iface", box.Interface, "--preload-dir", dir))

	var report struct {
		Failures int                             `json:"failures"`
		Stalls   int                             `json:"stalls"`
		Startup  struct{ P50, P99, Max float64 } `json:"startup_s"`
	}
	probe := func(args ...string) {
		_, result := l.startJSON(box, append([]string{l.command, "probe", "minute", "--iface", box.Interface, "--preload-dir", dir, "--json"}, args...)...)
		result(&report)
	}
	probe("--runs", "200")
	s := report.Startup
	l.judge("first byte, p99 of 200 tune-ins", fmt.Sprintf("%.1f ms", 1000*s.P99), "under 20 ms", s.P99 < 0.020 && report.Failures == 0)
	l.note("first byte, median and worst", fmt.Sprintf("%.1f ms, %.1f ms", 1000*s.P50, 1000*s.Max))
	probe("--runs", "10", "--parallel", "10", "--full")
	l.judge("stalls in 10 whole viewings", fmt.Sprint(report.Stalls), "none", report.Stalls == 0 && report.Failures == 0)
}
