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
	// fillStep is the time between the PCRs that are added.
	fillStep = 80 * time.Millisecond
)

// Retiming mends the clock of one program as ffmpeg writes it, with PCRs only
// on frames: too few for sound alone, for a slideshow, or for a held picture.
type Retiming struct {
	// Shifts are what to add to each picture's DTS to get its PTS, in decoding order.
	// The pictures must have both stamps. Every track is delayed by as much as
	// leaves no shift negative.
	Shifts []time.Duration
	// Length is how long the film says that it is. The clock runs on to it, if
	// that holds the last picture for no longer than Hold or than an earlier one.
	Length, Hold time.Duration
	// Progress, if set, is told how much playing time has been written.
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
	p := new(packet)
	for {
		_, err := io.ReadFull(in, p[:])
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return 0, err
		}

		c.retime(p)
		if c.elapsed > wire.MaxDuration {
			return 0, fmt.Errorf("it plays for more than %v: split it", wire.MaxDuration)
		}
		if _, err := c.out.Write(p[:]); err != nil {
			return 0, err
		}
	}

	c.holdLastPicture()
	return c.added, c.out.Flush()
}

// retimer is the state of one Copy. It uses up Shifts as pictures pass, and
// raises Hold to the longest step that it has read between PCRs.
type retimer struct {
	Retiming
	out   *bufio.Writer
	delay time.Duration // of every PTS

	// The first packet with a PCR sets these.
	started  bool
	pid      uint16        // of the PCRs
	pictures bool          // that PID has pictures
	lead     time.Duration // how far the stamps run ahead of the PCRs

	counter uint8         // of that PID's latest packet
	clock   ticks         // the latest PCR written
	given   ticks         // the latest PCR read
	elapsed time.Duration // from the first PCR to clock
	added   int           // PCRs
}

// retime corrects p's stamps in place, and writes the PCRs that must come before it.
func (c *retimer) retime(p *packet) {
	var stamp ticks
	var stamped bool
	kind := otherStamp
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
		c.started = true
		c.pid = p.pid()
		c.pictures = kind == videoStamp
		c.clock = pcr
		c.given = pcr
		if stamped {
			c.lead = stamp.since(pcr)
		}
	case clocked:
		c.followPCR(p, pcr)
	case stamped && c.started:
		// Another track's stamp shows that time has passed. It counts only up to
		// the film's end, since a subtitle may be cleared long after that.
		ahead := stamp.since(c.clock) - c.lead
		left := cmp.Or(c.Length, wire.MaxDuration) - c.elapsed
		c.fill(min(ahead, left))
	}

	if p.pid() == c.pid {
		c.counter = p.counter()
	}
}

// followPCR brings the clock up to the PCR in p. If the sound has already taken
// the clock past it, it moves that PCR up instead, so that the clock never runs back.
func (c *retimer) followPCR(p *packet, pcr ticks) {
	c.fill(pcr.since(c.clock))
	c.Hold = max(c.Hold, pcr.since(c.given))

	overtaken := c.clock != c.given && pcr.since(c.clock) < 0
	if overtaken {
		p.setPCR(c.clock)
	} else {
		c.moveTo(pcr)
	}
	c.given = pcr
}

// holdLastPicture runs the clock on to the film's length, if pictures are held that long in this film.
func (c *retimer) holdLastPicture() {
	left := min(c.Length, wire.MaxDuration) - c.elapsed
	holdsPictures := c.pictures && c.Hold > smoothStep
	if holdsPictures && left <= c.Hold+smoothStep {
		c.fill(left)
	}
}

// fill writes PCRs until the clock is one step short of a time that lies ahead.
func (c *retimer) fill(ahead time.Duration) {
	// Rounded frame times put some PCRs of an ordinary film a frame late, which does no harm.
	if c.pictures && c.clock == c.given && ahead <= smoothStep {
		return
	}

	for ahead > longestPCRStep {
		ahead -= fillStep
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

// add moves a reading by d, to the nearest tick.
func (t ticks) add(d time.Duration) ticks {
	step := ticks((d * 90).Round(time.Millisecond) / time.Millisecond)
	return (t + step) & (1<<33 - 1)
}

// pcrPacket has no payload, so it repeats the counter of the packet before it.
func pcrPacket(pid uint16, counter uint8, pcr ticks) packet {
	p := packet{syncByte, byte(pid >> 8), byte(pid), 0x20 | counter, packetBytes - 5, pcrFlag}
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
