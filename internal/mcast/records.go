package mcast

import (
	"encoding/binary"
	"net/netip"
	"time"
)

const (
	// recordHeader is a record's sender (4 bytes) and length (2 bytes).
	recordHeader = 6
	// clockEvery is how many datagrams a drain delivers between looks at the clock.
	clockEvery = 8
)

// records is a queue of datagrams in this process's memory.
type records struct {
	bytes []byte
	// next is where the first record begins that has not been delivered.
	next int
}

func (r *records) size() int { return len(r.bytes) - r.next }

// reserve makes room for that many bytes of datagrams in all. Growing step by step to
// the megabytes of a coalesced batch would slow a box down just when it is short of time.
func (r *records) reserve(payloadBytes int) {
	const shortDatagram = 256
	total := payloadBytes + payloadBytes/shortDatagram*recordHeader
	if cap(r.bytes) < total {
		r.bytes = append(make([]byte, 0, total), r.bytes...)
	}
}

func (r *records) add(datagram []byte, from netip.Addr) {
	sender := from.As4()
	r.bytes = append(r.bytes, sender[:]...)
	r.bytes = binary.BigEndian.AppendUint16(r.bytes, uint16(len(datagram)))
	r.bytes = append(r.bytes, datagram...)
}

// deliver takes datagrams from the front for as long as the limit allows, and reports whether none is left.
func (r *records) deliver(deliver func([]byte, netip.Addr), limit *timeLimit) (empty bool) {
	for r.size() > 0 {
		if !limit.allows() {
			return false
		}

		record := r.bytes[r.next:]
		end := recordHeader + int(binary.BigEndian.Uint16(record[4:]))
		r.next += end
		deliver(record[recordHeader:end:end], netip.AddrFrom4([4]byte(record)))
	}

	r.bytes = r.bytes[:0]
	r.next = 0
	return true
}

// timeLimit bounds one drain. With no length it allows everything.
type timeLimit struct {
	length time.Duration
	// began is when the first datagram was delivered, so that an empty drain need not read the clock.
	began     time.Time
	delivered int
	over      bool
}

// allows is asked before each datagram.
func (l *timeLimit) allows() bool {
	if l.length == 0 || l.over {
		return !l.over
	}

	if l.delivered == 0 {
		l.began = time.Now()
	} else if l.delivered%clockEvery == 0 {
		l.over = time.Since(l.began) >= l.length
	}
	l.delivered++
	return !l.over
}
