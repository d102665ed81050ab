package receivertest

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/receiver"
)

// flow is one membership of a group, and its socket. Its datagrams are made only when the network
// is advanced. The network's lock guards it, and its times are on the box's clock.
type flow struct {
	network *Network
	group   receiver.Group

	// cursor makes the group's datagrams. It is nil while nothing comes.
	cursor *headend.Cursor
	// nextSend is when the cursor's datagram is sent.
	nextSend time.Time

	// The link carries the group from the time at which the join takes effect until the leave does. Close sets until.
	from, until time.Time
	closed      bool
	// expired says that the switch has forgotten the membership.
	expired bool
	// inBurst says that the last datagram was lost in a burst.
	inBurst bool

	// queue holds the datagrams that have arrived or are on their way. Unless unordered, they are in order of arrival.
	queue     []queued
	unordered bool
	// ready holds those that a drain has found to have arrived. Only the socket's user touches it.
	ready []queued
}

type queued struct {
	arrival  time.Time
	from     netip.Addr
	datagram []byte
}

func (f *flow) accepts(from netip.Addr) bool {
	return !f.group.Source.IsValid() || f.group.Source == from
}

// resetCursor points a flow at the first datagram sent from a time on.
func (n *Network) resetCursor(f *flow, from time.Time) {
	f.cursor = nil
	dead := slices.Contains(n.impairments.Dead, f.group.Addr)
	if n.broadcast == nil || f.expired || dead || !f.accepts(n.sender) {
		return
	}

	if f.from.After(from) {
		from = f.from
	}
	f.cursor = n.broadcast.Cursor(f.group.Addr, n.headEndTime(from))
	if f.cursor != nil {
		f.nextSend = n.boxTime(f.cursor.Time())
	}
}

// sendsBy reports whether the flow has a datagram to send at or before now.
func (f *flow) sendsBy(now time.Time) bool {
	if f.cursor == nil || f.nextSend.After(now) {
		return false
	}
	return !f.closed || f.nextSend.Before(f.until)
}

// advance sends everything up to now.
func (n *Network) advance(now time.Time) {
	if now.Equal(n.advancedTo) {
		return
	}
	n.advancedTo = now

	if n.impairments.LinkRate > 0 {
		n.sendInOrderOfTime(now) // the flows compete for the link
		n.idleUntil(now)
	} else {
		n.sendFlowByFlow(now)
	}

	n.flows = slices.DeleteFunc(n.flows, func(f *flow) bool { return f.closed && !now.Before(f.until) })
}

func (n *Network) sendInOrderOfTime(now time.Time) {
	for {
		var earliest *flow
		for _, f := range n.flows {
			if f.sendsBy(now) && (earliest == nil || f.nextSend.Before(earliest.nextSend)) {
				earliest = f
			}
		}
		if earliest == nil {
			return
		}
		n.send(earliest)
	}
}

func (n *Network) sendFlowByFlow(now time.Time) {
	for _, f := range n.flows {
		for f.sendsBy(now) {
			n.send(f)
		}
	}
}

// send sends a flow's next datagram.
func (n *Network) send(f *flow) {
	datagram := f.cursor.Next()
	if datagram != nil && n.onAir(f, datagram) {
		n.carry(f, datagram, f.nextSend)
	}
	f.nextSend = n.boxTime(f.cursor.Time())
}

// enqueue gives a socket a copy of a datagram.
func (n *Network) enqueue(f *flow, datagram []byte, from netip.Addr, arrival time.Time) {
	if f.closed {
		return
	}

	var memory []byte
	if last := len(n.freeBuffers) - 1; last >= 0 {
		memory = n.freeBuffers[last]
		n.freeBuffers = n.freeBuffers[:last]
	}

	if len(f.queue) > 0 && arrival.Before(f.queue[len(f.queue)-1].arrival) {
		f.unordered = true
	}
	f.queue = append(f.queue, queued{arrival: arrival, from: from, datagram: append(memory[:0], datagram...)})
}
