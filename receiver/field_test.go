package receiver_test

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestTheWaitRunsFromWhenTheGroupsFlow(t *testing.T) {
	plan, view := simulation(t, steady(6000, time.Minute), robust(), receivertest.SimulationOptions{})
	const delay = 2500 * time.Millisecond
	stats := view(receivertest.Viewing{Link: receivertest.Impairments{JoinDelay: delay}})
	if late := stats.Startup - plan.MaxWait - delay; late.Abs() > 10*time.Millisecond || stats.Stalls != 0 || (stats.Groups[0].FirstPacket-delay).Abs() > 15*time.Millisecond {
		t.Errorf("%v late: %+v", late, stats)
	}
}

func TestAGroupThatNeverFlowsIsNamedAndNothingIsPlayed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		groups := r.find().Groups()
		r.SetImpairments(receivertest.Impairments{Dead: groups[5:]})
		stream := r.tune()
		n, err := stream.Read(make([]byte, 1))
		if n != 0 {
			t.Errorf("it played %d bytes", n)
		}
		if !errors.Is(err, receiver.ErrNoData) {
			t.Errorf("it ended with %v", err)
		}
		if !strings.Contains(err.Error(), "on group "+groups[5].String()+":") {
			t.Errorf("the error does not name the group: %v", err)
		}
		if stream.Stats().Elapsed > 11*time.Second {
			t.Errorf("it took %v", stream.Stats().Elapsed)
		}
	})
}

func TestAnExpiredMembershipIsRenewedOnSilenceOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: &schedule.Options{Margin: schedule.DefaultMargin, Loss: 0.1}}.start(t)
		r.config.Pace = true
		stream := r.tune()
		if r.expect(stream, 0, 4000*packetSize); stream.Stats().Rejoins != 0 {
			t.Errorf("%d rejoins while data flowed", stream.Stats().Rejoins)
		}
		r.Expire()
		if stats := r.finish(stream); stats.Rejoins != 1 || stats.Stalls != 0 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestABroadcastThatEndsPlaysOutTheBufferAndThenFails(t *testing.T) {
	for _, policy := range []receiver.StallPolicy{receiver.StallWait, receiver.StallSkip} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{}.start(t)
			r.config.OnStall = policy
			stream := r.tune()
			r.expect(stream, 0, 100*packetSize)
			r.SetBroadcast(nil)
			ended := time.Now()
			_, err := io.Copy(io.Discard, stream)
			// Six groups that back off to eight seconds rejoin some six times each in thirty.
			stats := stream.Stats()
			if !errors.Is(err, receiver.ErrNoData) {
				t.Errorf("it ended with %v", err)
			}
			if time.Since(ended).Round(2*time.Second) != 30*time.Second {
				t.Errorf("it ended after %v", time.Since(ended))
			}
			if stats.Rejoins > 36 {
				t.Errorf("it rejoined %d times", stats.Rejoins)
			}
			if stats.Rejoins == 0 {
				t.Error("it never rejoined")
			}
		})
	}
}

// restart replaces the head-end after a second off the air.
func (r *rig) restart(s setup) *rig {
	r.SetBroadcast(nil)
	time.Sleep(time.Second)
	next := s.start(r.t)
	r.SetBroadcast(next.broadcast)
	return next
}

func TestARestartedHeadEndCarriesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 3000*packetSize)
		r.restart(setup{headEnd: withRepair()})
		if stats := r.finish(stream); stats.Stalls != 0 || stream.Title().RepairURL() == "" {
			t.Errorf("%+v", stats)
		}
	})
}

func TestAnotherFileUnderTheSameNameIsNeverMixedIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		stream := r.tune()
		r.expect(stream, 0, 1000*packetSize)
		r.restart(setup{seed: 9})
		if rest, err := io.ReadAll(stream); !errors.Is(err, receiver.ErrTitleChanged) || !bytes.HasPrefix(r.data[1000*packetSize:], rest) {
			t.Errorf("%d more bytes, then %v", len(rest), err)
		}
	})
}

func TestTheSameFileUnderANewScheduleKeepsWhatIsHeld(t *testing.T) {
	for _, o := range []schedule.Options{{Scheme: "gfdpb", Channels: 8}, {Channels: 5, Loss: 0.05}, {Scheme: "gdb3", Loss: 0.01}} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{link: receivertest.Impairments{Loss: 0.01}}.start(t)
			r.config.Pace = true
			stream := r.tune()
			r.expect(stream, 0, 2000*packetSize)
			before, after := make([]receiver.Cell, 1), make([]receiver.Cell, 1)
			stream.Map(before)
			next := r.restart(setup{options: &o})
			time.Sleep(1300 * time.Millisecond)
			if stream.Map(after); stream.Title().MaxWait() != next.plan.MaxWait || after[0].Held < before[0].Held {
				t.Errorf("%+v: held %d, then %d, under %s", o, before[0].Held, after[0].Held, stream.Title().Scheme())
			}
			if stats := r.finish(stream); !stats.Verified {
				t.Errorf("%+v", stats)
			}
		})
	}
}

func TestANewScheduleThatWouldTakeMoreThanTheCapIsIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: steady(40_000, time.Minute)}.start(t)
		r.config.BufferSize = 8 << 20
		stream := r.tune()
		r.expect(stream, 0, packetSize)
		r.SetBroadcast(nil)
		time.Sleep(2 * time.Second)
		forged := r.broadcast.Announcements()[0]
		forged.Scheme, forged.Blocks = "forged", []wire.BlockRun{{Blocks: 40_000, Data: 1, Parity: 255}}
		r.announce(forged)
		if time.Sleep(2 * time.Second); stream.Title().Scheme() != "spread" {
			t.Error("the box took up ten million packets")
		}
	})
}

func TestAnotherHeadEndsAnnouncementsDoNotDisturbAViewer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		r.config.Pace = true
		stream := r.tune()
		group := netip.MustParseAddrPort("239.192.80.71:7570")
		rivals := []*headend.Cursor{
			setup{seed: 9}.start(t).broadcast.Cursor(group, time.Now()),
			setup{options: &schedule.Options{Channels: 2}}.start(t).broadcast.Cursor(group, time.Now()),
		}
		for offset := int64(0); offset < 1000*packetSize; offset += 10 * packetSize {
			r.expect(stream, offset, offset+10*packetSize)
			for _, rival := range rivals {
				r.Inject(r.broadcast.Announcements()[0].Pulse, stranger(), rival.Next()) // the only one that a viewer is on
			}
		}
		if stats := r.finish(stream); stats.Stalls != 0 || len(stats.Groups) != 6 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestTheClocksNeedNotAgree(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"spread", "gdb3"} {
		o := schedule.Options{Scheme: scheme, Margin: schedule.DefaultMargin}
		plan, view := simulation(t, steady(60_000, 2*time.Hour), o, receivertest.SimulationOptions{})
		for _, link := range []receivertest.Impairments{{DriftPPM: -100, ClockOffset: 60 * 365 * 24 * time.Hour}, {DriftPPM: 100, ClockOffset: -59 * 365 * 24 * time.Hour}} {
			if stats := view(receivertest.Viewing{Link: link}); stats.Stalls != 0 || stats.Startup > plan.MaxWait+hearing {
				t.Errorf("%s at %v ppm: %d stalls, started after %v", scheme, link.DriftPPM, stats.Stalls, stats.Startup)
			}
		}
	}
}

func TestAHeadEndWhoseClockJumpsIsFollowed(t *testing.T) {
	sweep(t)
	for _, jump := range []time.Duration{time.Hour, -time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{headEnd: withRepair()}.start(t)
			r.config.Pace = true
			stream := r.tune()
			r.expect(stream, 0, 1000*packetSize)
			r.SetImpairments(receivertest.Impairments{ClockOffset: jump})
			stats := r.finish(stream)
			if stats.Stalls != 0 || stats.Elapsed > stats.Startup+time.Minute || stats.Groups[5].Lost != 0 {
				t.Errorf("%v: %+v", jump, stats)
			}
		})
	}
}

func TestARivalThatIsHeardFirstAfterAnOutageIsNotBelieved(t *testing.T) {
	sweep(t)
	for _, rival := range []setup{{seed: 9}, {options: &schedule.Options{Channels: 2}}} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{}.start(t)
			stream := r.tune()
			r.expect(stream, 0, packetSize)
			ended := make(chan error)
			go func() {
				_, err := io.Copy(io.Discard, stream)
				ended <- err
			}()
			r.SetBroadcast(nil)
			time.Sleep(3 * time.Second)
			r.announce(rival.start(t).broadcast.Announcements()[0])
			time.Sleep(100 * time.Millisecond)
			followed := len(stream.Title().Groups()) != 6
			r.SetBroadcast(r.broadcast)
			if err := <-ended; err != nil || followed {
				t.Errorf("%v, followed %v", err, followed)
			}
		})
	}
}

func TestATitleFoundBeforeARestartFollowsTheHeadEnd(t *testing.T) {
	for _, saved := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			// Without parity the packets are the same under both plans, so data flows all along.
			r := setup{options: &schedule.Options{Channels: 3}, headEnd: headend.Config{URL: receivertest.URL + ":1"}}.start(t)
			stale := r.find()
			if saved {
				if err := stale.UnmarshalJSON(must(stale.MarshalJSON())); err != nil {
					t.Fatal(err)
				}
			}
			next := r.restart(setup{options: &schedule.Options{Channels: 5}, headEnd: withRepair()})
			stream := must(receiver.Tune(t.Context(), stale, r.config))
			defer stream.Close()
			if time.Sleep(3 * time.Second); stream.Title().RepairURL() != next.find().RepairURL() || len(stream.Title().Groups()) != 5 {
				t.Fatalf("saved %v: still %s on %v", saved, stream.Title().RepairURL(), stream.Title().Groups())
			}
			r.finish(stream)
		})
	}
}

func TestAnOnDemandHeadEndThatComesBackAtAnotherURLIsAskedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: headend.Config{URL: receivertest.URL + "/old", OnDemand: true}}.start(t)
		r.config.Timeout = time.Minute
		stream := r.tune()
		time.Sleep(11 * time.Second) // that URL is refused, so the box backs off
		r.SetBroadcast(setup{headEnd: headend.Config{URL: receivertest.URL, OnDemand: true}}.start(t).broadcast)
		if time.Sleep(2500 * time.Millisecond); len(r.Leases()) == 0 {
			t.Errorf("no lease at %s", stream.Title().RepairURL())
		}
	})
}

func TestATitleWithdrawnFromSharedChannelsEndsInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		timings := []schedule.Title{steady(6000, 10*time.Minute), steady(6000, 10*time.Minute)}
		plans := must(schedule.Share(timings, schedule.Options{Scheme: "rr", Channels: 3, Margin: schedule.DefaultMargin}))
		var programs []headend.Program
		for i, name := range []string{"film", "other"} {
			title := must(headend.NewTimedTitle(name, bytes.NewReader(noise(byte(i), int(timings[i].Size))), timings[i]))
			programs = append(programs, headend.Program{Title: title, Plan: plans[i]})
		}
		config := headend.Config{Group: netip.MustParseAddr("239.193.0.1")}
		r := &rig{t: t, Network: receivertest.NewNetwork(must(headend.New(t.Context(), config, programs...)), receivertest.Impairments{})}
		r.config = r.Config()
		stream := r.tune()
		must(io.CopyN(io.Discard, stream, 3000*packetSize))
		r.SetBroadcast(must(headend.New(t.Context(), config, programs[1])))
		if _, err := io.Copy(io.Discard, stream); !errors.Is(err, receiver.ErrNoData) || stream.Stats().StallTime > 35*time.Second {
			t.Errorf("%v after a stall of %v", err, stream.Stats().StallTime)
		}
	})
}

func TestNewDeadlinesForTheSameFileApplyFromThePlayheadOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 3000*packetSize)
		r.SetBroadcast(setup{title: steady(6000, 2*time.Minute)}.start(t).broadcast)
		for packet := int64(3000); packet < 3400; packet++ {
			began := time.Now()
			if r.expect(stream, packet*packetSize, (packet+1)*packetSize); time.Since(began) > time.Second+stream.Stats().StallTime {
				t.Fatalf("packet %d was held back for %v", packet, time.Since(began))
			}
		}
		if stream.Title().Duration() != 2*time.Minute {
			t.Error("the new deadlines were not taken up")
		}
	})
}

func TestAnOnDemandTitleThatCannotBeAskedForSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: headend.Config{URL: receivertest.URL + ":1", OnDemand: true}}.start(t)
		if _, err := r.tune().Read(make([]byte, 1)); !errors.Is(err, receiver.ErrNoData) || !strings.Contains(err.Error(), "connection refused") {
			t.Error(err)
		}
	})
}
