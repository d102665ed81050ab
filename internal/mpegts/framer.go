package mpegts

import "bytes"

// A packet takes 188 bytes, 192 with an M2TS time code before it, or 204 with
// Reed–Solomon parity after it.
const (
	m2tsStride   = 192
	parityStride = 204
)

const (
	// A run of this many headers establishes a stride; a shorter one resumes it.
	runToLock   = 5
	runToResume = 3
	// searchAhead is what a search must see past a candidate to judge it.
	searchAhead = (runToLock + 1) * parityStride
)

// framer cuts a byte stream into packets, finding them again after damage. A run
// is a series of packet headers at equal distances, and that distance is its
// stride. Copy bytes into space, then call advance.
type framer struct {
	// emit is given each packet, and the offset of its sync byte in the stream.
	emit func(p *packet, offset int64)

	buffer []byte // bytes not yet judged
	offset int64  // of buffer[0] in the stream
	stride int    // of the latest run, or 0 before the first
	locked bool   // buffer[0] starts a packet

	// What the stream has been like so far.
	packets       int64
	firstStride   int
	firstOffset   int64
	losses        int  // times that sync was found again
	endsMidPacket bool // the stream did not end with a whole packet
}

func newFramer(bufferBytes int, emit func(p *packet, offset int64)) *framer {
	return &framer{emit: emit, buffer: make([]byte, 0, bufferBytes+2*searchAhead)}
}

// space is where the next bytes go. It is never empty.
func (f *framer) space() []byte { return f.buffer[len(f.buffer):cap(f.buffer)] }

// size is the number of bytes taken so far.
func (f *framer) size() int64 { return f.offset + int64(len(f.buffer)) }

// advance takes n bytes of space and emits the packets that are now certain.
// At the end of the stream, final makes it judge all that it holds.
func (f *framer) advance(n int, final bool) {
	data := f.buffer[:len(f.buffer)+n]
	at := 0
	for {
		if !f.locked {
			at = f.search(data, at, final)
			if !f.locked {
				break
			}
		}

		// A packet is certain once the next one's sync byte is seen.
		for at+f.stride < len(data) && data[at+f.stride] == syncByte {
			f.deliver(data, at)
			at += f.stride
		}

		// The data has run out, or the run has ended. Telling which takes more bytes.
		if !final && len(data)-at < packetBytes+searchAhead {
			break
		}
		at = f.endRun(data, at)
	}

	kept := copy(data, data[at:])
	f.buffer = data[:kept]
	f.offset += int64(at)
}

func (f *framer) deliver(data []byte, at int) {
	f.packets++
	f.emit((*packet)(data[at:]), f.offset+int64(at))
}

// endRun judges a packet that no sync byte follows, and returns where to search
// on. The packet is whole unless the stream ends, or another run starts, inside it.
func (f *framer) endRun(data []byte, at int) int {
	f.locked = false
	left := len(data) - at
	f.endsMidPacket = left < packetBytes || left > f.stride
	if left < packetBytes {
		return len(data)
	}

	if start, stride := f.findRun(data, at+1, at+packetBytes); stride != 0 {
		return start
	}
	f.deliver(data, at)
	return at + packetBytes
}

// search locks on to the next run, and returns how far it got.
func (f *framer) search(data []byte, from int, final bool) int {
	limit := len(data)
	if !final {
		limit = max(from, limit-searchAhead)
	}
	start, stride := f.findRun(data, from, limit)
	if stride == 0 {
		return limit
	}

	if f.stride == 0 {
		f.firstStride = stride
		f.firstOffset = f.offset + int64(start)
	} else {
		f.losses++
	}
	f.stride = stride
	f.locked = true
	return start
}

// findRun finds the first run that starts in data[from:limit]. Stride 0 means none.
func (f *framer) findRun(data []byte, from, limit int) (start, stride int) {
	for start = from; start < limit; start++ {
		skip := bytes.IndexByte(data[start:limit], syncByte)
		if skip < 0 {
			break
		}
		start += skip
		for _, stride := range [...]int{packetBytes, m2tsStride, parityStride} {
			if f.runsFrom(data, start, stride) && !f.inTimeCode(data, start, stride) {
				return start, stride
			}
		}
	}
	return 0, 0
}

// inTimeCode reports whether a run is really one of the first two bytes of an
// M2TS time code. They change slowly, so one can look like a sync byte for many
// packets on end.
func (f *framer) inTimeCode(data []byte, start, stride int) bool {
	return stride == m2tsStride && (f.runsFrom(data, start+4, stride) || f.runsFrom(data, start+3, stride))
}

// runsFrom reports whether packet headers recur at stride from start. The end
// of the stream may cut a run short if the packets fit it exactly.
func (f *framer) runsFrom(data []byte, start, stride int) bool {
	need := runToLock
	if stride == f.stride {
		need = runToResume
	}

	for seen := range need {
		at := start + seen*stride
		if at+4 > len(data) {
			fits := at == len(data) || at-stride+packetBytes == len(data)
			expected := stride == f.stride || f.offset+int64(start) <= m2tsStride-packetBytes
			return seen > 0 && fits && expected
		}
		// A packet has a payload, an adaptation field or both.
		if data[at] != syncByte || data[at+3]&0x30 == 0 {
			return false
		}
	}
	return true
}
