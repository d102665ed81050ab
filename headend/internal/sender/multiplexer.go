package sender

// multiplexer says which loop has each tick of a channel.
//
// It is the circular array of Lin §3.5: a loop that has sent is written back at its next tick. Here the array has
// a bucket for each loop, not for each tick of a period, and loops whose ticks share a bucket are chained. That is
// constant work per packet on average.
type multiplexer struct {
	loops []programLoop
	// sends has each loop's next send.
	sends []nextSend
	// buckets has the start of each chain. A tick's bucket is the tick modulo their number.
	buckets []link
	// tick is the one that next answers for.
	tick int64
}

// link is one above the index of a loop, or zero at the end of a chain.
type link int32

type nextSend struct {
	tick int64
	// packet counts from the loop's first.
	packet int32
	chain  link
}

// newMultiplexer needs a seek before it is used.
func newMultiplexer(loops []programLoop) multiplexer {
	// An odd number of buckets keeps even spacings from crowding into half of them.
	return multiplexer{loops: loops, sends: make([]nextSend, len(loops)), buckets: make([]link, len(loops)|1)}
}

// seek finds every loop's next send from a tick on, by arithmetic alone.
func (m *multiplexer) seek(tick int64) {
	clear(m.buckets)
	m.tick = tick

	for i, loop := range m.loops {
		intoPeriod := ((tick-loop.Start)%loop.Period + loop.Period) % loop.Period
		periodStart := tick - intoPeriod
		packet := (intoPeriod + loop.Spacing - 1) / loop.Spacing
		m.schedule(i, periodStart, packet)
	}
}

// schedule enters a loop's send of a packet in the period that starts at a tick.
// Past the loop's last packet, that is its first in the next period.
func (m *multiplexer) schedule(index int, periodStart, packet int64) {
	loop := &m.loops[index]
	if packet >= int64(loop.Count) {
		periodStart += loop.Period
		packet = 0
	}

	tick := periodStart + packet*loop.Spacing
	bucket := m.bucket(tick)
	m.sends[index] = nextSend{tick: tick, packet: int32(packet), chain: *bucket}
	*bucket = link(index + 1)
}

func (m *multiplexer) bucket(tick int64) *link { return &m.buckets[tick%int64(len(m.buckets))] }

// next moves on by a tick, and returns whose coded packet that tick carried. An idle tick has no program.
func (m *multiplexer) next() (p *Program, coded int) {
	tick := m.tick
	m.tick++

	for at := m.bucket(tick); *at != 0; at = &m.sends[*at-1].chain {
		index := int(*at - 1)
		send := m.sends[index]
		if send.tick != tick {
			continue
		}

		*at = send.chain // takes the loop out of this chain
		loop := &m.loops[index]
		packet := int64(send.packet)
		m.schedule(index, tick-packet*loop.Spacing, packet+1)
		return loop.program, loop.Packet(int(packet))
	}
	return nil, 0
}
