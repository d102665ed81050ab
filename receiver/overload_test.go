package receiver_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// settlingTime is the playing time within which an overloaded box with repair may stall.
const settlingTime = 3 * time.Second

// filmAt is two minutes at that many bits a second.
func filmAt(rate float64) schedule.Title {
	return schedule.ConstantRate(int64(rate/8*120), 2*time.Minute)
}

// lastStall is the playing time of a viewing's last stall, or zero.
func lastStall(events chan receiver.Event, title schedule.Title) (last time.Duration) {
	const miniaturePacket = 4
	for len(events) > 0 {
		if e := <-events; e.Kind == receiver.EventStalled {
			last = title.Deadlines.Due(int(e.Offset / miniaturePacket))
		}
	}
	return last
}

func TestWithRepairAnOverloadedBoxSoonPlaysWithoutStalls(t *testing.T) {
	t.Parallel()
	const link, box = receiver.BottleneckLink, receiver.BottleneckBox
	for _, c := range []struct {
		name   string
		rate   float64
		scheme string
		faults receivertest.Impairments
		config receiver.Config
		cause  receiver.Bottleneck
	}{
		{name: "a link of 1.5 times the film", rate: 5e6, faults: receivertest.Impairments{LinkRate: 7.5e6}, cause: link},
		{name: "one of twice", rate: 2e6, faults: receivertest.Impairments{LinkRate: 4e6}, cause: link},
		{name: "one of five times", rate: 2e6, faults: receivertest.Impairments{LinkRate: 10e6}, cause: link},
		{name: "one that is lossy too", rate: 2e6, faults: receivertest.Impairments{LinkRate: 3e6, Loss: 0.1}, cause: link},
		{name: "a switch that is slow to leave", rate: 2e6, faults: receivertest.Impairments{LinkRate: 3e6, LeaveDelay: 2 * time.Second}, cause: link},
		{name: "a film whose blocks last many seconds", rate: 300e3, faults: receivertest.Impairments{LinkRate: 450e3}, cause: link},
		{name: "an instant start", rate: 2e6, faults: receivertest.Impairments{LinkRate: 3e6}, config: receiver.Config{Instant: true}, cause: link},
		{name: "a small buffer", rate: 2e6, faults: receivertest.Impairments{LinkRate: 3e6}, config: receiver.Config{BufferSize: 2e6}, cause: link},
		{name: "groups whose packets interleave", rate: 2e6, scheme: "gfdpb", faults: receivertest.Impairments{LinkRate: 3e6}, cause: link},
		{name: "a box that drains twice the film", rate: 5e6, faults: receivertest.Impairments{DrainRate: 1000}, cause: box},
		{name: "one that cannot drain a group", rate: 5e6, faults: receivertest.Impairments{DrainRate: 400}, cause: box},
	} {
		t.Run(c.name, func(t *testing.T) {
			title, options := filmAt(c.rate), robust()
			options.Scheme = c.scheme
			_, view := simulation(t, title, options, receivertest.SimulationOptions{Repair: true})
			events := make(chan receiver.Event, 10_000)
			c.config.Events = events

			stats := view(receivertest.Viewing{Link: c.faults, Config: c.config})
			if last := lastStall(events, title); last > settlingTime {
				t.Errorf("it stalled %v into the film", last)
			}
			if lost := stats.Elapsed - 2*time.Minute; lost > 7*time.Second {
				t.Errorf("the wait and the stalls took %v", lost)
			}
			if stats.Overload.Count != 1 {
				t.Errorf("it was overloaded %d times, want once", stats.Overload.Count)
			}
			if stats.Overload.Cause != c.cause {
				t.Errorf("it blames the %v, want the %v", stats.Overload.Cause, c.cause)
			}
		})
	}
}

func TestAnOverloadedBoxStillTakesWhatFitsFromTheGroups(t *testing.T) {
	title := filmAt(2e6)
	_, view := simulation(t, title, robust(), receivertest.SimulationOptions{Repair: true})
	stats := view(receivertest.Viewing{Link: receivertest.Impairments{LinkRate: 8e6}})
	if share := float64(stats.RepairedBytes) / float64(title.Size); share > 0.35 {
		t.Errorf("on a link of four times the film it fetched %.0f%% of it", 100*share)
	}
}

func TestWithoutRepairTheAdviceCuresTheStalls(t *testing.T) {
	t.Parallel()
	for _, faults := range []receivertest.Impairments{{LinkRate: 3e6}, {LinkRate: 4e6}, {LinkRate: 8e6}, {DrainRate: 400}} {
		options := robust()
		_, view := simulation(t, filmAt(2e6), options, receivertest.SimulationOptions{})
		before := view(receivertest.Viewing{Link: faults})
		if before.Stalls == 0 {
			t.Errorf("%+v: no stall was counted", faults)
		}
		advice := fmt.Sprint("--client-channels ", before.Overload.ClientChannels)
		if !strings.Contains(before.Overload.String(), advice) {
			t.Fatalf("%+v: it says %q, want %q in that", faults, before.Overload, advice)
		}

		options.ClientChannels = before.Overload.ClientChannels
		_, view = simulation(t, filmAt(2e6), options, receivertest.SimulationOptions{})
		if after := view(receivertest.Viewing{Link: faults}); after.Stalls > 0 {
			t.Errorf("%+v: %d stalls with %s", faults, after.Stalls, advice)
		}

		options.ClientChannels *= 1.4
		_, view = simulation(t, filmAt(2e6), options, receivertest.SimulationOptions{})
		if more := view(receivertest.Viewing{Link: faults}); more.Overload.Count == 0 {
			t.Errorf("%+v: %s is far less than it can take", faults, advice)
		}
	}
}

func TestALinkNarrowerThanTheFilmGetsNoPlanAsItsCure(t *testing.T) {
	_, view := simulation(t, steady(2000, 20*time.Second), robust(), receivertest.SimulationOptions{})
	stats := view(receivertest.Viewing{Link: receivertest.Impairments{LinkRate: 180e3}})
	if said := stats.Overload.String(); !strings.Contains(said, "lower bit rate") {
		t.Errorf("it says %q", said)
	}
}

// Each of these groups seems to be needed until the others have been heard, so it must make way for them.
func TestWithoutRepairGroupsThatInterleaveTakeTurns(t *testing.T) {
	options := robust()
	options.Scheme = "gfdpb"
	_, view := simulation(t, steady(2000, 20*time.Second), options, receivertest.SimulationOptions{})
	view(receivertest.Viewing{
		Link: receivertest.Impairments{LinkRate: 400e3, Loss: 0.02},
		Observe: func(stats receiver.Stats) {
			if stats.Elapsed > 20*time.Minute {
				t.Fatalf("after %v it has played %v", stats.Elapsed, stats.Position)
			}
		},
		Every: time.Minute,
	})
}

func TestALinkThatIsMerelyLossyLosesNoGroup(t *testing.T) {
	outages := []receivertest.Outage{{After: time.Second, For: time.Second / 2}, {After: 9 * time.Second, For: 5 * time.Second}}
	for _, repair := range []bool{false, true} {
		_, view := simulation(t, steady(12000, time.Minute), robust(), receivertest.SimulationOptions{Repair: repair})
		for _, faults := range []receivertest.Impairments{
			{Loss: 0.1},
			{Loss: 0.45},
			{Loss: 0.3, Burst: 20},
			{Loss: 0.1, Jitter: 60 * time.Millisecond, Delay: 300 * time.Millisecond},
			{Loss: 0.1, DriftPPM: -2000},
			{Loss: 0.1, JoinDelay: 2 * time.Second},
			{Outages: outages},
			{Loss: 0.1, LinkRate: 3e6},
			{Loss: 0.1, DrainRate: 2000},
		} {
			shed := 0
			observe := func(stats receiver.Stats) { shed = max(shed, stats.Overload.Shed) }
			view(receivertest.Viewing{Link: faults, Observe: observe, Every: time.Second})
			if shed > 0 {
				t.Errorf("repair %v, %+v: it left %d groups", repair, faults, shed)
			}
		}
	}
}

func TestGroupsThatWereLeftInVainAreSoonJoinedAgain(t *testing.T) {
	_, view := simulation(t, steady(12000, time.Minute), robust(), receivertest.SimulationOptions{Repair: true})
	var shedFor time.Duration
	observe := func(stats receiver.Stats) {
		if stats.Overload.Shed > 0 {
			shedFor += time.Second / 4
		}
	}

	stats := view(receivertest.Viewing{Link: receivertest.Impairments{Loss: 0.7}, Observe: observe, Every: time.Second / 4})
	if shedFor == 0 {
		t.Error("it lost 70% and never tried whether fewer groups would help")
	}
	if shedFor > 5*time.Second {
		t.Errorf("it stayed away from groups for %v", shedFor)
	}
	if stats.Overload.Count > 0 {
		t.Errorf("it says that %v", stats.Overload)
	}
}

// thinLinkRig is ten minutes of 100 packets a second with repair, on a link of 1.5 times that.
func thinLinkRig(t *testing.T) *rig {
	link := receivertest.Impairments{LinkRate: 1.5 * 100 * 8 * packetSize}
	r := setup{title: steady(60000, 10*time.Minute), headEnd: withRepair(), link: link}.start(t)
	r.config.Pace = true
	return r
}

func playFor(stream *receiver.Stream, d time.Duration) {
	_ = stream.SetReadDeadline(time.Now().Add(d))
	_, _ = io.Copy(io.Discard, stream)
}

func TestABoxReturnsToItsGroupsWhenTheLinkWidens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := thinLinkRig(t)
		log := r.warnings()
		stream := r.tune()

		playFor(stream, 8*time.Second)
		narrow := stream.Stats()
		if narrow.Overload.Shed == 0 {
			t.Fatal("it left no group")
		}

		r.SetImpairments(receivertest.Impairments{})
		playFor(stream, time.Minute)
		wide := stream.Stats()
		_ = stream.Close()
		if wide.Overload.Shed > 0 {
			t.Errorf("a minute later it still stays away from %d groups", wide.Overload.Shed)
		}
		if wide.Stalls > narrow.Stalls {
			t.Errorf("it stalled %d times on the way back", wide.Stalls-narrow.Stalls)
		}
		if got := strings.Count(log.String(), "level=WARN msg=\"overloaded"); got != 1 {
			t.Errorf("want one warning in:\n%s", log)
		}
	})
}

func TestSeeksOnANarrowLinkDoNotChokeItAgain(t *testing.T) {
	// A seek may find four requests under way, and needs one of its own. Each is 0.4 s of the film.
	const longestWait = 5 * 400 * time.Millisecond * 2 / 3

	synctest.Test(t, func(t *testing.T) {
		stream := thinLinkRig(t).tune()
		playFor(stream, 10*time.Second)
		before := stream.Stats()

		random := rand.New(rand.NewPCG(1, 1))
		for range 8 {
			to := time.Duration(random.Int64N(int64(9 * time.Minute)))
			must(stream.SeekTime(to))
			played := time.Duration(5+random.IntN(30)) * time.Second
			playFor(stream, played)
			if behind := to + played - stream.Stats().Position; behind > longestWait {
				t.Errorf("%v after the seek to %v it was %v behind", played, to, behind)
			}
		}
		if stalls := stream.Stats().Stalls - before.Stalls; stalls > 0 {
			t.Errorf("it stalled %d times", stalls)
		}
	})
}

func TestAnOverloadedBoxFallsBackOnAGroupWhenRepairGoesDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := receivertest.Impairments{LinkRate: 1.5 * 100 * 8 * packetSize}
		r := setup{headEnd: withRepair(), link: link}.start(t)
		down := time.Now().Add(5 * time.Second)
		r.config.Transport = failingAfter{r.Network, down}
		r.watch()
	})
}

func TestCloseDoesNotWaitForASlowBoxToCatchUp(t *testing.T) {
	for _, after := range []time.Duration{150, 300, 450, 2000} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{title: steady(30000, time.Minute), link: receivertest.Impairments{DrainRate: 400}}.start(t)
			stream := r.tune()
			time.Sleep(after * time.Millisecond)

			began := time.Now()
			_ = stream.Close()
			if took := time.Since(began); took > 100*time.Millisecond {
				t.Errorf("after %d ms, Close took %v", after, took)
			}
		})
	}
}

// failingAfter is a repair server that stops answering at a time.
type failingAfter struct {
	http.RoundTripper
	at time.Time
}

func (f failingAfter) RoundTrip(request *http.Request) (*http.Response, error) {
	if time.Now().After(f.at) {
		return nil, errors.New("connection refused")
	}
	return f.RoundTripper.RoundTrip(request)
}
