package receiver_test

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestWithRepairASeekIsImmediateUnderTheSmallestCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// A fifth of a second of this title is more than the cap.
		r := setup{title: steady(6000, 6*time.Second), options: &schedule.Options{Channels: 3, Margin: schedule.DefaultMargin}, headEnd: withRepair()}.start(t)
		r.config.BufferSize, r.config.Start = 128*packetSize, 3*time.Second
		stream := r.tune()
		if r.expect(stream, 3000*packetSize, 3001*packetSize); stream.Stats().Startup > 100*time.Millisecond {
			t.Errorf("%+v", stream.Stats())
		}
	})
}

func TestSkippingTheLastMissingPacketDoesNotEndReception(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: &schedule.Options{Margin: schedule.DefaultMargin}}.start(t)
		r.config.Network = tap{r.Network, func(h wire.Header) bool { return h.Number != 5999 }}
		r.config.OnStall = receiver.StallSkip
		stream := r.tune()
		if _, err := io.Copy(io.Discard, stream); err != nil || stream.Stats().Gaps != 1 {
			t.Fatalf("%v: %+v", err, stream.Stats())
		}
		must(stream.Seek(0, io.SeekStart))
		r.expect(stream, 0, 100*packetSize)
	})
}

func TestParityCoversTheBlockInWhichASeekLands(t *testing.T) {
	for _, seekFrom := range []int64{0, 2990, 4000} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{}.start(t)
			block := wire.NewGeometry(r.plan.Blocks()).OfData(3000)
			lost := uint32(block.Coded + block.Data - 1)
			r.config.Network = tap{r.Network, func(h wire.Header) bool { return h.Number != lost }}
			r.config.Pace = true
			stream := r.tune()
			r.expect(stream, 0, seekFrom*packetSize)
			began, offset := time.Now(), int64(block.DataEnd()-2)*packetSize+7
			must(stream.Seek(offset, io.SeekStart))
			told := stream.Stats().StartsIn
			r.expect(stream, offset, offset+1)
			took := time.Since(began)
			if stats := r.finish(stream); took > told+hearing || stats.Stalls != 0 || stats.Recovered == 0 {
				t.Errorf("from %d: told %v, took %v: %+v", seekFrom, told, took, stats)
			}
		})
	}
}

func TestASeekAfterAPauseWaitsForWhatLayBeyondThePlansHorizon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: &schedule.Options{Margin: schedule.DefaultMargin, MaxBuffer: 500 * packetSize}}.start(t)
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 500*packetSize)
		time.Sleep(2 * time.Minute)
		told := must(stream.SeekTime(40 * time.Second))
		if stats := r.finish(stream); told == 0 || told > 12*time.Second || stats.Stalls != 0 {
			t.Errorf("told %v: %+v", told, stats)
		}
	})
}

func TestASeekBackDoesNotOverrunANarrowLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{
			title:   steady(3000, time.Minute),
			options: &schedule.Options{Scheme: "gdb3", ClientChannels: 2, Margin: schedule.DefaultMargin},
			link:    receivertest.Impairments{LinkRate: 240e3}, // two and a half groups
		}.start(t)
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 300*packetSize)
		must(stream.Seek(0, io.SeekStart))
		if stats := r.finish(stream); stats.Stalls != 0 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestReadingAfterASeekToTheEndFinishesTheViewing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		events, stream := r.events(), r.tune()
		r.expect(stream, 0, 1000)
		must(stream.Seek(0, io.SeekEnd))
		for range 2 {
			if _, err := stream.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Fatal(err)
			}
		}
		stats := stream.Stats()
		if stats.State != receiver.Finished {
			t.Errorf("at the end it is %v", stats.State)
		}
		if stats.Verified {
			t.Error("it is said to be verified, though it was not played through")
		}
		if stats.Offset != int64(len(r.data)) {
			t.Errorf("at the end the offset is %d", stats.Offset)
		}
		if len(events(receiver.EventFinished)) != 1 {
			t.Errorf("it has finished %d times", len(events(receiver.EventFinished)))
		}
		must(stream.Seek(1000, io.SeekStart))
		stats = stream.Stats()
		if stats.State != receiver.Playing {
			t.Errorf("after coming back: it is %v", stats.State)
		}
		if stats.Offset != 1000 {
			t.Errorf("after coming back: the offset is %d", stats.Offset)
		}
		if !r.finish(stream).Verified {
			t.Error("after coming back: playing on to the end does not verify it")
		}
		if len(events(receiver.EventFinished)) != 2 {
			t.Errorf("after coming back: it has finished %d times", len(events(receiver.EventFinished)))
		}
	})
}
