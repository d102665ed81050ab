package receiver_test

import (
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// meteredStore counts the buffers in use from outside the receiver, and can be made to fail.
type meteredStore struct {
	demux.Store
	held, most atomic.Int64
	broken     atomic.Bool
}

func (m *meteredStore) Put(zone int, payload []byte) (demux.Address, error) {
	if m.broken.Load() {
		return 0, demux.ErrStore
	}
	address, err := m.Store.Put(zone, payload)
	if err == nil {
		m.most.Store(max(m.most.Load(), m.held.Add(1)))
	}
	return address, err
}

func (m *meteredStore) Free(address demux.Address) {
	m.held.Add(-1)
	m.Store.Free(address)
}

func (r *rig) meter(onDisk bool) *meteredStore {
	store := &meteredStore{}
	r.config.Store = func(packetSize int, limit int64) (_ demux.Store, err error) {
		if store.Store = demux.NewMemoryStore(packetSize, limit); onDisk {
			store.Store, err = demux.NewFileStore(r.t.TempDir(), packetSize, limit)
		}
		return store, err
	}
	return store
}

func TestRandomCapsPausesAndSeeksGiveExactBytesUnderTheCap(t *testing.T) {
	t.Parallel()
	var evicted int64
	for seed := range uint64(96) {
		if seed == 16 && testing.Short() {
			t.Skip("the other seeds take too long for -short")
		}
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			s := setup{title: varying(steady(1500, 15*time.Second), random), options: new(robust()), link: receivertest.Impairments{Seed: seed, Loss: 0.02 * float64(random.IntN(2))}}
			s.options.Scheme, s.options.Channels = []string{"spread", "gfdpb", "gcb", "gdb3"}[seed/2%4], 4
			s.options.Loss *= float64(random.IntN(2))
			repair := seed%2 == 0
			if s.headEnd.OnDemand = random.IntN(4) == 0; repair || s.headEnd.OnDemand {
				s.headEnd.URL = receivertest.URL
			}
			r := s.start(t)
			r.config.NoRepair, r.config.Pace, r.config.Instant = !repair, random.IntN(2) == 0, repair && random.IntN(2) == 0
			if r.config.BufferSize = r.plan.PeakBuffer + random.Int64N(100*packetSize); repair {
				r.config.BufferSize = packetSize * (200 + random.Int64N(600))
			}
			r.config.BufferSize = max(r.config.BufferSize, 470*packetSize*int64(s.options.Loss*100))
			store, size := r.meter(random.IntN(2) == 0), int64(len(r.data))
			stream := r.tune()
			var offset int64
			for range 10 {
				switch random.IntN(3) {
				case 0:
					time.Sleep(time.Duration(random.Int64N(int64(20 * time.Second))))
				case 1:
					offset = must(stream.Seek(random.Int64N(size), io.SeekStart))
				}
				end := min(offset+random.Int64N(size/4), size)
				r.expect(stream, offset, end)
				offset = end
			}
			stats := r.finish(stream)
			most := store.most.Load() * packetSize
			if most > r.config.BufferSize {
				t.Errorf("seed %d: held %d under a cap of %d", seed, most, r.config.BufferSize)
			}
			if stats.PeakBuffer > most {
				t.Errorf("seed %d: it reports a peak of %d, and the store held %d", seed, stats.PeakBuffer, most)
			}
			if repair && stats.Stalls != 0 {
				t.Errorf("seed %d: it stalled in spite of repair: %+v", seed, stats)
			}
			evicted += stats.Evicted
		})
	}
	if evicted == 0 {
		t.Error("no cap was ever reached")
	}
}

func TestTooSmallACapNamesTheSizeThatWorks(t *testing.T) {
	sweep(t)
	for _, dir := range []string{"", t.TempDir()} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{title: steady(30_000, time.Minute)}.start(t)
			r.config.BufferSize, r.config.BufferDir, r.config.Pace = 100_000, dir, true
			_, err := receiver.Tune(t.Context(), r.find(), r.config)
			if !errors.Is(err, receiver.ErrBufferTooSmall) || len(r.Memberships()) != 0 {
				t.Fatal(err)
			}
			_, needs, _ := strings.Cut(err.Error(), " needs ")
			needs, _, _ = strings.Cut(needs, " and ")
			r.config.BufferSize = must(units.ParseSize(needs))
			if stats := r.watch(); stats.Stalls != 0 || stats.Evicted != 0 || r.config.BufferSize > 2*stats.PeakBuffer {
				t.Errorf("with %s: %+v", needs, stats)
			}
		})
	}
}

func TestAFailingStoreIsAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		store := r.meter(false)
		stream := r.tune()
		r.expect(stream, 0, 100_000)
		store.broken.Store(true)
		if _, err := io.Copy(io.Discard, stream); !errors.Is(err, receiver.ErrStore) || len(r.Memberships()) != 0 {
			t.Errorf("%v, still in %v", err, r.Memberships())
		}
	})
}

func TestPauseLosesNothing(t *testing.T) {
	for _, limit := range []int64{0, 700 * packetSize} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{headEnd: withRepair()}.start(t)
			r.config.Pace, r.config.BufferSize = true, limit
			stream := r.tune()
			r.expect(stream, 0, 1000*packetSize)
			time.Sleep(5 * time.Minute)
			paused, resumed := stream.Stats(), time.Now()
			if paused.State != receiver.Paused {
				t.Errorf("cap %d: it is %v", limit, paused.State)
			}
			if paused.Position != 10*time.Second {
				t.Errorf("cap %d: it paused at %v", limit, paused.Position)
			}
			if limit > 0 && paused.Buffer < limit*8/10 {
				t.Errorf("cap %d: the buffer filled only to %d", limit, paused.Buffer)
			}
			if len(r.Memberships()) > 1 {
				t.Errorf("cap %d: it is still in %v", limit, r.Memberships())
			}
			stats := r.finish(stream)
			took := time.Since(resumed)
			if stats.Stalls != 0 {
				t.Errorf("cap %d: it stalled: %+v", limit, stats)
			}
			if !stats.Verified {
				t.Errorf("cap %d: it is not verified: %+v", limit, stats)
			}
			if (took - 50*time.Second).Abs() > 50*time.Millisecond {
				t.Errorf("cap %d: the rest took %v", limit, took)
			}
			if limit == 0 && stats.RepairedBytes != 0 {
				t.Errorf("cap %d: it fetched %d bytes", limit, stats.RepairedBytes)
			}
		})
	}
}

func TestWithRepairStartAndSeekAreImmediate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: steady(30_000, 5*time.Minute), headEnd: withRepair(), link: receivertest.Impairments{Delay: 10 * time.Millisecond}}.start(t)
		r.config.Instant, r.config.Pace = true, true
		stream := r.tune()
		for _, position := range []time.Duration{0, 4 * time.Minute, time.Minute, 61 * time.Second, 0} {
			began, offset := time.Now(), stream.Title().OffsetAt(position)
			wait := must(stream.SeekTime(position))
			if r.expect(stream, offset, offset+1); wait != 0 || time.Since(began) > 100*time.Millisecond {
				t.Errorf("to %v: told %v, took %v", position, wait, time.Since(began))
			}
			r.expect(stream, offset+1, offset+2000*packetSize)
		}
		if stats := r.finish(stream); stats.Stalls != 0 || !stats.Verified {
			t.Errorf("%+v", stats)
		}
	})
}

func TestWithoutRepairASeekTellsItsWaitAndThenNeverStalls(t *testing.T) {
	sweep(t)
	for _, o := range []schedule.Options{{}, {Scheme: "gfdpb"}, {Scheme: "gcb", ClientChannels: 2}, {Scheme: "gdb3"}, {MaxBuffer: 500 * packetSize}} {
		synctest.Test(t, func(t *testing.T) {
			o.Margin, o.Loss = schedule.DefaultMargin, schedule.DefaultLoss
			r := setup{options: &o}.start(t)
			r.config.Start, r.config.Pace = 20*time.Second, true
			stream := r.tune()
			for _, position := range []time.Duration{20 * time.Second, 40 * time.Second, 10 * time.Second, 50 * time.Second} {
				began, offset := time.Now(), stream.Title().OffsetAt(position)
				told := must(stream.SeekTime(position))
				r.expect(stream, offset, offset+1)
				took := time.Since(began)
				if took > told+hearing {
					t.Errorf("%+v to %v: told %v, took %v", o, position, told, took)
				}
				if told > position+r.plan.MaxWait {
					t.Errorf("%+v to %v: told %v, which is more than playing from the start takes", o, position, told)
				}
				if o.MaxBuffer > 0 && told > 12*time.Second {
					t.Errorf("%+v to %v: told %v, in spite of the plan's small buffer", o, position, told)
				}
				r.expect(stream, offset+1, offset+500*packetSize)
			}
			if stats := r.finish(stream); stats.Stalls != 0 || stats.Verified {
				t.Errorf("%+v: %+v", o, stats)
			}
		})
	}
}

func TestInstantStartFallsBackToTheBroadcast(t *testing.T) {
	for _, url := range []string{"", receivertest.URL + ":1"} { // no repair, and a server that is down
		synctest.Test(t, func(t *testing.T) {
			s := setup{title: steady(1000, time.Minute), options: &schedule.Options{Channels: 3, Margin: schedule.DefaultMargin}}
			s.headEnd.RepairURL = url
			r := s.start(t)
			r.config.Instant = true
			if stats := r.watch(); stats.Stalls != 0 || (stats.Startup-r.plan.MaxWait).Abs() > hearing {
				t.Errorf("promised %v: %+v", r.plan.MaxWait, stats)
			}
		})
	}
}

func TestStreamKeepsTheContractsOfReadAndSeek(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: steady(30, time.Second)}.start(t)
		if err := iotest.TestReader(r.tune(), r.data); err != nil {
			t.Error(err)
		}
	})
}

func TestMeasuringTheSizeBySeekingCostsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{}.start(t)
		stream := r.tune()
		r.expect(stream, 0, 500_001)
		if size := must(stream.Seek(0, io.SeekEnd)); size != int64(len(r.data)) {
			t.Errorf("size %d", size)
		}
		must(stream.Seek(500_001, io.SeekStart))
		if stats := r.finish(stream); !stats.Verified || stats.Elapsed > 61*time.Second {
			t.Errorf("%+v", stats)
		}
	})
}

func TestAPausedBoxWithAFullBufferLeavesItsGroups(t *testing.T) {
	sweep(t)
	for _, o := range []schedule.Options{robust(), {Scheme: "greedy", Margin: schedule.DefaultMargin, MaxBuffer: 500 * packetSize}} {
		for limit := int64(420); limit < 500; limit += 20 {
			synctest.Test(t, func(t *testing.T) {
				r := setup{options: &o, headEnd: headend.Config{URL: receivertest.URL, OnDemand: true}}.start(t)
				r.config.BufferSize, r.config.Pace = limit*packetSize, true
				stream := r.tune()
				r.expect(stream, 0, 100*packetSize)
				time.Sleep(time.Minute)
				if joined := r.Memberships(); len(joined) != 1 { // the announcements
					t.Errorf("%q with room for %d is still in %v", o.Scheme, limit, joined)
				}
				r.expect(stream, 100*packetSize, 1000*packetSize)
			})
		}
	}
}

// queueSizes notes how many bytes each group's socket is asked to hold.
type queueSizes struct {
	receiver.Network
	asked map[netip.AddrPort]int
}

func (n queueSizes) Join(g receiver.Group) (receiver.Socket, error) {
	n.asked[g.Addr] = g.QueueSize
	return n.Network.Join(g)
}

func TestASocketIsAskedToHoldASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{title: steady(20_000, 10*time.Second)}.start(t)
		network := queueSizes{r.Network, map[netip.AddrPort]int{}}
		r.config.Network = network
		_ = r.tune().Close()
		for _, g := range r.broadcast.Announcements()[0].Reception.Groups {
			if second := int(time.Second/g.Tick) * (wire.HeaderSize + packetSize + wire.SealOverhead); network.asked[g.Addr] < second {
				t.Errorf("asked for %d bytes, and a second is %d", network.asked[g.Addr], second)
			}
		}
	})
}
