package capture

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	// fragmentWait is how long a packet's fragments may lie apart. A longer wait would mix up packets, since a busy sender
	// soon uses an identification again.
	fragmentWait = time.Second
	// At most maxAssemblies packets, with maxFragmentBytes in all, are put together at once. The oldest makes way.
	maxAssemblies    = 4096
	maxFragmentBytes = 16 << 20
	// maxFragments lets the longest packet cross the narrowest path that IPv4 must support.
	maxFragments = 128
)

// packetID says which packet a fragment belongs to.
type packetID struct {
	from, to netip.Addr
	id       uint32
	protocol protocol
}

// fragment is a part of the body of an IPv4 or IPv6 packet.
type fragment struct {
	content
	offset int
	last   bool
}

// assembly is a packet of which some fragments have come.
type assembly struct {
	id        packetID
	began     time.Duration
	fragments []fragment // by offset
	// delivered says that the packet is whole. Its fragments are kept to recognise their copies.
	delivered bool
}

// reassembler puts IP fragments together. Those of gopacket cannot take fragments that a snap length has cut.
type reassembler struct {
	byID  map[packetID]*assembly
	byAge []*assembly
	bytes int
	// abandon is told when each packet began that was never whole.
	abandon func(began time.Duration)
}

// add takes a fragment, and returns its packet's body if that is now whole.
func (r *reassembler) add(id packetID, f fragment, now time.Duration) (body content, whole bool) {
	a := r.assemblyFor(id, now)
	i, repeated := slices.BinarySearchFunc(a.fragments, f, func(a, b fragment) int {
		return cmp.Or(cmp.Compare(a.offset, b.offset), cmp.Compare(a.length, b.length))
	})
	if repeated && bytes.Equal(a.fragments[i].data, f.data) {
		return content{}, false
	}

	// Other bytes for the same place, or for a whole packet, belong to a later packet with the same ID.
	if repeated || a.delivered || len(a.fragments) == maxFragments {
		r.giveUp(a)
		*a = assembly{id: id, began: now}
		i = 0
	}
	f.data = bytes.Clone(f.data)
	a.fragments = slices.Insert(a.fragments, i, f)
	r.bytes += len(f.data)

	if !a.whole() {
		return content{}, false
	}
	a.delivered = true
	return a.join(), true
}

func (r *reassembler) assemblyFor(id packetID, now time.Duration) *assembly {
	for len(r.byAge) >= maxAssemblies || r.bytes > maxFragmentBytes {
		r.dropOldest()
	}

	a := r.byID[id]
	if a == nil {
		a = &assembly{id: id, began: now}
		r.byID[id] = a
		r.byAge = append(r.byAge, a)
	}
	return a
}

// expire gives up the packets that have waited too long by now.
func (r *reassembler) expire(now time.Duration) {
	for len(r.byAge) > 0 && now-r.byAge[0].began > fragmentWait {
		r.dropOldest()
	}
}

// finish gives up every packet that is not whole.
func (r *reassembler) finish() {
	for len(r.byAge) > 0 {
		r.dropOldest()
	}
}

func (r *reassembler) dropOldest() {
	oldest := r.byAge[0]
	r.byAge = r.byAge[1:]
	delete(r.byID, oldest.id)
	r.giveUp(oldest)
}

func (r *reassembler) giveUp(a *assembly) {
	if !a.delivered {
		r.abandon(a.began)
	}
	for _, f := range a.fragments {
		r.bytes -= len(f.data)
	}
}

// whole reports whether the fragments reach from the start to the last one without a gap.
func (a *assembly) whole() bool {
	end := 0
	for _, f := range a.fragments {
		if f.offset > end {
			return false
		}
		end = max(end, f.offset+f.length)
	}
	return a.fragments[len(a.fragments)-1].last
}

// join gives the body, of which the capture holds the bytes up to the first that a snap length has cut.
func (a *assembly) join() (body content) {
	for _, f := range a.fragments {
		held := len(body.data)
		if f.offset <= held && held < f.offset+len(f.data) {
			body.data = append(body.data, f.data[held-f.offset:]...)
		}
		body.length = max(body.length, f.offset+f.length)
	}
	return body
}
