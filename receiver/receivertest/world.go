package receivertest

import (
	"context"
	"io"
	"iter"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// world is the network of one viewing. It keeps the time too, and on such a network the receiver starts no goroutine.
// The receiver finds Now, Sleep, Go, Unannounced, HeldContent and FullPacketSize by type assertion.
type world struct {
	*Network
	simulation *Simulation
	viewing    Viewing
	time       time.Time
	// stats is nil until the box has tuned in.
	stats      func() receiver.Stats
	observedAt time.Time
	// waiting are the jobs whose replies are crossing the link, and running is the job that has the turn, if any.
	waiting []*job
	running *job
}

// job is a coroutine. It runs only while the world waits for it, so a viewing stays repeatable.
type job struct {
	resume func() (_ struct{}, waits bool)
	stop   func()
	yield  func(struct{}) bool
}

func (s *Simulation) newWorld(v Viewing) *world {
	w := &world{simulation: s, viewing: v, time: Epoch().Add(v.At)}
	link := v.Link
	link.Outages = nil // they count from Tune, so View adds them then
	w.Network = newNetwork(s.broadcast, link, w.Now, w.sleepFully)

	packetSize := s.plans[v.Plan].Title.PacketSize
	w.sizeOnLink = func(length int) int {
		if length == wire.HeaderSize+miniaturePacket {
			return wire.HeaderSize + packetSize
		}
		return length
	}
	return w
}

// boxConfig is the viewing's configuration, fitted to this network and to the miniature.
func (w *world) boxConfig() receiver.Config {
	config := w.viewing.Config
	config.Network = w
	config.Transport = w
	config.Announce = netip.AddrPort{}
	config.Key = receiver.Key{}
	config.Pace = true
	config.NoRepair = config.NoRepair || !w.simulation.repair

	config.BufferDir = ""
	config.PreloadDir = ""
	config.Store = nil
	if config.BufferSize > 0 {
		packets := config.BufferSize / int64(w.FullPacketSize())
		config.BufferSize = max(packets*miniaturePacket, 1)
	} else {
		config.BufferSize = wire.MaxPackets * 8 // room for any miniature
	}
	return config
}

// FullPacketSize is the size of the packets that the miniature's stand for.
func (w *world) FullPacketSize() int { return w.simulation.plans[w.viewing.Plan].Title.PacketSize }

func (w *world) Now() time.Time { return w.time }

// Sleep moves the time on, by less than d if a job ends sooner. Snapshots are taken here, where the stream holds no lock.
func (w *world) Sleep(d time.Duration) {
	observing := w.viewing.Observe != nil && w.stats != nil
	if observing && w.time.Sub(w.observedAt) >= w.viewing.Every {
		w.observedAt = w.time
		w.viewing.Observe(w.stats())
	}

	jobs := len(w.waiting)
	for jobs > 0 && d > 0 {
		step := min(d, transferStep)
		w.time = w.time.Add(step)
		d -= step

		w.waiting = slices.DeleteFunc(w.waiting, func(j *job) bool { return !w.giveTurn(j) })
		if len(w.waiting) < jobs {
			return
		}
	}
	w.time = w.time.Add(d)
}

// sleepFully moves the time on by all of d.
func (w *world) sleepFully(d time.Duration) {
	end := w.time.Add(d)
	for w.time.Before(end) {
		w.Sleep(end.Sub(w.time))
	}
}

// Go runs one of the receiver's jobs until it ends or has to wait for the link.
func (w *world) Go(work func()) {
	if w.viewing.Link.LinkRate == 0 {
		work()
		return
	}

	j := &job{}
	j.resume, j.stop = iter.Pull(func(yield func(struct{}) bool) {
		j.yield = yield
		work()
	})
	if waits := w.giveTurn(j); waits {
		w.waiting = append(w.waiting, j)
	}
}

func (w *world) giveTurn(j *job) (waits bool) {
	w.running = j
	_, waits = j.resume()
	w.running = nil
	return waits
}

// endJobs fails the requests that are under way.
func (w *world) endJobs() {
	for _, j := range w.waiting {
		j.stop()
	}
}

func (w *world) Unannounced() *wire.Announcement {
	return &w.simulation.broadcast.Announcements()[w.viewing.Plan]
}

func (w *world) HeldContent() io.ReaderAt {
	if !w.viewing.Preloaded {
		return nil
	}
	return noise(w.viewing.Plan)
}

func (w *world) RoundTrip(request *http.Request) (*http.Response, error) {
	// The request's deadline is on the real clock, and has only just been set.
	deadline, hasDeadline := request.Context().Deadline()
	givesUpAt := w.time.Add(time.Until(deadline).Round(time.Second))

	j := w.running
	wait := func(time.Duration) error {
		switch {
		case hasDeadline && !w.time.Before(givesUpAt):
			return context.DeadlineExceeded
		case j == nil || !j.yield(struct{}{}):
			return context.Canceled
		}
		return nil
	}

	return w.serveAcrossLink(request, float64(w.FullPacketSize())/miniaturePacket, wait)
}
