package main

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
)

// simulateShort simulates half a minute of video.
func simulateShort(t *testing.T, args ...string) result {
	return execute(t, append([]string{"simulate", "--duration", "30s", "--bitrate", "1M", "--channels", "3", "--clients", "3"}, args...)...)
}

func TestSimulateGatesAndStillWritesEveryReport(t *testing.T) {
	simulateShort(t, "--net-loss", "1%", "--max-startup", "5s", "--max-stalls", "0").succeeded()
	dir := t.TempDir()
	file := func(name string) string { return filepath.Join(dir, name) }
	missed := simulateShort(t, "--max-startup", "1s", "--json", "--csv", file("csv"), "--junit", file("junit"), "--html", file("html"))
	r := fromJSON[report.Report](t, missed.failed(exitFailure, "3 of 3 runs missed a limit").stdout)
	if r.Format != reportFormat || r.Passed || len(r.Records) != 3 {
		t.Errorf("%+v", r)
	}
	for _, name := range []string{"csv", "junit", "html"} {
		if !strings.Contains(fileText(t, file(name)), "over the limit of 1.000 s") {
			t.Errorf("the %s report does not tell of the miss", name)
		}
	}
}

func TestSimulateAppliesEachFault(t *testing.T) {
	late := func(r report.Report) float64 { return float64(r.Startup.Mean - r.PromisedWait) }
	for flags, holds := range map[string]func(report.Report) bool{
		"--start-only":                          func(r report.Report) bool { return !r.Records[0].Verified && math.Abs(late(r)) < 0.02 },
		"--net-delay 300ms":                     func(r report.Report) bool { return math.Abs(late(r)-0.3) < 0.02 },
		"--join-delay 400ms":                    func(r report.Report) bool { return r.FirstPacket.Min >= 0.4 },
		"--join-delay 400ms --net-join-delay 0": func(r report.Report) bool { return r.FirstPacket.Max < 0.1 },
		"--net-jitter 80ms":                     func(r report.Report) bool { return r.FirstPacket.Mean > 0.02 },
		"--net-loss 1%":                         func(r report.Report) bool { return r.Records[0].Recovered > 0 && r.Stalls == 0 },
		"--net-loss 1% --net-burst 50":          func(r report.Report) bool { return r.Stalls > 0 },
		"--net-outage 2s@3s":                    func(r report.Report) bool { return r.Stalls > 0 },
		"--net-outage 2s@3s --on-stall skip":    func(r report.Report) bool { return r.Stalls == 0 && r.Gaps > 0 },
		"--net-outage 2s@3s --repair":           func(r report.Report) bool { return r.Stalls == 0 && r.Records[0].RepairedBytes > 0 },
		"--net-rate 2.5M":                       func(r report.Report) bool { return r.Records[0].Lost > 0 },
		"--net-drift -50000 --loss 0":           func(r report.Report) bool { return r.Stalls > 0 },
		"--repair --instant":                    func(r report.Report) bool { return r.Startup.Max < 0.1 },
		"--on-demand --arrival-rate 6/h":        func(r report.Report) bool { return r.Demand.MeanRate < r.Demand.FullRate/10 },
	} {
		r := fromJSON[report.Report](t, simulateShort(t, append(strings.Fields(flags), "--json")...).succeeded().stdout)
		if !holds(r) {
			t.Errorf("%s: startup %+v, %+v, first run %+v", flags, r.Startup, r.Summary, r.Records[0])
		}
	}
}

func TestSimulatePreloadsItsBoxesUnlessTheyAreCold(t *testing.T) {
	flags := []string{"--preload", "5s", "--net-loss", "1%", "--max-stalls", "0", "--json", "--html", filepath.Join(t.TempDir(), "html")}
	if r := fromJSON[report.Report](t, simulateShort(t, flags...).succeeded().stdout); r.PromisedWait != 0 || r.Startup.Max != 0 {
		t.Errorf("preloaded boxes were promised %v and waited %v", r.PromisedWait, r.Startup.Max)
	}
	r := fromJSON[report.Report](t, simulateShort(t, append(flags, "--cold")...).succeeded().stdout)
	if r.PromisedWait < 2 || math.Abs(float64(r.Startup.Mean-r.PromisedWait)) > 0.05 {
		t.Errorf("cold boxes were promised %v and waited %v", r.PromisedWait, r.Startup.Mean)
	}
	simulateShort(t, "--cold").failed(exitWrongCall, "--cold needs --preload")
}

func TestSimulateSharedLineup(t *testing.T) {
	first, second := tempFile(t, "=1+1.bin", noise("a", 1<<20)), tempFile(t, "b.bin", noise("b", 1<<20))
	out := execute(t, "simulate", first, second, "--bitrate", "400k", "--cache-dir", "", "--share", "--scheme", "gfdpb", "--weight", "b=3",
		"--clients", "8", "--on-demand", "--arrival-rate", "10/s", "--max-stalls", "0", "--json").succeeded()
	reports := fromJSON[[]report.Report](t, out.stdout)
	if len(reports) != 2 {
		t.Fatalf("want two reports, and got %+v", reports)
	}
	expectEqual(t, "the first title", reports[0].Title, "=1+1")
	expectEqual(t, "the first title's runs", reports[0].Runs, 2)
	expectEqual(t, "the second title's runs", reports[1].Runs, 6)
	if d := reports[0].Demand; math.Abs(d.MeanRate/d.FullRate-1) > 0.01 {
		t.Errorf("a crowd gets %v of %v b/s", d.MeanRate, d.FullRate)
	}
}

func TestSimulateRefusesWrongCallsAndLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	page := filepath.Join(dir, "report.html")
	for flags, word := range map[string]string{
		"--clients 100001":                  "100000",
		"--on-demand":                       "--arrival-rate",
		"--on-demand --arrival-rate 5":      "30/h",
		"--on-demand --arrival-rate inf/s":  "between",
		"--start-only --max-stalls 0":       "--start-only",
		"--max-stalls -1":                   "0 or more",
		"--instant":                         "--repair",
		"--net-outage 1s":                   "500ms@1m",
		"--net-burst 3":                     "--net-loss",
		"--net-drift NaN":                   "between",
		"--net-delay 2h":                    "at most",
		"--scheme fast --client-channels 2": "--client-channels",
	} {
		simulateShort(t, append(strings.Fields(flags), "--html", page)...).failed(exitWrongCall, word)
	}
	simulateShort(t, "--html", page, "--csv", page).failed(exitWrongCall, "two reports")
	simulateShort(t, "--csv", page, "--html", filepath.Join(dir, "no", "file")).failed(exitFailure, "cannot write")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
