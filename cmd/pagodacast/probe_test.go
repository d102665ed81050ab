package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// probedFilm plays for two seconds, and has a margin that a busy machine cannot use up.
func probedFilm(t *testing.T, name string) []string {
	return []string{tempFile(t, name+".bin", noise(name, 100_000)), "--bitrate", "400k", "--channels", "3", "--margin", "500ms", "--cache-dir", ""}
}

func TestProbeOnRealSockets(t *testing.T) {
	t.Parallel()
	const name = "<script>\x1b[2J"
	host, film := nettest.NewHost(t), probedFilm(t, "<script>")
	serve(t, host, film...)
	probe := func(args ...string) *process {
		return start(t, host, append([]string{"probe", "--iface", "lo"}, args...)...)
	}
	page := filepath.Join(t.TempDir(), "report.html")
	quick := probe("<script>", "--runs", "20", "--parallel", "20", "--json")
	full := probe("<script>", "--runs", "2", "--parallel", "2", "--max-stalls", "1000", "--json", "--html", page)
	gated := probe("<script>", "--runs", "1", "--max-startup", "100ms")
	absent := probe(name, "--runs", "2", "--timeout", "500ms")

	// A busy machine only ever adds time, so the quickest run is the one to hold against the simulation.
	got := fromJSON[report.Report](t, quick.wait().succeeded().stdout)
	want := fromJSON[report.Report](t, execute(t, append([]string{"simulate", "--json", "--start-only"}, film...)...).succeeded().stdout)
	if difference := got.Startup.Min - want.Startup.P50; got.Runs != 20 || got.PromisedWait != want.PromisedWait || difference < -0.05 || difference > 0.05 {
		t.Errorf("%d runs probed %+v, simulated %+v", got.Runs, got.Startup, want.Startup)
	}
	if r := fromJSON[report.Report](t, full.wait().succeeded().stdout); !r.Full || !r.Records[1].Verified || r.PeakBuffer == 0 {
		t.Errorf("played to the end: %+v", r)
	}
	if text := fileText(t, page); strings.Contains(text, "<script") || !strings.Contains(text, "&lt;script&gt;") {
		t.Error("the title is not text in the page")
	}
	gated.wait().failed(exitFailure, "missed a limit")
	if r := absent.wait().failed(exitFailure, "2 of 2 runs failed", "not found"); strings.Contains(r.stdout+r.stderr, "\x1b") {
		t.Errorf("an escape reached the terminal: %q", r.stdout+r.stderr)
	}
}

func TestProbeReportsOnCtrlC(t *testing.T) {
	t.Parallel()
	host, junit := nettest.NewHost(t), filepath.Join(t.TempDir(), "junit.xml")
	serve(t, host, probedFilm(t, "film")...)
	probe := start(t, host, "probe", "film", "--iface", "lo", "--runs", "1000", "--json", "--junit", junit)
	probe.awaitLog("Probing takes")
	r := fromJSON[report.Report](t, probe.interrupt().failed(exitFailure, "interrupted", "of 1000 runs").stdout)
	if !r.Interrupted || r.Failures != 0 || !strings.Contains(fileText(t, junit), "<failure") {
		t.Errorf("%+v", r)
	}
}
