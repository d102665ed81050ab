package mpegts

import "time"

// kind is where a clock reading comes from. A higher kind makes a better clock.
type kind uint8

const (
	otherStamp   kind = iota // the DTS or PTS of sound or private data
	videoStamp               // the DTS or PTS of a picture
	programClock             // a PCR
	kinds                    // how many there are
)

// mark is one clock reading in the file: a PCR, or a frame's time stamp.
type mark struct {
	serial  int64 // marks before this one
	offset  int64 // of its packet
	end     int64 // the last byte of a stamp's frame
	next    *mark // the next of the same kind and PID
	ticks   ticks
	pid     uint16
	kind    kind
	flagged bool  // as a discontinuity
	counter uint8 // of the frame's latest packet
	// lead is how far ahead of a PCR the picture that starts in its packet is decoded, or 0.
	lead time.Duration
	// breaks counts the gaps and splices before it, by every PID's continuity counter.
	breaks int64
}

// lookahead is how many marks are read before one is judged: minutes of one
// program, or several seconds of a full multiplex.
const lookahead = 1 << 14

// markReader finds the marks in packets and hands each on, in order, once the
// marks after it are known. A mark is valid until it has been handed on.
type markReader struct {
	emit func(*mark)

	// ring holds the marks whose serials run from emitted up to read.
	ring    [lookahead]mark
	read    int64
	emitted int64

	// These point into ring, and are cleared when their mark is handed on.
	latest [kinds][pidCount]*mark // each PID's latest mark of each kind
	frames [pidCount]*mark        // the stamp of each PID's frame that is still gathering packets

	counters [pidCount]uint8 // one more than each PID's latest, or 0
	breaks   int64           // packets that did not have the counter expected
	damaged  int64           // packets that were marked as damaged
}

// add takes the next packet. It runs for every packet of a title, so its common
// case calls nothing that is not inlined.
func (r *markReader) add(p *packet, offset int64) {
	pid := p.pid()
	if p.damaged() {
		r.damaged++
		return
	}
	if pid == nullPID {
		return
	}

	// Only packets with a payload advance the continuity counter.
	if p.hasPayload() {
		expected := r.counters[pid]
		if expected != 0 && expected&0x0f != p.counter() {
			r.breaks++
		}
		r.counters[pid] = p.counter() + 1
	}

	if pcr, ok := p.pcr(); ok {
		r.addPCR(p, offset, pcr)
	}
	if !p.hasPayload() {
		return
	}

	// A new PES packet ends the frame before it.
	if p.startsUnit() {
		r.frames[pid] = nil
		if stamp, kind, ok := p.stamp(); ok {
			r.frames[pid] = r.push(p, offset, kind, stamp)
		}
	}

	frame := r.frames[pid]
	if frame == nil {
		return
	}
	if (p.counter()-frame.counter)&0x0f > 1 { // after a gap, these may be another frame's bytes
		r.frames[pid] = nil
		return
	}
	frame.end = offset + packetBytes - 1
	frame.counter = p.counter()
}

func (r *markReader) addPCR(p *packet, offset int64, pcr ticks) {
	// Some muxers repeat a reading until their clock next moves.
	previous := r.latest[programClock][p.pid()]
	if previous != nil && previous.ticks == pcr {
		return
	}

	m := r.push(p, offset, programClock, pcr)
	stamp, kind, stamped := p.stamp()
	if stamped && kind == videoStamp && p.startsUnit() {
		m.lead = stamp.since(pcr)
	}
}

// push adds a mark for p, and hands on the oldest if the ring is full.
func (r *markReader) push(p *packet, offset int64, kind kind, value ticks) *mark {
	if r.read-r.emitted == lookahead {
		r.pop()
	}

	m := &r.ring[r.read%lookahead]
	*m = mark{
		serial:  r.read,
		offset:  offset,
		ticks:   value,
		pid:     p.pid(),
		kind:    kind,
		flagged: p.discontinuous(),
		counter: p.counter(),
		breaks:  r.breaks,
	}
	r.read++

	if previous := r.latest[kind][m.pid]; previous != nil {
		previous.next = m
	}
	r.latest[kind][m.pid] = m
	return m
}

// pop hands on the oldest mark, and frees its place.
func (r *markReader) pop() {
	m := &r.ring[r.emitted%lookahead]
	r.emitted++
	r.emit(m)

	if r.latest[m.kind][m.pid] == m {
		r.latest[m.kind][m.pid] = nil
	}
	if r.frames[m.pid] == m {
		r.frames[m.pid] = nil
	}
}

func (r *markReader) flush() {
	for r.emitted < r.read {
		r.pop()
	}
}
