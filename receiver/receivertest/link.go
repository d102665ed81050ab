package receivertest

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// A link with Impairments.LinkRate carries the groups and HTTP together. Multicast never slows down and TCP does,
// so here datagrams go first and replies share the time that is left. Real TCP gets somewhat more, by making datagrams drop.

const (
	// linkQueue is the longest that a datagram waits for the link. One that would wait longer is dropped.
	linkQueue = 100 * time.Millisecond
	// tcpOverhead is the length of a full IP packet over that of the TCP payload in it.
	tcpOverhead = 1500.0 / 1448
	// transferStep is how often a request looks whether its reply has crossed the link.
	transferStep = 5 * time.Millisecond
)

// transfer is an HTTP reply on its way across the link.
type transfer struct{ bitsLeft float64 }

// queueOnLink returns when a datagram will have crossed the link, or false if the queue has no room for it.
func (n *Network) queueOnLink(length int, sent time.Time) (crossed time.Time, fits bool) {
	n.idleUntil(sent)
	if n.linkFree.Sub(sent) > linkQueue {
		return time.Time{}, false
	}

	bits := 8 * (n.sizeOnLink(length) + wire.IPAndUDPHeaders)
	n.linkFree = n.linkFree.Add(time.Duration(float64(bits) / n.impairments.LinkRate * float64(time.Second)))
	return n.linkFree, true
}

// idleUntil is told that no datagram comes before t, and gives the time that leaves to the replies, in equal shares.
func (n *Network) idleUntil(t time.Time) {
	if !t.After(n.linkFree) {
		return
	}
	bits := t.Sub(n.linkFree).Seconds() * n.impairments.LinkRate
	n.linkFree = t

	for _, reply := range n.transfers {
		reply.bitsLeft -= bits / float64(len(n.transfers))
	}
	n.transfers = slices.DeleteFunc(n.transfers, func(reply *transfer) bool { return reply.bitsLeft <= 0 })
}

// transfer returns once a reply of that many bytes has crossed the link, or when wait fails. It takes mu itself.
func (n *Network) transfer(bytes float64, wait func(time.Duration) error) error {
	reply := &transfer{bitsLeft: 8 * bytes * tcpOverhead}
	n.mu.Lock()
	defer n.mu.Unlock()
	defer func() { n.transfers = slices.DeleteFunc(n.transfers, func(t *transfer) bool { return t == reply }) }()

	n.advance(n.now())
	n.idleUntil(n.now())
	n.transfers = append(n.transfers, reply)
	for reply.bitsLeft > 0 && n.impairments.LinkRate > 0 {
		n.mu.Unlock()
		err := wait(transferStep)
		n.mu.Lock()
		if err != nil {
			return err
		}
		n.advance(n.now())
	}
	return nil
}
