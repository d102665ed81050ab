package replay

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/receiver"
)

type frames = []capturetest.Frame

const year = 365 * 24 * time.Hour

// epoch is the time since 1970 from which frames count.
var epoch = time.Duration(capturetest.Epoch().UnixNano())

// restamped gives each frame the stamp that a faulty clock shows at its time.
func restamped(clock func(at time.Duration) time.Duration) func(frames) frames {
	return func(all frames) frames {
		for i := range all {
			all[i].At = clock(all[i].At)
		}
		return all
	}
}

func stepAt(instant, size time.Duration) func(frames) frames {
	return restamped(func(at time.Duration) time.Duration {
		if at >= instant {
			return at + size
		}
		return at
	})
}

// wrongUntil is a clock that is off by so much, until it is set.
func wrongUntil(instant, off time.Duration) func(frames) frames {
	return restamped(func(at time.Duration) time.Duration {
		if at < instant {
			return at + off
		}
		return at
	})
}

func coarse(resolution time.Duration) func(frames) frames {
	return restamped(func(at time.Duration) time.Duration { return at.Truncate(resolution) })
}

func unstamped(from, to time.Duration) func(frames) frames {
	return restamped(func(at time.Duration) time.Duration {
		if from <= at && at < to {
			return -epoch
		}
		return at
	})
}

// joinedAs cuts a capture into equal files, and joins them in another order.
func joinedAs(order ...int) func(frames) frames {
	return func(all frames) (joined frames) {
		for _, i := range order {
			joined = append(joined, all[i*len(all)/len(order):(i+1)*len(all)/len(order)]...)
		}
		return joined
	}
}

// inBatches writes the frames of two queues in turn, each with all that it took in over a time.
func inBatches(length time.Duration) func(frames) frames {
	return func(all frames) frames {
		queue := func(f capturetest.Frame) byte { return f.IP[19] % 2 }
		slices.SortStableFunc(all, func(a, b capturetest.Frame) int {
			return cmp.Or(cmp.Compare(a.At/length, b.At/length), cmp.Compare(queue(a), queue(b)))
		})
		return all
	}
}

func both(first, second func(frames) frames) func(frames) frames {
	return func(all frames) frames { return second(first(all)) }
}

// fileOf writes frames in the order given.
func (l *lab) fileOf(all frames) []byte {
	var file bytes.Buffer
	record, end := capturetest.Format{}.Writer(l.t, &file)
	for _, frame := range all {
		record(frame)
	}
	end()
	return file.Bytes()
}

// spoiled replays the capture as a faulty capture tool would have written it.
func (l *lab) spoiled(r Replay, spoil func(frames) frames) *report.Report {
	l.t.Helper()
	result, err := r.Run(l.t.Context(), bytes.NewReader(l.fileOf(spoil(slices.Clone(l.frames)))))
	if err != nil {
		l.t.Fatal(err)
	}
	if len(result.Reports) != 1 {
		l.t.Fatalf("there are several titles:\n%s", told(result.Reports...))
	}
	return result.Reports[0]
}

func onlyRun(t testing.TB, r *report.Report) report.Run {
	t.Helper()
	if len(r.Records) != 1 {
		t.Fatalf("%d runs, want 1:\n%s", len(r.Records), told(r))
	}
	return r.Records[0]
}

func wantPerfect(t testing.TB, run report.Run, box receiver.Stats) {
	t.Helper()
	if !run.Verified {
		t.Fatalf("the title is not verified:\n%s", tell(run))
	}
	if run.Stalls > 0 {
		t.Errorf("there are stalls:\n%s", tell(run))
	}
	if run.Lost > 0 {
		t.Errorf("there is loss:\n%s", tell(run))
	}
	if !near(*run.Startup, box.Startup, 30*ms) {
		t.Errorf("the box started after %v, and the replay says %v", box.Startup, run.Startup)
	}
}

// jittery adds to each datagram's fate a delay of up to 3 ms, as a head-end's rounds do.
func jittery(fate func(netip.AddrPort, time.Duration) capturetest.Fate) func(netip.AddrPort, time.Duration) capturetest.Fate {
	random := rand.New(rand.NewPCG(1, 2))
	return func(group netip.AddrPort, due time.Duration) capturetest.Fate {
		f := fate(group, due)
		f.Delay += time.Duration(random.Int64N(int64(3 * ms)))
		return f
	}
}
