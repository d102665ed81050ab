package mpegts

import "time"

// Ticks is a reading of a stream's 90 kHz clock, which wraps at 33 bits.
type Ticks int64

// Since is the shorter way round from earlier to t; it is negative if t comes first.
func (t Ticks) Since(earlier Ticks) time.Duration { return ticks(t).since(ticks(earlier)) }

// ReadStamp reads the five bytes of a PTS or DTS.
func ReadStamp(field []byte) Ticks { return Ticks(readStamp(field)) }

// Packet is a transport packet in a stream. It is valid during the call that hands it over.
type Packet struct {
	// Offset is where it begins, its time code included. That is negative if the stream begins after the time code does.
	Offset int64
	// Stride is what it takes in the stream: 188, 192 or 204 bytes.
	Stride int

	bytes *packet
}

// SyncAt is how far into a packet of that stride its sync byte is.
func SyncAt(stride int) int {
	if stride == m2tsStride {
		return m2tsStride - packetBytes
	}
	return 0
}

func (f *framer) packet(p *packet, offset int64) Packet {
	return Packet{Offset: offset - int64(SyncAt(f.stride)), Stride: f.stride, bytes: p}
}

// PID is the packet's identifier.
func (p Packet) PID() uint16 { return p.bytes.pid() }

// Counter is the continuity counter.
func (p Packet) Counter() uint8 { return p.bytes.counter() }

// StartsUnit reports whether a PES packet or a table begins in the payload.
func (p Packet) StartsUnit() bool { return p.bytes.startsUnit() }

// Damaged reports whether the packet is marked as having errors.
func (p Packet) Damaged() bool { return p.bytes.damaged() }

// Scrambled reports whether the payload is scrambled.
func (p Packet) Scrambled() bool { return p.bytes.scrambled() }

// RandomAccess reports whether the muxer claims that a decoder can start here.
func (p Packet) RandomAccess() bool {
	return p.bytes.adapted() && p.bytes[4] > 0 && p.bytes[5]&randomAccessFlag != 0
}

// PCR is the program clock reference, if the packet has one.
func (p Packet) PCR() (Ticks, bool) {
	pcr, ok := p.bytes.pcr()
	return Ticks(pcr), ok
}

// Payload is what follows the header and the adaptation field.
func (p Packet) Payload() []byte {
	if !p.bytes.hasPayload() {
		return nil
	}
	return p.bytes[min(p.bytes.payloadStart(), packetBytes):]
}

// Reading is where the clock that times a stream stands as a frame begins.
type Reading struct {
	// Offset is that of the sync byte of the frame's first packet.
	Offset int64
	// Clock is the clock's latest value, and Elapsed the playing time then.
	Clock   Ticks
	Elapsed time.Duration
	// Jumps counts the clock's jumps so far, in which no playing time passes.
	Jumps int
}

// Watcher learns more from a stream in the pass that times it.
type Watcher interface {
	// Packet is called for every packet.
	Packet(Packet)
	// Frame is called for every PES packet with a time stamp, in order, but up to minutes behind Packet.
	Frame(Reading)
}

// watch has w follow a scan that has not begun.
func watch(w Watcher, stream *framer, marks *markReader, clock *timeline) {
	stream.emit = func(p *packet, offset int64) {
		w.Packet(stream.packet(p, offset))
		marks.add(p, offset)
	}

	marks.emit = func(m *mark) {
		clock.add(m)
		if m.kind == programClock {
			return
		}
		if !clock.started { // so the frame's own stamp stands in for the clock
			w.Frame(Reading{Offset: m.offset, Clock: Ticks(m.ticks)})
			return
		}
		w.Frame(Reading{Offset: m.offset, Clock: Ticks(clock.anchor.ticks), Elapsed: clock.now, Jumps: clock.jumps})
	}
}

// Splitter cuts a stream, written in pieces of any size, into packets, and passes over junk.
// It knows a packet to be whole once it has the next one's sync byte, and the first after about 1.5 kB.
type Splitter struct{ framer *framer }

// NewSplitter returns a Splitter that calls each for every packet.
func NewSplitter(each func(Packet)) Splitter {
	f := newFramer(16<<10, nil)
	f.emit = func(p *packet, offset int64) { each(f.packet(p, offset)) }
	return Splitter{f}
}

// Write takes the next piece of the stream. It never fails.
func (s Splitter) Write(piece []byte) (int, error) {
	for rest := piece; len(rest) > 0; {
		n := copy(s.framer.space(), rest)
		s.framer.advance(n, false)
		rest = rest[n:]
	}
	return len(piece), nil
}

// Flush ends the stream, and hands over the whole packets still held.
func (s Splitter) Flush() { s.framer.advance(0, true) }
