package receiver_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func filmName(i int) string { return fmt.Sprintf("A Film of Some Length %03d", i) }

// library puts two-hour titles on the air whose announcements are as long as a real film's.
func library(t *testing.T, titles int, c headend.Config) *headend.Broadcast {
	const packets = wire.MaxCurvePoints - 1
	timing := schedule.Title{Size: packets * wire.DefaultPacketSize, PacketSize: wire.DefaultPacketSize, Deadlines: schedule.Curve{{}}}
	for random := rand.New(rand.NewPCG(1, 2)); len(timing.Deadlines) <= packets; {
		point := len(timing.Deadlines)
		timing.Deadlines = append(timing.Deadlines, schedule.Point{Packet: point, Due: 2*time.Hour*time.Duration(point)/packets - time.Duration(random.IntN(1e9))})
	}
	film, plan := must(headend.NewTimedTitle("", bytes.NewReader(noise(0, int(timing.Size))), timing)), must(schedule.New(timing, schedule.Options{}))
	var programs []headend.Program
	for i := range titles {
		title := *film
		title.Name = filmName(i)
		programs = append(programs, headend.Program{Title: &title, Plan: plan})
	}
	return must(headend.New(t.Context(), c, programs...))
}

// meter counts the bits of whole IP packets that reach a box on groups that carry no data.
type meter struct {
	receiver.Network
	bits atomic.Int64
}

type meteredSocket struct {
	receiver.Socket
	bits *atomic.Int64
}

func (m *meter) Join(g receiver.Group) (receiver.Socket, error) {
	socket, err := m.Network.Join(g)
	if g.Addr.Port() == headend.DefaultPort {
		return socket, err
	}
	return meteredSocket{socket, &m.bits}, err
}

func (s meteredSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		s.bits.Add(int64(8 * (len(datagram) + wire.IPAndUDPHeaders)))
		deliver(datagram, from)
	})
}

// rate is the bits a second during the coming time.
func (m *meter) rate(during time.Duration) float64 {
	m.bits.Store(0)
	time.Sleep(during)
	return float64(m.bits.Load()) / during.Seconds()
}

// watchCatalog runs Watch until the test ends. Next gives the report that has come within that long.
func watchCatalog(t *testing.T, c receiver.Config) (next func(within time.Duration) receiver.Catalog) {
	reports := make(chan receiver.Catalog, 100)
	go func() {
		for catalog, err := range receiver.Watch(t.Context(), c) {
			if err != nil {
				t.Error(err)
			}
			reports <- catalog
		}
	}()
	return func(within time.Duration) (all receiver.Catalog) {
		for time.Sleep(within); len(reports) > 0; {
			c := <-reports
			all = receiver.Catalog{Titles: c.Titles, Added: append(all.Added, c.Added...), Changed: append(all.Changed, c.Changed...), Removed: append(all.Removed, c.Removed...)}
		}
		return all
	}
}

func TestTwoHundredTitlesCostABoxLittle(t *testing.T) {
	key := must(receiver.ParseKey(wire.NewKeyText()))
	for name, c := range map[string]headend.Config{"usual groups": {}, "chosen groups, sealed": {Group: netip.MustParseAddr("232.1.1.1"), Key: key}} {
		synctest.Test(t, func(t *testing.T) {
			link := &meter{Network: receivertest.NewNetwork(library(t, 200, c), receivertest.Impairments{JoinDelay: 10 * time.Millisecond})}
			config := receiver.Config{Network: link, Key: c.Key}
			var title receiver.Title
			var slowest time.Duration
			for i := 0; i < 200; i += 5 {
				time.Sleep(time.Duration(i) * 7 * time.Millisecond)
				began := time.Now()
				title = must(receiver.Find(t.Context(), filmName(i), config))
				slowest = max(slowest, time.Since(began))
			}
			stream := must(receiver.Tune(t.Context(), title, config))
			viewing := link.rate(10 * time.Second)
			_ = stream.Close()
			next := watchCatalog(t, config)
			menu := link.rate(10 * time.Second)
			t.Logf("%s: Find takes at most %v, a viewing %.1f kb/s and a menu %.0f kb/s", name, slowest, viewing/1e3, menu/1e3)
			listed := len(next(0).Titles)
			if slowest > 300*time.Millisecond {
				t.Errorf("%s: the slowest look-up took %v", name, slowest)
			}
			if viewing == 0 {
				t.Errorf("%s: no intake was measured for a viewing", name)
			}
			if viewing > 200e3 {
				t.Errorf("%s: a viewing takes in %v", name, viewing)
			}
			if menu > 500e3 {
				t.Errorf("%s: a menu takes in %v", name, menu)
			}
			if listed != 200 {
				t.Errorf("%s: of 200 titles %d are listed", name, listed)
			}
		})
	}
}

func TestEverythingIsFoundWithoutTheAnnounceGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := library(t, 40, headend.Config{DirectoryOnly: true})
		network := receivertest.NewNetwork(b, receivertest.Impairments{Loss: 0.02})
		if titles := must(receiver.Discover(t.Context(), network.Config())); len(titles) != 40 || b.Cursor(wire.DefaultAnnounceGroup(), time.Now()) != nil {
			t.Errorf("%d titles", len(titles))
		}
		if must(receiver.Find(t.Context(), filmName(7), network.Config())); len(network.Memberships()) != 0 {
			t.Errorf("still on %v", network.Memberships())
		}
	})
}

func TestWatchReportsTitlesThatComeChangeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := receivertest.NewNetwork(nil, receivertest.Impairments{})
		next := watchCatalog(t, network.Config())
		for _, step := range []struct {
			what                    string
			onAir                   *headend.Broadcast
			expire                  bool
			within                  time.Duration
			added, changed, removed []string
		}{
			{what: "nothing", within: 2 * time.Second},
			{what: "one comes", onAir: library(t, 1, headend.Config{}), within: 400 * time.Millisecond, added: []string{filmName(0)}},
			{what: "another comes", onAir: library(t, 2, headend.Config{}), within: 400 * time.Millisecond, added: []string{filmName(1)}},
			{what: "the switch forgets", onAir: library(t, 2, headend.Config{}), expire: true, within: time.Minute},
			{what: "one goes, one changes", onAir: library(t, 1, withRepair()), within: 3300 * time.Millisecond, changed: []string{filmName(0)}, removed: []string{filmName(1)}},
			{what: "the head-end stops", within: 3300 * time.Millisecond, removed: []string{filmName(0)}},
		} {
			if network.SetBroadcast(step.onAir); step.expire {
				network.Expire()
			}
			if got := next(step.within); !slices.Equal(got.Added, step.added) || !slices.Equal(got.Changed, step.changed) || !slices.Equal(got.Removed, step.removed) {
				t.Errorf("%s: %+v", step.what, got)
			}
		}
	})
}

func TestWatchEndsWithItsLoopOrAWrongKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: headend.Config{Key: must(receiver.ParseKey(wire.NewKeyText()))}}.start(t)
		for catalog, err := range receiver.Watch(t.Context(), r.config) {
			if err != nil || !slices.Equal(catalog.Titles, []receiver.Listing{{Name: "film", Duration: time.Minute, Summary: receiver.Summary{Heading: "film"}}}) {
				t.Errorf("%+v, %v", catalog, err)
			}
			break
		}
		var errs []error
		for _, err := range receiver.Watch(t.Context(), r.Config()) {
			errs = append(errs, err)
		}
		if len(errs) != 1 || !errors.Is(errs[0], receiver.ErrKey) || len(r.Memberships()) != 0 {
			t.Errorf("%v, and still on %v", errs, r.Memberships())
		}
	})
}

func withoutLaterTags(a wire.Announcement) wire.Announcement {
	a.Home, a.Pulse, a.Guide, a.GuideURL, a.Opening = netip.AddrPort{}, netip.AddrPort{}, nil, "", wire.Opening{}
	return a
}

// announceAsReleased sends a title on the announce group alone and without the later tags, until the test ends.
func announceAsReleased(t *testing.T, network *receivertest.Network, a wire.Announcement) {
	a = withoutLaterTags(a)
	go func() {
		for tick := time.Tick(200 * time.Millisecond); t.Context().Err() == nil; {
			for _, f := range a.Fragments() {
				network.Inject(wire.DefaultAnnounceGroup(), stranger(), datagram(f.Header, f.Body))
			}
			select {
			case <-tick:
			case <-t.Context().Done():
			}
		}
	}()
}

func TestAHeadEndOfVersion010IsFoundAndListed(t *testing.T) {
	for _, besideANewOne := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			network := receivertest.NewNetwork(nil, receivertest.Impairments{})
			announceAsReleased(t, network, setup{}.start(t).broadcast.Announcements()[0])
			if besideANewOne {
				network.SetBroadcast(library(t, 1, headend.Config{}))
			}
			began := time.Now()
			title := must(receiver.Find(t.Context(), "film", network.Config()))
			guide, err := receiver.FindGuide(t.Context(), title, receiver.GuideIndex|receiver.GuidePoster, network.Config())
			if time.Since(began) > 500*time.Millisecond || guide.KeyFrames != nil || err != nil {
				t.Errorf("after %v: %+v, %v", time.Since(began), guide, err)
			}
			next := watchCatalog(t, network.Config())
			if besideANewOne { // which says that it hears the other
				pages, _ := wire.Directory(wire.DirectoryPage{Unlisted: true}, packetSize)
				synctest.Wait()
				network.Inject(wire.DirectoryGroup(wire.DefaultAnnounceGroup()), stranger(), datagram(pages[0].Header, pages[0].Body))
			}
			if got := next(time.Second); !slices.Contains(got.Titles, receiver.Listing{Name: "film", Duration: time.Minute, Summary: receiver.Summary{Heading: "film"}}) {
				t.Errorf("beside a new one %v: %+v", besideANewOne, got)
			}
		})
	}
}

// announceGroupOnly is an integrator's network that refuses groups which it was not built for.
type announceGroupOnly struct{ receiver.Network }

func (n announceGroupOnly) Join(g receiver.Group) (receiver.Socket, error) {
	if g.Addr.Port() != headend.DefaultPort && g.Addr != wire.DefaultAnnounceGroup() {
		return nil, errors.New("no such group")
	}
	return n.Network.Join(g)
}

func TestANetworkThatOffersOnlyTheAnnounceGroupStillServes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		r.config.Network, r.config.Pace = announceGroupOnly{r.Network}, true
		stream := r.tune()
		r.expect(stream, 0, 500*packetSize)
		next := r.restart(setup{options: &schedule.Options{Channels: 4}})
		if r.finish(stream); stream.Title().MaxWait() != next.plan.MaxWait {
			t.Error("the new plan was not followed")
		}
	})
}
