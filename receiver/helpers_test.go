package receiver_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// packetSize is small so that titles of thousands of packets stay quick.
const packetSize = 188

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// steady is a title at a constant rate whose last packet is short.
func steady(packets int, duration time.Duration) schedule.Title {
	return schedule.Title{Size: int64(packets)*packetSize - 5, PacketSize: packetSize, Deadlines: schedule.Curve{{}, {Packet: packets, Due: duration}}}
}

// varying gives a title scenes whose rates differ up to ninefold.
func varying(title schedule.Title, random *rand.Rand) schedule.Title {
	packets, duration := title.Deadlines.Packets(), title.Deadlines.Duration()
	scenes := min(8, packets)
	ends := []float64{0}
	for i := range scenes {
		ends = append(ends, ends[i]+1+8*random.Float64())
	}
	title.Deadlines = nil
	for i, end := range ends {
		title.Deadlines = append(title.Deadlines, schedule.Point{Packet: packets * i / scenes, Due: time.Duration(float64(duration) * end / ends[scenes])})
	}
	return title
}

// robust is the command line's default plan.
func robust() schedule.Options {
	return schedule.Options{Margin: schedule.DefaultMargin, Loss: schedule.DefaultLoss}
}

// rig is a head-end and one box's link to it, for use under synctest.
type rig struct {
	*receivertest.Network
	t         *testing.T
	data      []byte
	plan      *schedule.Plan
	broadcast *headend.Broadcast
	config    receiver.Config
}

// setup describes a rig. By default it is one minute of 100 packets a second, with the default plan.
type setup struct {
	title   schedule.Title
	options *schedule.Options
	headEnd headend.Config
	link    receivertest.Impairments
	seed    byte
}

func (s setup) start(t *testing.T) *rig {
	if s.title.Size == 0 {
		s.title = steady(6000, time.Minute)
	}
	if s.options == nil {
		s.options = new(robust())
	}
	r := &rig{t: t, data: noise(s.seed, int(s.title.Size)), plan: must(schedule.New(s.title, *s.options))}
	title := must(headend.NewTimedTitle("film", bytes.NewReader(r.data), s.title))
	r.broadcast = must(headend.New(context.Background(), s.headEnd, headend.Program{Title: title, Plan: r.plan}))
	r.Network = receivertest.NewNetwork(r.broadcast, s.link)
	r.config = r.Config()
	r.config.Key = s.headEnd.Key
	return r
}

func withRepair() headend.Config { return headend.Config{URL: receivertest.URL} }

func (r *rig) find() receiver.Title { return must(receiver.Find(r.t.Context(), "film", r.config)) }

func (r *rig) tune() *receiver.Stream {
	ctx, cancel := context.WithTimeout(r.t.Context(), 20*time.Minute) // or a fault would spin in virtual time for ever
	r.t.Cleanup(cancel)
	stream := must(receiver.Tune(ctx, r.find(), r.config))
	r.t.Cleanup(func() { _ = stream.Close() })
	return stream
}

// expect reads the bytes from first to end-1.
func (r *rig) expect(stream *receiver.Stream, first, end int64) {
	r.t.Helper()
	got := make([]byte, end-first)
	if n, err := io.ReadFull(stream, got); err != nil || !bytes.Equal(got, r.data[first:end]) {
		r.t.Fatalf("bytes %d to %d: read %d, %v, or others: %+v", first, end, n, err, stream.Stats())
	}
}

// finish reads the rest of the title.
func (r *rig) finish(stream *receiver.Stream) receiver.Stats {
	r.t.Helper()
	r.expect(stream, must(stream.Seek(0, io.SeekCurrent)), int64(len(r.data)))
	if n, err := stream.Read(make([]byte, 1)); n != 0 || !errors.Is(err, io.EOF) {
		r.t.Fatalf("at the end: %d, %v", n, err)
	}
	return stream.Stats()
}

// watch plays the whole title.
func (r *rig) watch() receiver.Stats {
	r.t.Helper()
	return r.finish(r.tune())
}

// events collects a stream's events. Call it before tune.
func (r *rig) events() func(receiver.EventKind) []receiver.Event {
	channel := make(chan receiver.Event, 10000)
	r.config.Events = channel
	var all []receiver.Event
	return func(kind receiver.EventKind) []receiver.Event {
		for len(channel) > 0 {
			all = append(all, <-channel)
		}
		return slices.DeleteFunc(slices.Clone(all), func(e receiver.Event) bool { return e.Kind != kind })
	}
}

// sweep leaves a test out of -short, the race detector's run. It is for those that play many
// viewings along paths which other tests take under the detector, and would take ten times as long there.
func sweep(t testing.TB) {
	if testing.Short() {
		t.Skip("mostly computes, and for long")
	}
}

// simulation starts no goroutine, so its tests are sweeps.
func simulation(t testing.TB, title schedule.Title, o schedule.Options, so receivertest.SimulationOptions) (*schedule.Plan, func(receivertest.Viewing) receiver.Stats) {
	sweep(t)
	plan, err := schedule.New(title, o)
	if err != nil {
		t.Fatalf("%+v: %v", o, err)
	}
	sim := must(receivertest.NewSimulation(t.Context(), so, plan))
	return plan, func(v receivertest.Viewing) receiver.Stats {
		t.Helper()
		result := sim.View(t.Context(), v)
		whole := !v.StartOnly && v.Config.Start == 0 && v.Config.OnStall == receiver.StallWait
		if result.Err != nil || whole && !result.Stats.Verified {
			t.Fatalf("%+v at %v: %v, verified %v", o, v.At, result.Err, result.Stats.Verified)
		}
		return result.Stats
	}
}

// hearing is how much later than promised a box may start, because it polls for its first packets.
const hearing = 5 * time.Millisecond

// tap is a network that delivers only the datagrams that pass.
type tap struct {
	receiver.Network
	pass func(wire.Header) bool
}

type tappedSocket struct {
	receiver.Socket
	pass func(wire.Header) bool
}

func (t tap) Join(g receiver.Group) (receiver.Socket, error) {
	socket, err := t.Network.Join(g)
	return tappedSocket{socket, t.pass}, err
}

func (s tappedSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		if h, _, _ := wire.Parse(datagram); s.pass(h) {
			deliver(datagram, from)
		}
	})
}
