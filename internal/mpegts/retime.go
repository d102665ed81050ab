package mpegts

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// longestPCRStep is the limit of ISO/IEC 13818-1, 2.7.2.
	longestPCRStep = 100 * time.Millisecond
	fillStep       = 80 * time.Millisecond
)

// Retiming mends the clock of one program as ffmpeg writes it, with PCRs only
// on frames: too few for sound alone, for a slideshow, or for a held picture.
type Retiming struct {
	// Shifts lead from each picture's DTS to its PTS, in decoding order, and the
	// pictures must have both. Every track is put off until no shift is negative.
	Shifts []time.Duration
	// Length is how long the film says that it is. The clock runs on to it, if
	// that holds the last picture for no longer than Hold or than an earlier one.
	Length, Hold time.Duration
	// Progress, if set, is told how much has been written.
	Progress func(time.Duration)
}

// Copy copies whole 188-byte packets, and reports how many PCRs it added. A
// film whose pictures follow each other closely gets none.
func (o Retiming) Copy(w io.Writer, r io.Reader) (added int, err error) {
	c := retimer{Retiming: o, out: bufio.NewWriterSize(w, readBytes)}
	for _, shift := range o.Shifts {
		c.delay = max(c.delay, -shift)
	}
	in := bufio.NewReaderSize(r, readBytes)
	for p := new(packet); ; {
		if _, err := io.ReadFull(in, p[:]); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, err
		}
		c.mend(p)
		if c.elapsed > wire.MaxDuration {
			return 0, fmt.Errorf("it plays for more than %v: split it", wire.MaxDuration)
		}
		if _, err := c.out.Write(p[:]); err != nil {
			return 0, err
		}
	}
	if left := min(o.Length, wire.MaxDuration) - c.elapsed; c.pictures && c.Hold > smoothStep && left <= c.Hold+smoothStep {
		c.fill(left)
	}
	return c.added, c.out.Flush()
}

type retimer struct {
	Retiming
	out   *bufio.Writer
	delay time.Duration // of every PTS

	started  bool
	pid      uint16 // of the PCRs
	counter  uint8  // of that PID's latest packet
	pictures bool   // that PID has pictures
	lead     time.Duration
	clock    ticks // the latest PCR written
	given    ticks // the latest PCR read
	elapsed  time.Duration
	added    int
}

func (c *retimer) mend(p *packet) {
	stamp, kind, stamped := ticks(0), otherStamp, false
	if p.startsUnit() && p.hasPayload() {
		stamp, kind, stamped = p.stamp()
	}
	switch {
	case stamped && kind == videoStamp && len(c.Shifts) > 0:
		p.setPTS(stamp.add(c.Shifts[0] + c.delay))
		c.Shifts = c.Shifts[1:]
	case stamped && c.delay > 0:
		p.setPTS(stamp.add(c.delay))
	}
	pcr, clocked := p.pcr()
	switch {
	case clocked && !c.started:
		c.started, c.pid, c.clock, c.given, c.pictures = true, p.pid(), pcr, pcr, kind == videoStamp
		if stamped {
			c.lead = stamp.since(pcr)
		}
	case clocked:
		c.fill(pcr.since(c.clock))
		c.Hold = max(c.Hold, pcr.since(c.given))
		if c.clock != c.given && pcr.since(c.clock) < 0 { // the sound has run ahead of this picture
			p.setPCR(c.clock)
		} else {
			c.moveTo(pcr)
		}
		c.given = pcr
	case stamped && c.started:
		// A subtitle may be cleared long after the film has ended.
		c.fill(min(stamp.since(c.clock)-c.lead, cmp.Or(c.Length, wire.MaxDuration)-c.elapsed))
	}
	if p.pid() == c.pid {
		c.counter = p.counter()
	}
}

// fill writes PCRs until the clock is one step short of a time that lies ahead.
func (c *retimer) fill(ahead time.Duration) {
	// Rounded frame times put some PCRs of an ordinary film a frame late, which does no harm.
	if c.pictures && c.clock == c.given && ahead <= smoothStep {
		return
	}
	for ; ahead > longestPCRStep; ahead -= fillStep {
		c.moveTo(c.clock.add(fillStep))
		p := pcrPacket(c.pid, c.counter, c.clock)
		_, _ = c.out.Write(p[:]) // the writer keeps its error
		c.added++
	}
}

func (c *retimer) moveTo(pcr ticks) {
	c.elapsed += max(pcr.since(c.clock), 0)
	c.clock = pcr
	if c.Progress != nil {
		c.Progress(c.elapsed)
	}
}

func (t ticks) add(d time.Duration) ticks {
	return (t + ticks((d*90).Round(time.Millisecond)/time.Millisecond)) & (1<<33 - 1)
}

// pcrPacket has no payload, so it repeats the counter of the packet before it.
func pcrPacket(pid uint16, counter uint8, pcr ticks) packet {
	p := packet{syncByte, byte(pid >> 8), byte(pid), 0x20 | counter, packetBytes - 5, 0x10}
	for i := 6; i < packetBytes; i++ {
		p[i] = 0xff
	}
	p.setPCR(pcr)
	return p
}

func (p *packet) setPCR(t ticks) {
	copy(p[6:], []byte{byte(t >> 25), byte(t >> 17), byte(t >> 9), byte(t >> 1), byte(t<<7) | 0x7e, 0})
}

// setPTS is for a packet that has a stamp.
func (p *packet) setPTS(t ticks) {
	field := p[p.payloadStart()+ptsAt:]
	copy(field, []byte{field[0]&0xf1 | byte(t>>30)<<1, byte(t >> 22), byte(t>>14) | 1, byte(t >> 7), byte(t<<1) | 1})
}
