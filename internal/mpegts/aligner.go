package mpegts

import "io"

// Aligner turns a transport stream, written in pieces of any size, into plain
// 188-byte packets, seven to a Write, as a UDP player expects. It drops junk,
// cut-off packets and the extra bytes of 192- and 204-byte packets.
type Aligner struct {
	w        io.Writer
	framer   *framer
	datagram []byte
	err      error
}

// NewAligner returns an Aligner that writes to w. Call Flush at the end.
func NewAligner(w io.Writer) *Aligner {
	a := &Aligner{w: w, datagram: make([]byte, 0, packetsPerDatagram*packetBytes)}
	a.framer = newFramer(16<<10, a.add)
	return a
}

// Write takes the next piece of the stream. Once the underlying writer has
// failed, every call returns its error.
func (a *Aligner) Write(piece []byte) (int, error) {
	taken := 0
	for taken < len(piece) && a.err == nil {
		n := copy(a.framer.space(), piece[taken:])
		a.framer.advance(n, false)
		taken += n
	}
	return taken, a.err
}

// Flush ends the stream: it writes the whole packets still held, the last
// Write perhaps with fewer than seven, and drops a partial one.
func (a *Aligner) Flush() error {
	a.framer.advance(0, true)
	a.send()
	return a.err
}

func (a *Aligner) add(p *packet, _ int64) {
	a.datagram = append(a.datagram, p[:]...)
	if len(a.datagram) == cap(a.datagram) {
		a.send()
	}
}

// send writes the datagram, unless it is empty or an earlier write has failed.
func (a *Aligner) send() {
	datagram := a.datagram
	a.datagram = a.datagram[:0]
	if len(datagram) == 0 || a.err != nil {
		return
	}

	n, err := a.w.Write(datagram)
	if err == nil && n < len(datagram) {
		err = io.ErrShortWrite
	}
	a.err = err
}
