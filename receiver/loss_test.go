package receiver_test

import (
	"bytes"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestParityHidesThePlannedLoss(t *testing.T) {
	for _, scheme := range []string{"spread", "gfdpb"} {
		o := robust()
		o.Scheme = scheme
		_, view := simulation(t, steady(6000, time.Minute), o, receivertest.SimulationOptions{})
		for seed := range uint64(20) {
			stats := view(receivertest.Viewing{At: time.Duration(seed) * 7 * time.Second, Link: receivertest.Impairments{Seed: seed, Loss: 0.005, Damage: 0.005}})
			if stats.Stalls != 0 || stats.Recovered == 0 || stats.Rejected == 0 {
				t.Errorf("%s, seed %d: %+v", scheme, seed, stats)
			}
		}
	}
}

func TestThePlannedOutageIsSurvivedAtAnyMoment(t *testing.T) {
	o := robust()
	o.Outage = time.Second
	_, view := simulation(t, steady(3000, time.Minute), o, receivertest.SimulationOptions{})
	for after := 50 * time.Millisecond; after < time.Minute; after += after/8 + 50*time.Millisecond {
		if stats := view(receivertest.Viewing{At: 3 * after, Link: receivertest.Impairments{Outages: []receivertest.Outage{{After: after, For: time.Second}}}}); stats.Stalls != 0 {
			t.Errorf("after %v: %+v", after, stats)
		}
	}
}

func TestHeavyLossGivesExactBytesAndATrueStallCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: steady(1000, 20*time.Second), link: receivertest.Impairments{Loss: 0.3}}.start(t)
		events := r.events()
		// Tuning in one poll before a tick, the box reads the head-end's clock exactly, and never has to correct its own.
		title, tick := r.find(), r.broadcast.Announcements()[0].Reception.Groups[0].Tick
		time.Sleep(2*tick - time.Duration(time.Now().UnixNano())%tick - time.Millisecond)
		stream := must(receiver.Tune(t.Context(), title, r.config))
		defer stream.Close()
		// Count as a decoder would: it stops its clock whenever a byte is late.
		var zero time.Time
		var stalls int
		var stallTime time.Duration
		for offset := int64(0); offset < int64(len(r.data)); offset += packetSize {
			r.expect(stream, offset, min(offset+packetSize, int64(len(r.data))))
			if offset == 0 {
				zero = time.Now()
				stalls, stallTime = stream.Stats().Stalls, stream.Stats().StallTime
			} else if late := time.Since(zero) - stream.Title().TimeAt(offset); late > time.Millisecond { // the receiver looks at most once a millisecond
				stalls, stallTime, zero = stalls+1, stallTime+late, zero.Add(late)
			}
		}
		stats := r.finish(stream)
		if stalls < 5 {
			t.Errorf("the reader met only %d stalls", stalls)
		}
		if stats.Stalls != stalls {
			t.Errorf("counted %d stalls, reported %d", stalls, stats.Stalls)
		}
		if stats.StallTime != stallTime {
			t.Errorf("counted %v of stalls, reported %v", stallTime, stats.StallTime)
		}
		if !stats.Verified {
			t.Errorf("it is not verified: %+v", stats)
		}
		if len(events(receiver.EventStalled)) != stalls || len(events(receiver.EventResumed)) != stalls {
			t.Errorf("%d stalled and %d resumed events", len(events(receiver.EventStalled)), len(events(receiver.EventResumed)))
		}
	})
}

func TestStallsDoNotDependOnTheReadersPace(t *testing.T) {
	var counts []int
	for _, lag := range []time.Duration{-1, 0, 1500 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			link := receivertest.Impairments{Outages: []receivertest.Outage{{After: 3 * time.Second, For: time.Second}}}
			r := setup{title: steady(1000, 20*time.Second), options: &schedule.Options{Margin: schedule.DefaultMargin}, link: link}.start(t)
			r.config.Pace = lag == 0
			stream := r.tune()
			for offset := int64(0); lag > 0 && offset < 999*packetSize; offset += packetSize {
				for s := stream.Stats(); s.Elapsed-s.StallTime < r.plan.MaxWait+stream.Title().TimeAt(offset)+lag; s = stream.Stats() {
					time.Sleep(10 * time.Millisecond)
				}
				r.expect(stream, offset, offset+packetSize)
			}
			counts = append(counts, r.finish(stream).Stalls)
		})
	}
	if counts[0] == 0 || counts[1] != counts[0] || counts[2] != counts[0] {
		t.Errorf("eager, paced and late readers counted %v", counts)
	}
}

func TestSkipStaysOnTimeAndReportsEachGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{link: receivertest.Impairments{Loss: 0.12}}.start(t)
		r.config.OnStall = receiver.StallSkip
		events := r.events()
		stream := r.tune()
		got, stats := must(io.ReadAll(stream)), stream.Stats()
		var want []byte
		var next int64
		for _, gap := range events(receiver.EventSkipped) {
			if gap.Offset%packetSize != 0 {
				t.Errorf("a gap at %d breaks the packets' alignment", gap.Offset)
			}
			want, next = append(want, r.data[next:gap.Offset]...), gap.Offset+gap.Bytes
		}
		if !bytes.Equal(got, append(want, r.data[next:]...)) || stats.SkippedBytes != int64(len(r.data)-len(got)) {
			t.Errorf("%d bytes with %d skipped are not the title less its gaps", len(got), stats.SkippedBytes)
		}
		if stats.Gaps == 0 {
			t.Errorf("nothing was skipped: %+v", stats)
		}
		if stats.Recovered == 0 {
			t.Errorf("nothing was rebuilt: %+v", stats)
		}
		if stats.Stalls != 0 {
			t.Errorf("it stalled: %+v", stats)
		}
		if stats.Verified {
			t.Error("a viewing with gaps is said to be verified")
		}
		if stats.Elapsed > stats.Startup+time.Minute {
			t.Errorf("it took %v, after a start of %v", stats.Elapsed, stats.Startup)
		}
	})
}
