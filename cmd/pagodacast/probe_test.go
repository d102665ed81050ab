package main

import (
	"path/filepath"
	"regexp"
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

	got := fromJSON[report.Report](t, quick.wait().succeeded().stdout)
	want := fromJSON[report.Report](t, execute(t, append([]string{"simulate", "--json", "--start-only"}, film...)...).succeeded().stdout)
	if got.Runs != 20 {
		t.Errorf("%d runs, want 20", got.Runs)
	}
	if got.PromisedWait != want.PromisedWait {
		t.Errorf("probe was promised %v, and simulate %v", got.PromisedWait, want.PromisedWait)
	}
	// A busy machine only ever adds time, so the quickest run is the one to hold against the simulation.
	if got.Startup.Min < want.Startup.P50-0.05 {
		t.Errorf("probed %+v, sooner than the simulated %+v", got.Startup, want.Startup)
	}
	if nettest.Timed() && got.Startup.Min > want.Startup.P50+0.05 {
		t.Errorf("probed %+v, later than the simulated %+v", got.Startup, want.Startup)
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

func TestABaselineShowsChangesAndGatesThem(t *testing.T) {
	simulate := func(flags ...string) result {
		return execute(t, append([]string{"simulate", "--duration", "10s", "--bitrate", "200k", "--channels", "3", "--clients", "2"}, flags...)...)
	}
	saved := tempFile(t, "old.json", []byte(simulate("--json").succeeded().stdout))
	simulate("--baseline", saved, "--max-regression", "0%").succeeded()
	slower := []string{"--baseline", saved, "--net-delay", "200ms"}
	if text := simulate(slower...).succeeded().stdout; !regexp.MustCompile(`Startup p95 .* \+0\.(19|20)\d s`).MatchString(text) {
		t.Errorf("the change is not shown:\n%s", text)
	}
	simulate(append(slower, "--max-regression", "250ms")...).succeeded()
	junit := filepath.Join(t.TempDir(), "junit.xml")
	simulate(append(slower, "--max-regression", "5%", "--junit", junit)...).failed(exitFailure, "worse than the baseline in startup")
	if !strings.Contains(fileText(t, junit), `<failure message="worse than`) {
		t.Errorf("JUnit would pass:\n%s", fileText(t, junit))
	}
	simulate("--baseline", saved, "--max-regression", "1m", "--net-outage", "1s@1s").failed(exitFailure, "stalls a run")

	// testdata holds what 0.1.0 printed for the same simulation.
	simulate("--baseline", "testdata/released-report.json", "--max-regression", "100ms", "--net-delay", "200ms").failed(exitFailure, "baseline in startup")
	simulate("--max-regression", "5%").failed(exitWrongCall, "needs --baseline")
	simulate("--baseline", tempFile(t, "recv.json", []byte(`{"format":1,"title":"film"}`))).failed(exitFailure, "no runs", "--json")
	others := tempFile(t, "others.json", []byte(`[{"format":1,"tool":"probe","title":"a","runs":1},{"format":1,"tool":"probe","title":"b","runs":1}]`))
	simulate("--baseline", others, "--max-regression", "5%").failed(exitFailure, "no figure to compare")
}

func TestProbeRefusesGatesThatCouldNotFail(t *testing.T) {
	execute(t, "probe", "film", "--max-seek", "1s").failed(exitWrongCall, "needs --seek")
	execute(t, "probe", "film", "--max-zap", "1s").failed(exitWrongCall, "needs --zap")
	execute(t, "probe", "film", "--menu").failed(exitWrongCall, "needs --zap")
	execute(t, "probe", "film", "--zap", "news", "--max-stalls", "0").failed(exitWrongCall, "a probe of their own")
}
