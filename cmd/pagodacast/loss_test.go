package main

import (
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestParityCoversOnePercentLoss(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 12*time.Second) // long enough that some data is all but sure to be lost
	box := s.AddHost("box")
	s.broadcast(f)
	box.Lose(0.01)
	if report := tuneIn(t, box, f).playedCleanly(); report.Recovered == 0 || report.Lost == 0 {
		t.Errorf("nothing was lost and rebuilt: %+v", report)
	}
}

func TestParityCoversASecondOfOutage(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 10*time.Second)
	box := s.AddHost("box")
	s.broadcast(f, "--outage", "1s", "--wait", "5500ms")
	v := tuneIn(t, box, f)
	v.awaitPlayback()
	box.OutageFor(time.Second)
	if report := v.playedCleanly(); report.Recovered == 0 {
		t.Errorf("nothing was rebuilt: %+v", report)
	}
}

func TestRepairFetchesNothingOnACleanNetwork(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 6*time.Second)
	s.broadcast(f, "--http", ":8080")
	report := tuneIn(t, s.AddHost("box"), f).playedCleanly()
	if nettest.Timed() && report.RepairedBytes != 0 { // a head-end that is late makes the box fetch
		t.Errorf("the box fetched %d bytes", report.RepairedBytes)
	}
}

func TestRepairCoversHeavyLossAndALongOutage(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 16*time.Second)
	box := s.AddHost("box")
	s.broadcast(f, "--http", ":8080", "--channels", "3")
	box.Lose(0.1)
	v := tuneIn(t, box, f)
	v.awaitPlayback()
	box.OutageFor(10 * time.Second)
	if report := v.playedCleanly(); report.RepairedBytes == 0 || report.RepairedBytes >= report.Bytes {
		t.Errorf("repair should bring a part of the film: %+v", report)
	}
}

func TestThirtyPercentLossWithoutRepair(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 4*time.Second)
	box := s.AddHost("box")
	s.broadcast(f, "--channels", "2")
	box.Lose(0.3)
	waiter, skipper := tuneIn(t, box, f), tuneIn(t, box, f, "--on-stall", "skip")

	if report := waiter.gotExactBytes(); report.Stalls == 0 || report.StallTime == 0 {
		t.Errorf("the stalls were not counted: %+v", report)
	}

	got, report := skipper.wait().succeeded().stdout, skipper.report()
	if report.Gaps == 0 {
		t.Errorf("no gap was counted: %+v", report)
	}
	expectEqual(t, "verified", report.Verified, false)
	expectEqual(t, "the hash of what was written", report.SHA256, hashOf(got))
	expectEqual(t, "the bytes skipped", int(report.SkippedBytes), len(f.content)-len(got))

	for rest := f.content; got != ""; {
		packet := got[:min(len(got), wire.DefaultPacketSize)]
		at := strings.Index(rest, packet)
		if at < 0 || at%wire.DefaultPacketSize != 0 {
			t.Fatal("what was written is not whole packets of the film, in order")
		}
		got, rest = got[len(packet):], rest[at+len(packet):]
	}
}
