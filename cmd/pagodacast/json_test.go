package main

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// Scripts depend on these names.
const (
	planFields = "scheme duration_s groups pages wait_max_s wait_mean_s wait_bound_s payload_bps wire_bps " +
		"parity_share client_peak_bps peak_buffer_bytes preload_bytes wait_preloaded_s client_peak_preloaded_bps"
	viewingFields = "title bytes sha256 discover_s promised_wait_s startup_s stalls stall_s peak_buffer_bytes " +
		"packets duplicates handoffs recovered repaired_bytes rejected kernel_drops max_groups"
)

func requireFields(t *testing.T, text, names string) {
	t.Helper()
	fields := fromJSON[map[string]json.RawMessage](t, text)
	for name := range strings.FieldsSeq(names) {
		if fields[name] == nil {
			t.Errorf("no field %q in:\n%s", name, text)
		}
	}
}

func TestPlanAsJSON(t *testing.T) {
	text := execute(t, "plan", "--duration", "2h", "--bitrate", "5M", "--loss", "0", "--scheme", "fast", "--json").succeeded().stdout
	requireFields(t, text, planFields)
	p := fromJSON[planReport](t, text)

	// Fast broadcasting puts 2^K - 1 pages on K channels, and waits for one of them.
	expectEqual(t, "the scheme", p.Scheme, "fast")
	expectEqual(t, "the duration", p.Duration, 7200)
	expectEqual(t, "the groups", p.Groups, 6)
	expectEqual(t, "the pages", p.Pages, 63)
	expectEqual(t, "the share of parity", p.ParityShare, 0)
	expectEqual(t, "the longest wait", int(p.MaxWait), 7200/63)
	expectEqual(t, "the mean wait", int(p.MeanWait), 7200/63/2)
	expectBetween(t, "the payload's rate", p.PayloadRate, 29.9e6, 30.1e6)
	if p.WaitBound >= p.MaxWait {
		t.Errorf("the lower bound, %v, is not below the wait, %v", p.WaitBound, p.MaxWait)
	}
	if p.WireRate <= p.PayloadRate {
		t.Errorf("the rate on the wire, %v, is not above the payload's, %v", p.WireRate, p.PayloadRate)
	}
}

func TestPlanShowsWhatAPreloadedBoxGets(t *testing.T) {
	args := []string{"plan", "--duration", "100s", "--bitrate", "800k", "--loss", "0", "--channels", "4", "--preload", "10s"}
	p := fromJSON[planReport](t, execute(t, append(args, "--json")...).succeeded().stdout)
	expectEqual(t, "the opening, in 10 kB", p.PreloadBytes/1e4, 100)
	expectEqual(t, "a preloaded box's wait", p.PreloadedWait, 0)
	if p.MaxWait < 2 {
		t.Errorf("a cold box waits %v s, want 2 or more", p.MaxWait)
	}
	// Past the opening it takes ln 10 channels, and a little more for the margin.
	expectBetween(t, "a preloaded box's rate", p.PreloadedRate, 2.3*800e3, 2.4*800e3)

	if text := execute(t, args...).succeeded().stdout; !strings.Contains(text, "MB of a box's flash") || !strings.Contains(text, "waits 0s and needs 1.8") {
		t.Error(text)
	}
}

func TestPlanOfSeveralFilesIsAnArray(t *testing.T) {
	one, two := newFilm(t, "one", 2*time.Second), newFilm(t, "two", 3*time.Second)
	plans := fromJSON[[]planReport](t, execute(t, append([]string{"plan", "--json", one.path, two.path}, one.flags...)...).succeeded().stdout)
	if len(plans) != 2 {
		t.Fatalf("want two plans, and got %+v", plans)
	}
	expectEqual(t, "the first title", plans[0].Title, "one")
	expectEqual(t, "the second title", plans[1].Title, "two")
	expectEqual(t, "the second's duration", plans[1].Duration, 3)
}

func TestRecvReportsWhatThePlanPromised(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)
	plan := s.broadcast(f).plan
	v := tuneIn(t, s.AddHost("box"), f)
	report := v.gotExactBytes()
	requireFields(t, fileText(t, v.reportPath), viewingFields)
	expectEqual(t, "the title", report.Title, f.name)
	expectEqual(t, "the promised wait", report.PromisedWait, plan.MaxWait)
	if report.Discover <= 0 {
		t.Errorf("finding the title took %v s", report.Discover)
	}
	if report.Packets == 0 {
		t.Error("no packet was counted")
	}
	if report.PeakBuffer == 0 {
		t.Error("the buffer never held anything")
	}
}

func TestListOfNothingIsAnEmptyArray(t *testing.T) {
	t.Parallel()
	got := start(t, nettest.NewHost(t), "list", "--json").wait().succeeded()
	if got.stdout != "[]\n" || !strings.Contains(got.stderr, "No titles were heard on lo") {
		t.Errorf("list printed %q and %q", got.stdout, got.stderr)
	}
}

func TestDemoStaysOnLoopbackAndChecksTheClip(t *testing.T) {
	s := newSite(t)
	args := []string{"demo", "--bitrate", "4M", "--channels", "2", "--margin", testMargin.String(), "--json"}
	command := commandOn(t, s.headEnd, args...)
	command.Dir = t.TempDir()
	s.headEnd.Run("nft", `table ip watch { chain out { type filter hook postrouting priority 0; oifname != "lo" counter; }; }`)
	got := launch(t, command, args).wait().succeeded()

	requireFields(t, got.stdout, viewingFields)
	if report := fromJSON[viewingReport](t, got.stdout); report.SHA256 != hashOf(string(clip.Bytes())) {
		t.Errorf("the report is %+v", report)
	}
	for _, words := range []string{"promised a wait of", "The first byte came after", "█", "SHA-256 checked"} {
		if !strings.Contains(got.stderr, words) {
			t.Errorf("the demo does not show %q:\n%s", words, got.stderr)
		}
	}
	if counter := s.headEnd.Run("nft", "list table ip watch"); !strings.Contains(counter, "packets 0 ") {
		t.Errorf("packets left the machine:\n%s", counter)
	}
}
