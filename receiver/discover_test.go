package receiver_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/netip"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

func TestFindSaysWhatIsOnTheAirOrWhyNothingIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		if _, err := receiver.Find(t.Context(), "flim", r.config); !errors.Is(err, receiver.ErrNotFound) || !strings.HasSuffix(err.Error(), `on the air: "film"`) {
			t.Error(err)
		}
		r.SetBroadcast(nil)
		const causes = "the wrong interface, a firewall, rp_filter, no IGMP querier, too low a TTL"
		if _, err := receiver.Find(t.Context(), "film", r.config); !errors.Is(err, receiver.ErrNotFound) || !strings.Contains(err.Error(), causes) {
			t.Error(err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := receiver.Discover(ctx, r.config); !errors.Is(err, context.DeadlineExceeded) || len(r.Memberships()) != 0 {
			t.Error(err, r.Memberships())
		}
	})
}

func TestDiscoverWaitsForASlowJoin(t *testing.T) {
	sweep(t)
	const s = time.Second
	for _, c := range []struct {
		join, timeout, takes time.Duration
		titles               int
	}{{0, 0, s, 1}, {0, time.Minute, s, 1}, {0, time.Millisecond, s, 1}, {1200 * time.Millisecond, 0, 2 * s, 1}, {5 * s, 0, 3 * s, 0}, {5 * s, time.Minute, 6 * s, 1}} {
		synctest.Test(t, func(t *testing.T) {
			r, began := setup{link: receivertest.Impairments{JoinDelay: c.join}}.start(t), time.Now()
			r.config.Timeout = c.timeout
			if titles := must(receiver.Discover(t.Context(), r.config)); len(titles) != c.titles || time.Since(began).Round(s) != c.takes {
				t.Errorf("%+v: %d titles after %v", c, len(titles), time.Since(began))
			}
		})
	}
}

func TestKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key, other := must(receiver.ParseKey(wire.NewKeyText())), must(receiver.ParseKey(wire.NewKeyText()))
		r := setup{headEnd: headend.Config{Key: key}}.start(t)
		title, stream := r.find(), r.tune()
		r.Inject(title.Groups()[5], stranger(), datagram(wire.Header{Content: r.broadcast.Announcements()[0].Content, Number: 5000}, make([]byte, packetSize)))
		if stats := r.finish(stream); !stats.Verified || stats.Rejected != 1 {
			t.Errorf("%+v", stats)
		}
		for _, r.config.Key = range []receiver.Key{other, {}} {
			_, findErr := receiver.Find(t.Context(), "film", r.config)
			if _, err := receiver.Discover(t.Context(), r.config); !errors.Is(findErr, receiver.ErrKey) || !errors.Is(err, receiver.ErrKey) {
				t.Error(findErr, err)
			}
		}
		if _, err := receiver.Tune(t.Context(), title, r.config); !errors.Is(err, receiver.ErrKey) {
			t.Error(err)
		}
		open := setup{}.start(t)
		open.config.Key = key
		if _, err := receiver.Find(t.Context(), "film", open.config); !errors.Is(err, receiver.ErrNotFound) || !strings.Contains(err.Error(), "unsealed") {
			t.Error(err)
		}
	})
}

func (r *rig) announce(a wire.Announcement) {
	for _, f := range a.Fragments() {
		for _, group := range []netip.AddrPort{wire.DefaultAnnounceGroup(), wire.UsualHome(wire.DefaultAnnounceGroup(), a.Name)} {
			r.Inject(group, stranger(), datagram(f.Header, f.Body))
		}
	}
}

func TestAFloodOfAnnouncementsLeavesTheListBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		time.AfterFunc(300*time.Millisecond, func() {
			forged := r.broadcast.Announcements()[0]
			for i := range 3000 {
				forged.Name = strconv.Itoa(i)
				r.announce(forged)
			}
		})
		titles := must(receiver.Discover(t.Context(), r.config))
		if len(titles) != 1024 || titles[len(titles)-1].Name() != "film" {
			t.Errorf("%d titles", len(titles))
		}
	})
}

func TestAForgedTitleCannotTakeMoreThanTheCapOrCallStrangers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: withRepair()}.start(t)
		r.config.BufferSize = 16 << 20
		for want, forge := range map[error]func(*wire.Announcement){
			receiver.ErrBufferTooSmall: func(a *wire.Announcement) {
				a.Size, a.Blocks, a.Deadlines = wire.MaxPackets*packetSize, wire.NoParity(wire.MaxPackets), wire.ConstantRate(wire.MaxPackets, time.Hour)
			},
			receiver.ErrInvalidTitle: func(a *wire.Announcement) { a.DemandURL = "http://elsewhere.example/" },
		} {
			forged := r.broadcast.Announcements()[0]
			forged.Name = "forged"
			forge(&forged)
			time.AfterFunc(time.Millisecond, func() { r.announce(forged) })
			title := must(receiver.Find(t.Context(), "forged", r.config))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := receiver.Tune(t.Context(), title, r.config)
			if runtime.ReadMemStats(&after); !errors.Is(err, want) || after.TotalAlloc-before.TotalAlloc > 1<<20 {
				t.Errorf("%v after allocating %d bytes", err, after.TotalAlloc-before.TotalAlloc)
			}
		}
	})
}

func TestATitleSavedAsJSONPlaysWithoutAnnouncements(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{headEnd: withRepair()}.start(t)
		var title receiver.Title
		must(0, json.Unmarshal(must(json.Marshal(r.find())), &title))
		r.config.Announce, r.config.Instant = netip.MustParseAddrPort("239.1.1.1:1"), true
		stream := must(receiver.Tune(t.Context(), title, r.config))
		defer stream.Close()
		if stats := r.finish(stream); !stats.Verified || stats.Stalls != 0 || stats.RepairedBytes == 0 {
			t.Errorf("%+v", stats)
		}
	})
}

// savedTitle is format 1 as users have stored it. Every later release must open it: never change it.
const savedTitle = `{"format":1,"sender":"192.0.2.1","duration_s":0.3,"wait_max_s":0.62,"name":"hi","content_id":2455114374,"size":10,` +
	`"sha256":"66fa7b3d0bb896b57ffc82bb0968d0f06366dcc46bb80c0d741eb41939c5e377","packet_size":4,` +
	`"blocks":[{"blocks":1,"data":3,"parity":2}],"deadlines":[{"packet":0,"due_ns":0},{"packet":3,"due_ns":300000000}],` +
	`"reception":{"settle_ns":0,"boundary_ns":0,"delay_ns":620000000,"margin_ns":120000000,"join_lead_ns":52000000,"horizon_ns":0,` +
	`"loss_ppm":10000,"peak_buffer_packets":3,"buffer_packets":[3,0],"groups":[{"addr":"239.193.0.1:7571","first":0,"end":5,` +
	`"tick_ns":100000000,"span_ns":500000000,"join_ns":0,"cycle_ns":0,"phase_ns":0}]},"scheme":"spread","repair_url":"http://192.0.2.1/hi"}`

func TestASavedTitleOpensWhole(t *testing.T) {
	var title receiver.Title
	must(0, json.Unmarshal([]byte(strings.Replace(savedTitle, `"name"`, `"later_field":[1],"name"`, 1)), &title))
	if again := string(must(json.Marshal(title))); again != savedTitle {
		t.Errorf("became %s", again)
	}
	if title.OffsetAt(150*time.Millisecond) != 8 {
		t.Errorf("the offset is %d", title.OffsetAt(150*time.Millisecond))
	}
	if title.TimeAt(7) != 100*time.Millisecond {
		t.Errorf("the time is %v", title.TimeAt(7))
	}
	if title.BufferAt(0) != 12 {
		t.Errorf("the buffer is %d", title.BufferAt(0))
	}
	if title.MaxWait() != 620*time.Millisecond {
		t.Errorf("the wait is %v", title.MaxWait())
	}
	for old, spoiled := range map[string]string{`"format":1`: `"format":2`, "239.193.0.1": "192.0.2.7", `"size":10`: `"size":"ten"`} {
		if err := json.Unmarshal([]byte(strings.Replace(savedTitle, old, spoiled, 1)), &title); !errors.Is(err, receiver.ErrInvalidTitle) {
			t.Errorf("%s: %v", spoiled, err)
		}
	}
}

// echo is a network on which every group carries whatever a title's own plan would accept.
type echo struct {
	a    wire.Announcement
	sent uint32
}

func (e *echo) Join(receiver.Group) (receiver.Socket, error) { return e, nil }
func (e *echo) Close() error                                 { return nil }

func (e *echo) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	e.sent++
	deliver(datagram(wire.Header{Content: e.a.Content, Number: e.sent * 7 % 300, Position: uint64(e.sent)}, make([]byte, e.a.PacketSize)), stranger())
	return receiver.Backlog{}, nil
}

// FuzzTitleJSON also tunes to what it accepts, since a title is all that a stranger needs to steer a box.
func FuzzTitleJSON(f *testing.F) {
	f.Add([]byte(savedTitle))
	f.Add([]byte(strings.NewReplacer(`"horizon_ns":0`, `"horizon_ns":9`, `"boundary_ns":0`, `"boundary_ns":7`, `"delay_ns":62`, `"delay_ns":12`).Replace(savedTitle)))
	f.Fuzz(func(t *testing.T, text []byte) {
		var title receiver.Title
		if json.Unmarshal(text, &title) != nil {
			return
		}
		network := &echo{}
		if err := errors.Join(json.Unmarshal(text, &network.a), json.Unmarshal(must(json.Marshal(title)), new(receiver.Title))); err != nil {
			t.Fatal(err)
		}
		if network.a.DemandURL != "" {
			return
		}
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			config := receiver.Config{Network: network, NoRepair: true, BufferSize: 1 << 20, OnStall: receiver.StallPolicy(len(text) % 2)}
			stream, err := receiver.Tune(ctx, title, config)
			if err != nil {
				return
			}
			defer stream.Close()
			if n, _ := io.Copy(io.Discard, stream); n > title.Size() || stream.Stats().PeakBuffer > config.BufferSize {
				t.Fatalf("%d bytes of %d, holding %d", n, title.Size(), stream.Stats().PeakBuffer)
			}
		})
	})
}
