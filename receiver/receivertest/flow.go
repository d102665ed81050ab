package receivertest

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/receiver"
)

// flow is one membership and its socket. Datagrams are made only when someone looks.
type flow struct {
	network     *Network
	group       receiver.Group
	cursor      *headend.Cursor // nil while nothing comes
	next        time.Time       // when the cursor's datagram is sent, on the box's clock
	from, until time.Time       // until is set by Close
	closed      bool
	expired     bool
	inBurst     bool
	queue       []queued
	unordered   bool
}

type queued struct {
	at       time.Time
	from     netip.Addr
	datagram []byte
}

func (f *flow) accepts(from netip.Addr) bool {
	return !f.group.Source.IsValid() || f.group.Source == from
}

// aim points a flow at the first datagram sent from a time on.
func (n *Network) aim(f *flow, from time.Time) {
	f.cursor = nil
	if n.broadcast == nil || f.expired || !f.accepts(n.sender) || slices.Contains(n.impairments.Dead, f.group.Addr) {
		return
	}
	if f.from.After(from) {
		from = f.from
	}
	if f.cursor = n.broadcast.Cursor(f.group.Addr, n.headEndTime(from)); f.cursor != nil {
		f.next = n.boxTime(f.cursor.Time())
	}
}

func (f *flow) sendsBy(now time.Time) bool {
	return f.cursor != nil && !f.next.After(now) && (!f.closed || f.next.Before(f.until))
}

// advance sends everything up to now: in order of time if the flows compete for the link.
func (n *Network) advance(now time.Time) {
	if now.Equal(n.advanced) {
		return
	}
	n.advanced = now
	for n.impairments.LinkRate > 0 {
		var earliest *flow
		for _, f := range n.flows {
			if f.sendsBy(now) && (earliest == nil || f.next.Before(earliest.next)) {
				earliest = f
			}
		}
		if earliest == nil {
			break
		}
		n.send(earliest)
	}
	for _, f := range n.flows {
		for f.sendsBy(now) {
			n.send(f)
		}
	}
	n.flows = slices.DeleteFunc(n.flows, func(f *flow) bool { return f.closed && !now.Before(f.until) })
}

func (n *Network) send(f *flow) {
	if datagram := f.cursor.Next(); datagram != nil && n.onAir(f, datagram) {
		n.carry(f, datagram, f.next)
	}
	f.next = n.boxTime(f.cursor.Time())
}

func (n *Network) enqueue(f *flow, datagram []byte, from netip.Addr, at time.Time) {
	if f.closed {
		return
	}
	var memory []byte
	if last := len(n.spare) - 1; last >= 0 {
		memory, n.spare = n.spare[last], n.spare[:last]
	}
	f.unordered = f.unordered || len(f.queue) > 0 && at.Before(f.queue[len(f.queue)-1].at)
	f.queue = append(f.queue, queued{at, from, append(memory[:0], datagram...)})
}

// Drain implements [receiver.Socket].
func (f *flow) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	n := f.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if f.closed {
		return receiver.Backlog{}, net.ErrClosed
	}
	now := n.now()
	n.advance(now)
	if f.unordered {
		slices.SortStableFunc(f.queue, func(a, b queued) int { return a.at.Compare(b.at) })
		f.unordered = false
	}
	arrived, bytes := 0, 0
	for ; arrived < len(f.queue) && !f.queue[arrived].at.After(now); arrived++ {
		q := &f.queue[arrived]
		deliver(q.datagram, q.from)
		bytes += len(q.datagram)
		n.spare = append(n.spare, q.datagram)
	}
	f.queue = f.queue[:copy(f.queue, f.queue[arrived:])]
	// The queue never overflows, but tells how full one of the size asked for would be, up to a quarter.
	return receiver.Backlog{Fill: min(float64(bytes)/float64(max(f.group.QueueSize, 1)), 0.25)}, nil
}

// Close implements [receiver.Socket]. The group loads the link until the leave takes effect.
func (f *flow) Close() error {
	n := f.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if !f.closed {
		f.closed, f.until, f.queue = true, n.now().Add(n.impairments.LeaveDelay), nil
	}
	return nil
}
