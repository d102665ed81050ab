package receivertest

import (
	"math"
	"net/http"
	"net/netip"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// thousandASecond broadcasts a film of one second on one group of 1000 datagrams a second.
func thousandASecond(t *testing.T) *headend.Broadcast {
	config := headend.Config{URL: URL}
	b, err := Broadcast("film", make([]byte, 1316_000), time.Second, schedule.Options{Channels: 1}, config)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// heard is what a listener makes of 20 s of a group of 1000 datagrams a second.
type heard struct{ datagrams, gaps, reordered, damaged float64 }

func listen(t *testing.T, im Impairments) (h heard) {
	synctest.Test(t, func(t *testing.T) {
		b := thousandASecond(t)
		socket, _ := NewNetwork(b, im).Join(receiver.Group{Addr: b.Stats().Titles[0].Groups[0]})
		time.Sleep(20 * time.Second)
		var last uint64
		_, _ = socket.Drain(func(datagram []byte, _ netip.Addr) {
			header, _, err := wire.Parse(datagram)
			switch h.datagrams++; {
			case err != nil:
				h.damaged++
				header.Position = last + 1
			case header.Position < last:
				h.reordered++
			case header.Position > last+1 && last > 0:
				h.gaps++
			}
			last = max(last, header.Position)
		})
	})
	return h
}

func TestEachImpairmentDoesWhatItSays(t *testing.T) {
	for _, c := range []struct {
		link Impairments
		want heard
	}{
		{Impairments{}, heard{datagrams: 20000}},
		{Impairments{Loss: 0.1}, heard{datagrams: 18000, gaps: 1800}},
		{Impairments{Loss: 0.1, Burst: 4}, heard{datagrams: 18000, gaps: 500}},
		{Impairments{Duplicate: 0.1}, heard{datagrams: 22000}},
		{Impairments{Damage: 0.1}, heard{datagrams: 20000, damaged: 2000}},
		{Impairments{Jitter: 2 * time.Millisecond}, heard{datagrams: 20000, gaps: 2500, reordered: 2500}},
		{Impairments{Outages: []Outage{{After: time.Second, For: 5 * time.Second}}}, heard{datagrams: 15000, gaps: 1}},
		{Impairments{Delay: 2 * time.Second, JoinDelay: 3 * time.Second}, heard{datagrams: 15000}},
		{Impairments{LinkRate: 0.75 * 1000 * 8 * 1368}, heard{datagrams: 15000, gaps: 4900}},
		{Impairments{DriftPPM: 100_000}, heard{datagrams: 22000}},
	} {
		got := listen(t, c.link)
		near := func(got, want, share float64) bool { return math.Abs(got-want) <= share*want }
		if !near(got.datagrams, c.want.datagrams, 0.015) {
			t.Errorf("%+v: %v datagrams, want about %v", c.link, got.datagrams, c.want.datagrams)
		}
		if !near(got.gaps, c.want.gaps, 0.1) {
			t.Errorf("%+v: %v gaps, want about %v", c.link, got.gaps, c.want.gaps)
		}
		if !near(got.reordered, c.want.reordered, 0.1) {
			t.Errorf("%+v: %v reordered, want about %v", c.link, got.reordered, c.want.reordered)
		}
		if !near(got.damaged, c.want.damaged, 0.1) {
			t.Errorf("%+v: %v damaged, want about %v", c.link, got.damaged, c.want.damaged)
		}
	}
}

func TestASlowBoxTakesItsTimeAndDropsWhatItsQueueCannotHold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := thousandASecond(t)
		group := receiver.Group{Addr: b.Stats().Titles[0].Groups[0], QueueSize: 400 * 1340}
		socket, _ := NewNetwork(b, Impairments{DrainRate: 200}).Join(group)
		time.Sleep(time.Second)

		began := time.Now()
		delivered := 0
		backlog, _ := socket.Drain(func([]byte, netip.Addr) { delivered++ })
		if delivered < 395 || delivered > 405 {
			t.Errorf("it delivered %d datagrams, want about 400", delivered)
		}
		if backlog.Dropped < 590 || backlog.Dropped > 610 {
			t.Errorf("it dropped %d, want about 600", backlog.Dropped)
		}
		if took, want := time.Since(began), time.Duration(delivered)*time.Second/200; took != want {
			t.Errorf("it took %v, want %v", took, want)
		}
	})
}

func TestHTTPGetsWhatTheGroupsLeaveOfTheLink(t *testing.T) {
	const groupBits = 1000 * 8 * 1368
	for joined, left := range map[bool]float64{false: 2 * groupBits, true: groupBits} {
		synctest.Test(t, func(t *testing.T) {
			b := thousandASecond(t)
			n := NewNetwork(b, Impairments{LinkRate: 2 * groupBits})
			if joined {
				_, _ = n.Join(receiver.Group{Addr: b.Stats().Titles[0].Groups[0]})
			}

			began := time.Now()
			response, err := (&http.Client{Transport: n}).Get(b.Announcements()[0].RepairURL)
			if err != nil {
				t.Fatal(err)
			}
			_ = response.Body.Close()

			want := 8 * 1316_000 * tcpOverhead / left
			if took := time.Since(began).Seconds(); math.Abs(took-want) > 0.02*want {
				t.Errorf("with joined %v the film took %.3f s, want about %.3f", joined, took, want)
			}
		})
	}
}

func TestAViewingIsRepeatableBySeed(t *testing.T) {
	plan, err := schedule.New(schedule.ConstantRate(5e6, time.Minute), schedule.Options{Loss: 0.01, Margin: schedule.DefaultMargin})
	if err != nil {
		t.Fatal(err)
	}
	simulation, err := NewSimulation(t.Context(), SimulationOptions{Repair: true}, plan)
	if err != nil {
		t.Fatal(err)
	}
	view := func(seed uint64) Result {
		return simulation.View(t.Context(), Viewing{Link: Impairments{Seed: seed, Loss: 0.15, Jitter: time.Second / 50}})
	}
	first := view(1)
	if !reflect.DeepEqual(first, view(1)) {
		t.Error("the same seed gives another result")
	}
	if reflect.DeepEqual(first, view(2)) {
		t.Error("another seed gives the same result")
	}
	if first.Stats.Bytes != 5e6 {
		t.Errorf("it read %d bytes", first.Stats.Bytes)
	}
	if first.Stats.RepairedBytes == 0 {
		t.Error("it fetched nothing")
	}
}
