package receiver_test

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestRandomBroadcastsPlayExactlyAndOnTime(t *testing.T) {
	sweep(t)
	var handoffs, duplicates int64
	for seed := range uint64(40) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			packets := 1 + random.IntN(1500)
			o := schedule.Options{
				Scheme:   []string{"spread", "gfdpb", "greedy", "rfs"}[random.IntN(4)],
				Channels: 1 + random.IntN(6), Margin: schedule.DefaultMargin, Loss: 0.01 * float64(random.IntN(2)),
			}
			if o.Scheme != "spread" {
				o.M = 1 + random.IntN(12)
			}
			const jitter = 40 * time.Millisecond
			r := setup{
				title:   varying(steady(packets, time.Duration(packets)*time.Duration(2+random.IntN(20))*time.Millisecond), random),
				options: &o, link: receivertest.Impairments{Seed: seed, Jitter: jitter, Duplicate: 0.1},
			}.start(t)
			time.Sleep(time.Duration(random.Int64N(int64(24 * time.Hour))))
			stats := r.watch()
			if stats.Stalls != 0 {
				t.Errorf("seed %d, %+v: it stalled: %+v", seed, o, stats)
			}
			if !stats.Verified {
				t.Errorf("seed %d, %+v: it is not verified: %+v", seed, o, stats)
			}
			if stats.Startup > r.plan.MaxWait+jitter+hearing {
				t.Errorf("seed %d, %+v: it started after %v, and %v was promised", seed, o, stats.Startup, r.plan.MaxWait)
			}
			if stats.Recovered != 0 {
				t.Errorf("seed %d, %+v: %d packets were rebuilt", seed, o, stats.Recovered)
			}
			handoffs, duplicates = handoffs+stats.Handoffs, duplicates+stats.Duplicates
		})
	}
	if handoffs == 0 || duplicates == 0 {
		t.Errorf("%d handoffs, %d duplicates", handoffs, duplicates)
	}
}

func TestAPacedReaderGetsEachByteJustBeforeItIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: varying(steady(6000, time.Minute), rand.New(rand.NewPCG(1, 1)))}.start(t)
		r.config.Pace = true
		stream := r.tune()
		var first time.Time
		for offset := int64(0); offset+packetSize < int64(len(r.data)); offset += packetSize {
			if r.expect(stream, offset, offset+packetSize); offset == 0 {
				first = time.Now()
			}
			if early := stream.Title().TimeAt(offset) - time.Since(first); early < -time.Millisecond || early > 11*time.Millisecond {
				t.Fatalf("byte %d came %v early", offset, early)
			}
		}
		if stats := r.finish(stream); float64(stats.PeakBuffer) < 0.95*float64(r.plan.PeakBuffer) || stats.PeakBuffer > r.plan.PeakBuffer {
			t.Errorf("held %d, predicted %d", stats.PeakBuffer, r.plan.PeakBuffer)
		}
	})
}

func TestFinishedGroupsAreLeftAndReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		events := r.events()
		stream := r.tune()
		stats := r.finish(stream)
		var left []netip.AddrPort
		for _, e := range events(receiver.EventLeft) {
			left = append(left, e.Group)
		}
		if !slices.Equal(left, stream.Title().Groups()) || len(events(receiver.EventJoined)) != 6 || len(r.Memberships()) != 0 {
			t.Errorf("left %v; still in %v", left, r.Memberships())
		}
		if started := events(receiver.EventStarted); len(started) != 1 || started[0].At != stats.Startup || len(events(receiver.EventFinished)) != 1 {
			t.Errorf("started %v", started)
		}
		if stats.State != receiver.Finished {
			t.Errorf("it is %v", stats.State)
		}
		if stats.Buffer != 0 {
			t.Errorf("it still holds %d bytes", stats.Buffer)
		}
		if stats.MaxGroups != 6 {
			t.Errorf("it joined up to %d groups", stats.MaxGroups)
		}
		if stats.Bytes != int64(len(r.data)) {
			t.Errorf("it counts %d of %d bytes", stats.Bytes, len(r.data))
		}
	})
}

func TestAnEventListenerThatNeverListensHoldsNothingUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		r.config.Events = make(chan receiver.Event)
		if stats := r.watch(); stats.Stalls != 0 || stats.DroppedEvents != 14 {
			t.Errorf("%+v", stats)
		}
	})
}

// synctest itself fails a test that leaves a goroutine behind.
func TestCloseAndCancelAreImmediateAndLeaveNothing(t *testing.T) {
	for _, want := range []error{receiver.ErrClosed, context.Canceled} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{}.start(t)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			stream := must(receiver.Tune(ctx, r.find(), r.config))
			began := time.Now()
			time.AfterFunc(100*time.Millisecond, func() {
				if len(r.Memberships()) != 7 {
					t.Errorf("joined %v", r.Memberships())
				}
				if errors.Is(want, context.Canceled) {
					cancel()
				} else if err := errors.Join(stream.Close(), stream.Close()); err != nil {
					t.Error(err)
				}
			})
			_, err := stream.Read(make([]byte, 1))
			synctest.Wait()
			if !errors.Is(err, want) {
				t.Errorf("it ended with %v, want %v", err, want)
			}
			if time.Since(began) != 100*time.Millisecond {
				t.Errorf("it ended after %v", time.Since(began))
			}
			if len(r.Memberships()) != 0 {
				t.Errorf("it is still in %v", r.Memberships())
			}
			if stream.Stats().Buffer != 0 {
				t.Errorf("it still holds %d bytes", stream.Stats().Buffer)
			}
			if _, err := stream.Seek(5, io.SeekStart); !errors.Is(err, want) {
				t.Error(err)
			}
		})
	}
}

func TestSeveralStreamsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: steady(1000, 10*time.Second)}.start(t)
		var viewers sync.WaitGroup
		for range 5 {
			stream := r.tune()
			viewers.Go(func() {
				if _, err := io.Copy(io.Discard, stream); err != nil || !stream.Stats().Verified || stream.Stats().Stalls != 0 {
					t.Errorf("%v: %+v", err, stream.Stats())
				}
			})
			time.Sleep(777 * time.Millisecond)
		}
		viewers.Wait()
	})
}

func datagram(h wire.Header, body []byte) []byte { return (*wire.Seal)(nil).Datagram(nil, h, body) }

func stranger() netip.Addr { return netip.MustParseAddr("192.0.2.66") }

func TestBadDatagramsAreCountedAndDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		stream := r.tune()
		id, payload := r.broadcast.Announcements()[0].Content, make([]byte, packetSize)
		damaged, later := datagram(wire.Header{Content: id, Number: 5000}, payload), datagram(wire.Header{Content: id}, payload)
		damaged[40]++
		later[2]++
		bad := [][]byte{
			nil, []byte("PG\x01"), []byte("GET / HTTP/1.1\r\nHost: somewhere.example\r\n"), damaged, later,
			datagram(wire.Header{Content: id + 1, Number: 5000}, payload),
			datagram(wire.Header{Content: id, Number: 1 << 31}, payload),
			datagram(wire.Header{Content: id, Number: 5000}, payload[1:]),
			datagram(wire.Header{Content: id, Number: 5000, Position: 1 << 63}, payload),
			datagram(wire.Header{Content: id, Flags: wire.FlagAnnouncement}, payload),
			datagram(wire.Header{Content: id, Flags: wire.FlagSealed}, payload),
		}
		for _, d := range bad {
			r.Inject(stream.Title().Groups()[0], stranger(), d)
		}
		if stats := r.finish(stream); stats.Rejected != int64(len(bad)) || stats.Stalls != 0 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestAForgedPacketFailsTheHashUnlessTheJoinIsSourceSpecific(t *testing.T) {
	for source, want := range map[netip.Addr]error{{}: receiver.ErrChecksum, netip.MustParseAddr("192.0.2.1"): nil} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{options: &schedule.Options{}}.start(t)
			r.config.Source = source
			stream := r.tune()
			a := r.broadcast.Announcements()[0]
			g := a.Reception.Groups[5]
			r.Inject(g.Addr, stranger(), datagram(wire.Header{Content: a.Content, Number: 5000, Position: uint64(time.Now().UnixNano() / int64(g.Tick))}, make([]byte, packetSize)))
			if _, err := io.Copy(io.Discard, stream); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		})
	}
}

func TestTheMapShowsLatePartsArrivingEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: withRepair(), link: receivertest.Impairments{Loss: 0.1}}.start(t)
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 1500*packetSize)
		cells := make([]receiver.Cell, 4)
		stream.Map(cells)
		first, last, stats := cells[0], cells[3], stream.Stats()
		if first.Played != 1500 {
			t.Errorf("the first quarter: %d packets are played", first.Played)
		}
		if first.Held != 0 {
			t.Errorf("the first quarter: %d packets are held", first.Held)
		}
		if int64(first.Rebuilt) != stats.Recovered {
			t.Errorf("the first quarter: %d packets are rebuilt, and the stats say %d", first.Rebuilt, stats.Recovered)
		}
		if first.Rebuilt == 0 {
			t.Error("the first quarter: no packet is rebuilt")
		}
		if first.Repaired == 0 {
			t.Error("the first quarter: no packet is repaired")
		}
		if last.Packets != 1500 {
			t.Errorf("the last quarter: it has %d packets", last.Packets)
		}
		if last.Played != 0 {
			t.Errorf("the last quarter: %d packets are played", last.Played)
		}
		if last.Held == 0 {
			t.Error("the last quarter: no packet is held")
		}
		if last.Held >= cells[1].Held {
			t.Errorf("the last quarter: %d packets are held, and only %d of the second", last.Held, cells[1].Held)
		}
	})
}
