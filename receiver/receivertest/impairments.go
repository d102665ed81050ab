package receivertest

import (
	"net/netip"
	"slices"
	"time"
)

// Impairments are the faults of a link and of the box at its end. The zero value has none. They touch only
// multicast, except that HTTP shares LinkRate, and that Delay also slows HTTP on a real or synctest clock.
type Impairments struct {
	// Seed makes the random faults repeatable.
	Seed uint64
	// Loss is the share of datagrams lost.
	Loss float64
	// Burst, if above 1, is the mean length of a run of losses on a group. The share lost stays Loss.
	Burst float64
	// Duplicate is the share of datagrams that arrive twice, and Damage the share with a flipped bit.
	Duplicate, Damage float64
	// Outages lose everything.
	Outages []Outage
	// Dead groups never flow.
	Dead []netip.AddrPort
	// Each datagram takes Delay, plus up to Jitter at random, which reorders them.
	Delay, Jitter time.Duration
	// JoinDelay and LeaveDelay are how long the network takes to start and stop a group.
	JoinDelay, LeaveDelay time.Duration
	// LinkRate, if above zero, limits the link to that many bits a second of IP
	// packets. It queues a tenth of a second and drops the rest. HTTP gets what the groups leave.
	LinkRate float64
	// DrainRate, if above zero, is how many datagrams a second the box can take in. Draining
	// then takes time, and a socket drops what does not fit in the queue that was asked for.
	DrainRate float64
	// DriftPPM is how much faster the head-end's clock runs than the box's, and ClockOffset how far ahead it is set.
	DriftPPM    float64
	ClockOffset time.Duration
}

// Outage is a time without multicast.
type Outage struct {
	// After counts from when the network was made.
	After, For time.Duration
}

// headEndTime is what the head-end's clock shows at a time of the box's.
func (n *Network) headEndTime(t time.Time) time.Time {
	drift := time.Duration(float64(t.Sub(n.created)) * n.impairments.DriftPPM / 1e6)
	return t.Add(n.impairments.ClockOffset + drift)
}

// boxTime is the inverse of headEndTime.
func (n *Network) boxTime(headEnd time.Time) time.Time {
	t := headEnd.Add(-n.impairments.ClockOffset)
	if drift := n.impairments.DriftPPM / 1e6; drift != 0 {
		t = t.Add(-time.Duration(float64(t.Sub(n.created)) * drift / (1 + drift)))
	}
	return t
}

// carry takes one datagram across the link.
func (n *Network) carry(f *flow, datagram []byte, sent time.Time) {
	im := &n.impairments
	if n.inOutage(sent) || n.loses(f) {
		return
	}

	if im.LinkRate > 0 {
		crossed, fits := n.queueOnLink(len(datagram), sent)
		if !fits {
			return
		}
		sent = crossed
	}

	if n.chance(im.Damage) {
		datagram[n.random.IntN(len(datagram))] ^= 1 << n.random.IntN(8)
	}
	n.enqueue(f, datagram, n.sender, sent.Add(n.transit()))
	if n.chance(im.Duplicate) {
		n.enqueue(f, datagram, n.sender, sent.Add(n.transit()))
	}
}

// chance reports true with that probability. For zero it draws no random number.
func (n *Network) chance(p float64) bool { return p > 0 && n.random.Float64() < p }

// transit draws how long a datagram takes.
func (n *Network) transit() time.Duration {
	if n.impairments.Jitter <= 0 {
		return n.impairments.Delay
	}
	return n.impairments.Delay + time.Duration(n.random.Int64N(int64(n.impairments.Jitter)))
}

func (n *Network) inOutage(t time.Time) bool {
	return slices.ContainsFunc(n.impairments.Outages, func(o Outage) bool {
		into := t.Sub(n.created) - o.After
		return into >= 0 && into < o.For
	})
}

// loses draws whether a flow's next datagram is lost. Bursts are a Markov chain with two states.
func (n *Network) loses(f *flow) bool {
	loss := n.impairments.Loss
	burst := n.impairments.Burst
	if burst <= 1 || loss <= 0 || loss >= 1 {
		return n.chance(loss)
	}

	if f.inBurst {
		f.inBurst = !n.chance(1 / burst)
	} else {
		f.inBurst = n.chance(loss / (1 - loss) / burst)
	}
	return f.inBurst
}
