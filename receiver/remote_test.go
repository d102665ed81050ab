package receiver_test

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestAPauseOfAnyLengthEndsWithNoBurstAndNoStall(t *testing.T) {
	for _, pause := range []time.Duration{300 * time.Millisecond, 1500 * time.Millisecond, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{}.start(t)
			r.config.Pace = true
			stream := r.tune()
			r.expect(stream, 0, 500*packetSize+7)
			stream.Pause()
			state, began := stream.Stats().State, time.Now()
			time.AfterFunc(pause, stream.Resume)
			r.expect(stream, 500*packetSize+7, 500*packetSize+8)
			held := time.Since(began)
			r.expect(stream, 500*packetSize+8, 601*packetSize)
			second := time.Since(began) - held
			if state != receiver.Paused {
				t.Errorf("a pause of %v: it was %v", pause, state)
			}
			if held != pause {
				t.Errorf("a pause of %v: the reader was held for %v", pause, held)
			}
			if (second - time.Second).Abs() > 10*time.Millisecond {
				t.Errorf("a pause of %v: the next second played in %v", pause, second)
			}
			if r.finish(stream).Stalls != 0 {
				t.Errorf("a pause of %v: it stalled: %+v", pause, stream.Stats())
			}
		})
	}
}

func TestAPauseDuringTheWaitHoldsTheFirstByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		r.config.Pace = true
		stream := r.tune()
		stream.Pause()
		time.AfterFunc(5*time.Second, stream.Resume)
		r.expect(stream, 0, 101*packetSize)
		if stats := stream.Stats(); stats.Startup != 5*time.Second || stats.Elapsed.Round(50*time.Millisecond) != 6*time.Second {
			t.Errorf("%+v", stats)
		}
	})
}

func TestGoingBackWithinTheWindowNeedsNoTimeAndNoNetwork(t *testing.T) {
	for name, dir := range map[string]string{"in memory": "", "on disk": t.TempDir()} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{headEnd: withRepair(), link: receivertest.Impairments{Loss: 0.01}}.start(t)
			r.config.Rewind, r.config.BufferDir = 10*time.Second, dir // unpaced, so that packets are handed over and rebuilt
			stream := r.tune()
			r.expect(stream, 0, 2000*packetSize)
			before := stream.Stats()
			from, _ := stream.Reachable()
			r.SetBroadcast(nil)
			began, position := time.Now(), before.Position-10*time.Second
			must(stream.SeekTime(position))
			r.expect(stream, stream.Title().OffsetAt(position), 2000*packetSize)
			after := stream.Stats()
			if time.Since(began) > 0 {
				t.Errorf("%s: it took %v", name, time.Since(began))
			}
			if after.RepairErrors > 0 {
				t.Errorf("%s: it tried to fetch: %+v", name, after)
			}
			if before.Handoffs == 0 {
				t.Errorf("%s: no packet was handed off: %+v", name, before)
			}
			if before.Recovered == 0 {
				t.Errorf("%s: no packet was rebuilt: %+v", name, before)
			}
			if from > position {
				t.Errorf("%s: it reached back only to %v, not %v", name, from, position)
			}
			if from < position-3*time.Second {
				t.Errorf("%s: it reached back to %v, far beyond %v", name, from, position)
			}
			if before.Kept < 1000*packetSize {
				t.Errorf("%s: it kept only %d bytes", name, before.Kept)
			}
			if before.Kept > 1400*packetSize {
				t.Errorf("%s: it kept as much as %d bytes", name, before.Kept)
			}
		})
	}
}

func TestRewindNeverCostsAStallOrAFetch(t *testing.T) {
	sweep(t)
	for _, dir := range []string{"", t.TempDir()} {
		for _, repair := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				r := setup{headEnd: withRepair(), link: receivertest.Impairments{Loss: 0.01}}.start(t)
				r.config.Rewind, r.config.BufferDir, r.config.NoRepair, r.config.Pace = time.Hour, dir, !repair, true
				if r.config.BufferSize = r.find().PeakBuffer(); dir != "" {
					r.config.BufferSize = r.config.BufferSize * 3 / 2
				}
				stream := r.tune()
				stats := r.finish(stream)
				from, to := stream.Reachable()
				if stats.Stalls+int(stats.Evicted+stats.RepairedBytes) != 0 {
					t.Errorf("in %q, repair %v: it stalled, evicted or fetched: %+v", dir, repair, stats)
				}
				if stats.PeakBuffer > r.config.BufferSize {
					t.Errorf("in %q, repair %v: it held %d bytes", dir, repair, stats.PeakBuffer)
				}
				if from > 40*time.Second {
					t.Errorf("in %q, repair %v: it reaches back only to %v", dir, repair, from)
				}
				if to != time.Minute {
					t.Errorf("in %q, repair %v: it reaches ahead to %v", dir, repair, to)
				}
			})
		}
	}
}

func TestAMistakenJumpCanBeUndone(t *testing.T) {
	for _, jump := range []time.Duration{15 * time.Second, 58 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{link: receivertest.Impairments{Loss: 0.01}}.start(t)
			r.config.Rewind, r.config.Pace = time.Second, true
			stream := r.tune()
			r.expect(stream, 0, 500*packetSize)
			must(stream.SeekTime(jump))
			time.Sleep(4 * time.Second)
			if wait := must(stream.SeekTime(5 * time.Second)); wait != 0 || !r.finish(stream).Verified || stream.Stats().Stalls != 0 {
				t.Errorf("back from %v after %v: %+v", jump, wait, stream.Stats())
			}
		})
	}
}

func TestAReadDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		stream, began := r.tune(), time.Now()
		time.AfterFunc(100*time.Millisecond, func() { must(0, stream.SetReadDeadline(began.Add(200*time.Millisecond))) })
		for _, after := range []time.Duration{200 * time.Millisecond, 5200 * time.Millisecond} { // the second time there are bytes
			n, err := stream.Read(make([]byte, 1))
			if n != 0 {
				t.Errorf("it read %d bytes", n)
			}
			if !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("the error is %v", err)
			}
			if !os.IsTimeout(err) {
				t.Errorf("%v is not a time-out", err)
			}
			if time.Since(began) != after {
				t.Errorf("it returned after %v, want %v", time.Since(began), after)
			}
			time.Sleep(5 * time.Second)
		}
		if must(0, stream.SetReadDeadline(time.Time{})); !r.finish(stream).Verified {
			t.Error("the viewing was harmed")
		}
		if _ = stream.Close(); !errors.Is(stream.SetReadDeadline(began), receiver.ErrClosed) {
			t.Error("a closed stream took a deadline")
		}
	})
}

func TestEventsTellAViewingsStoryAndEndWithIt(t *testing.T) {
	const (
		started, paused, unpaused, sought = receiver.EventStarted, receiver.EventPaused, receiver.EventUnpaused, receiver.EventSought
		finished, failed, closed          = receiver.EventFinished, receiver.EventFailed, receiver.EventClosed
	)
	for name, c := range map[string]struct {
		end   func(*rig, *receiver.Stream, context.CancelFunc)
		story []receiver.EventKind
		state receiver.State
	}{
		"closed":    {func(_ *rig, s *receiver.Stream, _ context.CancelFunc) { _ = s.Close() }, nil, receiver.Closed},
		"cancelled": {func(_ *rig, _ *receiver.Stream, cancel context.CancelFunc) { cancel() }, nil, receiver.Closed},
		"finished":  {func(r *rig, s *receiver.Stream, _ context.CancelFunc) { r.finish(s); _ = s.Close() }, []receiver.EventKind{finished}, receiver.Finished},
		"failed": {func(r *rig, s *receiver.Stream, _ context.CancelFunc) {
			r.SetBroadcast(nil)
			_, _ = io.Copy(io.Discard, s)
			_ = s.Close()
		}, []receiver.EventKind{failed}, receiver.Failed},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{}.start(t)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			stream, told := must(receiver.Tune(ctx, r.find(), r.config)), make(chan []receiver.EventKind)
			listen := func() {
				var story []receiver.EventKind
				for e := range stream.Events() {
					if e.Kind == started || e.Kind >= finished {
						story = append(story, e.Kind)
					}
					if (e.Kind == failed) != errors.Is(e.Err, receiver.ErrNoData) {
						t.Errorf("%s: %+v", name, e)
					}
				}
				told <- story
			}
			go listen()
			r.expect(stream, 0, packetSize)
			stream.Pause()
			stream.Pause()
			must(stream.SeekTime(time.Second))
			stream.Resume()
			c.end(r, stream, cancel)
			state, live := stream.Stats().State, <-told
			position := stream.Stats().Position
			go listen()
			time.Sleep(time.Second)
			want := slices.Concat([]receiver.EventKind{started, paused, sought, unpaused}, c.story, []receiver.EventKind{closed})
			late := <-told
			if !slices.Equal(live, want) {
				t.Errorf("%s: the events were %v, want %v", name, live, want)
			}
			if !slices.Equal(late, want) {
				t.Errorf("%s: a late loop got %v, want %v", name, late, want)
			}
			if state != c.state {
				t.Errorf("%s: it is %v, want %v", name, state, c.state)
			}
			if stream.Stats().Position != position {
				t.Errorf("%s: the position went from %v to %v", name, position, stream.Stats().Position)
			}
		})
	}
}

func TestASlowLoopOverEventsMissesOnlyTheOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stream, count := setup{}.start(t).tune(), 0
		for e := range stream.Events() {
			for i := 0; count == 0 && i < 500; i++ {
				stream.Pause()
				stream.Resume()
			}
			if count++; e.Kind != receiver.EventClosed {
				_ = stream.Close()
			}
		}
		if dropped := stream.Stats().DroppedEvents; count != 257 || dropped != 6+1000+6+1-257 { // with the joins, the leaves and the close
			t.Errorf("%d events, and %d dropped", count, dropped)
		}
	})
}

func TestTitlesCompareAndPrint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		heard, other := setup{}.start(t).find(), setup{headEnd: withRepair()}.start(t).find()
		var saved, none receiver.Title
		must(0, saved.UnmarshalJSON(must(heard.MarshalJSON())))
		if !heard.Equal(saved) {
			t.Error("a title differs from its saved copy")
		}
		if heard.Equal(other) {
			t.Error("a title equals another")
		}
		if heard.Equal(none) {
			t.Error("a title equals the zero title")
		}
		if !none.Equal(none) {
			t.Error("the zero title differs from itself")
		}
		if heard.IsZero() {
			t.Error("a title is said to be zero")
		}
		if !none.IsZero() {
			t.Error("the zero title is not said to be zero")
		}
		if heard.String() != `"film" (1m0s)` || none.String() != "no title" {
			t.Error(heard, none)
		}
	})
}
