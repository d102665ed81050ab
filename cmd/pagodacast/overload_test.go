package main

import (
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestABoxOnAThinLinkLeavesItsGroupsAndPlaysByRepair(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 12*time.Second)
	s.broadcast(f, "--http", ":8080")
	box := s.AddHost("box")
	box.Limit(1.5 * filmBitRate)

	v := tuneIn(t, box, f)
	report := v.gotExactBytes()
	if report.Overload == nil {
		t.Fatalf("it did not notice: %+v", report)
	}
	if said := v.wait().stderr; !strings.Contains(said, report.Overload.Advice) {
		t.Errorf("want %q in:\n%s", report.Overload.Advice, said)
	}
	if nettest.Timed() && report.StallTime > 3 {
		t.Errorf("it stalled for %.1f s", report.StallTime)
	}
}

func TestSimulateNamesWhatOverloadsABoxAndTheCure(t *testing.T) {
	for cause, limit := range map[string][]string{"link": {"--net-rate", "2M"}, "box": {"--drain-rate", "200"}} {
		args := append([]string{"simulate", "--duration", "30s", "--bitrate", "1M", "--clients", "2"}, limit...)
		said := execute(t, args...).succeeded().stdout
		for _, want := range []string{"in 2 runs, the " + cause + " cannot", "--client-channels 1."} {
			if !strings.Contains(said, want) {
				t.Errorf("%v: want %q in:\n%s", limit, want, said)
			}
		}
	}
}
