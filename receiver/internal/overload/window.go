package overload

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// A window lasts for at least shortestWindow, and until the groups have sent fewestDatagrams.
	shortestWindow  = 100 * time.Millisecond
	fewestDatagrams = 16
	// queueDelay is how much later than usual every datagram must come for a queue to stand on the way.
	queueDelay = 25 * time.Millisecond
	// The usual lag is the least of the last one or two times lagMemory, for clocks drift and routes change.
	lagMemory = 4 * time.Second
	// A lag past implausibleLag is no queue. The head-end has set its clock, or has come back with other ticks.
	implausibleLag = 10 * time.Second
	// A box that drains for more than saturated of its time has a queue of its own.
	saturated = 0.9
)

// Intake is what the groups brought in one round. Rates are in datagrams a second.
type Intake struct {
	// Groups counts those that are joined. Rate is what they send, leaving out any that may not flow yet.
	Groups int
	Rate   float64
	// Arrived counts the datagrams that came, and Numbered those that should have, going by their positions.
	Arrived, Numbered int64
	// A datagram's lag is the box's clock when it is taken in, less the head-end's when it was sent.
	// The least lag of the round lay between LagAtLeast and LagAtMost. They count only if anything arrived.
	LagAtLeast, LagAtMost time.Duration
	// Shed is the rate of the first group that the limit keeps the box from, or zero if there is none.
	Shed float64

	// Busy is how long the box spent draining, and Dropped counts what did not fit in its sockets.
	Busy    time.Duration
	Dropped int64
	// Fetched is how many packets' worth repair brought meanwhile.
	Fetched float64
}

// window sums up the rounds of a stretch of time.
type window struct {
	length time.Duration
	// sent is how many datagrams the groups sent in that time.
	sent                  float64
	arrived, numbered     int64
	lagAtLeast, lagAtMost time.Duration
	busy                  time.Duration
	dropped               int64
	fetched               float64
}

func newWindow() window { return window{lagAtLeast: cadence.Never, lagAtMost: cadence.Never} }

func (w *window) add(elapsed time.Duration, in Intake) {
	w.length += elapsed
	w.sent += in.Rate * elapsed.Seconds()
	w.arrived += in.Arrived
	w.numbered += in.Numbered
	w.busy += in.Busy
	w.dropped += in.Dropped
	w.fetched += in.Fetched

	if in.Arrived > 0 {
		w.lagAtLeast = min(w.lagAtLeast, in.LagAtLeast)
		w.lagAtMost = min(w.lagAtMost, in.LagAtMost)
	}
}

// complete reports whether there is enough to judge, or no more to come at that rate.
func (w *window) complete(rate float64) bool {
	return w.length >= shortestWindow && (w.sent >= fewestDatagrams || rate == 0)
}

// reading is what a complete window shows.
type reading struct {
	// silent says that nothing arrived, or nothing that tells the time. The other fields do not count then.
	silent bool
	// lag is how much later than usual the datagrams came.
	lag time.Duration
	// queued says that they waited in a queue, on the link or in the box.
	queued bool
	// inBox says that the box was slow to take them in.
	inBox bool
	// timed is the share of what was sent in this time that arrived. It is rough, for datagrams come in bunches.
	timed float64
	// numbered is the share by the datagrams' positions. It is exact, but it misses what
	// is still in a queue, and groups that are shut out altogether.
	numbered float64

	length  time.Duration
	sent    float64
	arrived int64
	fetched float64
}

// share is the part of what was sent that arrived, by the measure that suits a link that seems full, or one that does not.
func (r reading) share(full bool) float64 {
	if full {
		return r.timed
	}
	return r.numbered
}

// meter cuts the rounds into windows, and remembers the lag of a path with no queue.
type meter struct {
	last   time.Duration
	window window
	// recentLag is the least lag in the last heardFor of windows that were not silent, and earlierLag that of the stretch before.
	recentLag, earlierLag time.Duration
	heardFor              time.Duration
}

func newMeter() meter {
	return meter{window: newWindow(), recentLag: cadence.Never, earlierLag: cadence.Never}
}

// usualLag is told of a window that is not silent, and returns the lag with no queue.
func (m *meter) usualLag(w window) time.Duration {
	m.recentLag = min(m.recentLag, w.lagAtMost)
	usual := min(m.recentLag, m.earlierLag)

	m.heardFor += w.length
	if m.heardFor >= lagMemory {
		m.earlierLag = m.recentLag
		m.recentLag = cadence.Never
		m.heardFor = 0
	}
	return usual
}

// add is told of each round, and gives a reading whenever that completes a window.
func (m *meter) add(now time.Duration, in Intake) (r reading, complete bool) {
	m.window.add(now-m.last, in)
	m.last = now
	if !m.window.complete(in.Rate) {
		return reading{}, false
	}

	w := m.window
	m.window = newWindow()
	if w.arrived == 0 || w.sent == 0 {
		return reading{silent: true}, true
	}

	lag := max(w.lagAtLeast-m.usualLag(w), 0)
	if lag > implausibleLag {
		return reading{silent: true}, true
	}

	busy := w.busy.Seconds() / w.length.Seconds()
	return reading{
		lag:      lag,
		queued:   lag > queueDelay || w.dropped > 0 || busy > saturated,
		inBox:    w.dropped > 0 || busy > saturated/2,
		timed:    float64(w.arrived) / w.sent,
		numbered: float64(w.arrived) / float64(max(w.numbered, 1)),
		length:   w.length,
		sent:     w.sent,
		arrived:  w.arrived,
		fetched:  w.fetched,
	}, true
}

// run sums up readings that came in a row.
type run struct {
	count   int
	length  time.Duration
	arrived int64
	fetched float64
	// sent is how many datagrams were sent, and lost how many of them are missing by the readings' shares.
	sent, lost float64
	// gaps is how many are missing by their positions, and so are not just waiting in a queue.
	gaps float64
}

func (s *run) add(r reading, share float64) {
	s.count++
	s.length += r.length
	s.arrived += r.arrived
	s.fetched += r.fetched
	s.sent += r.sent
	s.gaps += r.sent * (1 - r.numbered)
	s.lost += r.sent * (1 - share)
}

// rate is how many datagrams arrived in a second.
func (s *run) rate() float64 { return float64(s.arrived) / s.length.Seconds() }

// repairRate is how many packets repair brought in a second.
func (s *run) repairRate() float64 { return s.fetched / s.length.Seconds() }

// share is the part of what was sent that arrived.
func (s *run) share() float64 { return 1 - s.lost/s.sent }
