package receivertest

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// drainBatch is how many datagrams a drain delivers between looks at the clock.
const drainBatch = 8

// Drain implements [receiver.Socket]. It holds no lock while it delivers, so deliver may take its time.
func (f *flow) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	n := f.network
	began := n.now()
	backlog, rate, err := f.takeArrived(began)
	if err != nil || len(f.ready) == 0 {
		return backlog, err
	}

	delivered := 0
	for batch := range slices.Chunk(f.ready, drainBatch) {
		for i := range batch {
			deliver(batch[i].datagram, batch[i].from)
		}
		delivered += len(batch)

		if rate > 0 {
			n.sleep(time.Duration(float64(len(batch)) / rate * float64(time.Second)))
		}
		if f.group.DrainTime > 0 && n.now().Sub(began) >= f.group.DrainTime {
			break
		}
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	for i := range delivered {
		n.freeBuffers = append(n.freeBuffers, f.ready[i].datagram)
	}
	f.ready = slices.Delete(f.ready, 0, delivered)
	return backlog, nil
}

// takeArrived moves what has arrived by now from the queue to ready. It also returns Impairments.DrainRate.
func (f *flow) takeArrived(now time.Time) (backlog receiver.Backlog, rate float64, err error) {
	n := f.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if f.closed {
		return backlog, 0, net.ErrClosed
	}

	n.advance(now)
	if f.unordered {
		slices.SortStableFunc(f.queue, func(a, b queued) int { return a.arrival.Compare(b.arrival) })
		f.unordered = false
	}

	bytes := 0
	for i := range f.ready {
		bytes += len(f.ready[i].datagram)
	}

	rate = n.impairments.DrainRate
	arrived := 0
	for ; arrived < len(f.queue) && !f.queue[arrived].arrival.After(now); arrived++ {
		q := &f.queue[arrived]
		if rate > 0 && bytes > f.group.QueueSize {
			backlog.Dropped++
			n.freeBuffers = append(n.freeBuffers, q.datagram)
			continue
		}
		f.ready = append(f.ready, *q)
		bytes += len(q.datagram)
	}
	f.queue = slices.Delete(f.queue, 0, arrived)

	// Without DrainRate the queue never overflows, but tells how full one of the size asked for would be, up to a quarter.
	backlog.Fill = min(float64(bytes)/float64(max(f.group.QueueSize, 1)), 1)
	if rate == 0 {
		backlog.Fill = min(backlog.Fill, 0.25)
	}
	return backlog, rate, nil
}

// Close implements [receiver.Socket]. The group loads the link until the leave takes effect.
func (f *flow) Close() error {
	n := f.network
	n.mu.Lock()
	defer n.mu.Unlock()

	if !f.closed {
		f.closed = true
		f.until = n.now().Add(n.impairments.LeaveDelay)
		f.queue = nil
	}
	return nil
}
