// Package receivertest is an in-memory network with a head-end on it, for
// testing code that uses package receiver. It opens no socket and starts no
// goroutine, so under [testing/synctest] a whole film plays in moments.
// [Simulation] does the same outside a test, on a clock of its own.
package receivertest

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
)

// URL is the head-end's address on the network. Put it in headend.Config.URL to offer repair.
const URL = "http://" + senderAddress

const senderAddress = "192.0.2.1"

// Broadcast plans data as a title that plays evenly over duration, and puts it on a head-end.
func Broadcast(name string, data []byte, duration time.Duration, o schedule.Options, c headend.Config) (*headend.Broadcast, error) {
	title, err := headend.NewTitle(name, data, float64(8*len(data))/duration.Seconds())
	if err != nil {
		return nil, err
	}
	plan, err := schedule.New(title.Timing, o)
	if err != nil {
		return nil, err
	}
	return headend.New(context.Background(), c, headend.Program{Title: title, Plan: plan})
}

// Network is one box's link to a head-end. It is a [receiver.Network] and an
// [net/http.RoundTripper], and may be used from any goroutine.
type Network struct {
	now     func() time.Time
	sleep   func(time.Duration)
	created time.Time
	sender  netip.Addr
	// sizeOnLink is what a datagram of a given length counts for against Impairments.LinkRate.
	sizeOnLink func(length int) int

	// mu guards the rest, and the flows.
	mu          sync.Mutex
	broadcast   *headend.Broadcast
	impairments Impairments
	random      *rand.Rand
	flows       []*flow
	// advancedTo is the time up to which every flow has been sent, or zero if one is new.
	advancedTo time.Time
	// linkFree is when a limited link will have carried all that is queued for it.
	linkFree time.Time
	// transfers are the HTTP replies that are crossing it.
	transfers []*transfer
	// freeBuffers is the memory of datagrams that were delivered, to be used again.
	freeBuffers [][]byte

	// With onDemand, a group's data is sent only until its leasedUntil.
	onDemand    bool
	leasedUntil map[netip.AddrPort]time.Time
	leases      []Lease
}

// NewNetwork connects a box to a broadcast, which is on the air without being sent. It may be nil.
func NewNetwork(b *headend.Broadcast, impairments Impairments) *Network {
	return newNetwork(b, impairments, time.Now, time.Sleep)
}

func newNetwork(b *headend.Broadcast, impairments Impairments, now func() time.Time, sleep func(time.Duration)) *Network {
	n := &Network{
		now:         now,
		sleep:       sleep,
		created:     now(),
		sender:      netip.MustParseAddr(senderAddress),
		sizeOnLink:  func(length int) int { return length },
		impairments: impairments,
		random:      rand.New(rand.NewPCG(impairments.Seed, 0)),
		leasedUntil: map[netip.AddrPort]time.Time{},
	}
	n.SetBroadcast(b)
	return n
}

// Config is a receiver's configuration for this network.
func (n *Network) Config() receiver.Config { return receiver.Config{Network: n, Transport: n} }

// SetBroadcast replaces the head-end from now on. Nil switches it off.
func (n *Network) SetBroadcast(b *headend.Broadcast) {
	n.change(func() {
		n.broadcast = b
		n.onDemand = b != nil && b.Announcements()[0].DemandURL != ""
		clear(n.leasedUntil)
	})
}

// SetImpairments changes the link from now on. The seed stays.
func (n *Network) SetImpairments(impairments Impairments) {
	n.change(func() { n.impairments = impairments })
}

// change sends everything up to now as things were, and the rest as apply leaves them.
func (n *Network) change(apply func()) {
	n.mu.Lock()
	defer n.mu.Unlock()

	now := n.now()
	n.advance(now)
	apply()
	for _, f := range n.flows {
		n.resetCursor(f, now.Add(time.Nanosecond))
	}
}

// Inject delivers a datagram to the group's members now, past every impairment.
func (n *Network) Inject(group netip.AddrPort, from netip.Addr, datagram []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()

	now := n.now()
	n.advance(now)
	for _, f := range n.flows {
		if f.group.Addr == group && f.accepts(from) {
			n.enqueue(f, datagram, from, now)
		}
	}
}

// Memberships lists the groups that are joined, once for each socket.
func (n *Network) Memberships() []netip.AddrPort {
	n.mu.Lock()
	defer n.mu.Unlock()

	var groups []netip.AddrPort
	for _, f := range n.flows {
		if !f.closed {
			groups = append(groups, f.group.Addr)
		}
	}
	slices.SortFunc(groups, netip.AddrPort.Compare)
	return groups
}

// Expire makes the switch forget every membership, as it does without a querier.
func (n *Network) Expire() {
	n.change(func() {
		for _, f := range n.flows {
			f.expired = true
		}
	})
}

// Join implements [receiver.Network].
func (n *Network) Join(group receiver.Group) (receiver.Socket, error) {
	n.mu.Lock()
	defer n.mu.Unlock()

	now := n.now()
	f := &flow{network: n, group: group, from: now.Add(n.impairments.JoinDelay)}
	n.resetCursor(f, now)
	n.flows = append(n.flows, f)
	n.advancedTo = time.Time{}
	return f, nil
}
