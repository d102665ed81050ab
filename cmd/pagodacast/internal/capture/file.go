// Package capture reads the multicast, the IGMP and the amount of TCP in a packet capture.
// It takes pcap and pcapng, plain or gzipped, and trusts nothing in the file.
package capture

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	// maxPerFrame is the most that is read for one frame, with all that comes before it. Capture tools stop at 256 kB a frame.
	maxPerFrame = 4 << 20
	// maxTables bounds the bytes that describe interfaces and host names, which pcapgo keeps.
	maxTables = 16 << 20
	// lastSecond, in 2106, keeps sums of times far from overflow.
	lastSecond = 1 << 32

	bufferSize  = 256 << 10
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
)

var errOversize = errors.New("a record is larger than any that a capture tool writes")

// Reader gives a capture's packets in order.
type Reader struct {
	input  limitedReader
	frames gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // of a pcap file; in pcapng each frame has its own

	// ng is frames again if the file is pcapng, and otherwise nil.
	ng *pcapgo.NgReader
	// tables counts the interfaces and names that ng holds, and tableBytes what was read for them.
	tables, tableBytes int
	dropped            map[int]uint64 // the latest count of each interface

	packet Packet
	facts  Facts
}

// Facts describe the file as far as it has been read.
type Facts struct {
	Frames int64
	// First and Last are the times of the first and the last frame, since the Unix epoch.
	First, Last time.Duration
	// Dropped counts the frames that the capture tool says it lost. Only pcapng tells.
	Dropped uint64
	// Foreign counts the frames of a link type that is not understood, and ForeignLink names one.
	Foreign     int64
	ForeignLink string
	// Broken is why reading ended before the file did, or in the middle of a frame.
	Broken error
}

// NewReader reads the file's header.
func NewReader(file io.Reader) (*Reader, error) {
	source, err := decompress(file)
	if err != nil {
		return nil, err
	}
	r := &Reader{input: limitedReader{source: source}, dropped: map[int]uint64{}}

	if begins(source, pcapngMagic) {
		ng, err := pcapgo.NewNgReader(&r.input, pcapgo.NgReaderOptions{WantMixedLinkType: true, StatisticsCallback: r.noteDrops})
		if err != nil {
			return nil, notACapture(err)
		}
		r.frames = ng
		r.ng = ng
		return r, nil
	}

	pcap, err := pcapgo.NewReader(&r.input)
	if err != nil {
		return nil, notACapture(err)
	}
	r.frames = pcap
	r.link = pcap.LinkType()
	return r, nil
}

// decompress buffers a file, and unpacks it if it is gzipped.
func decompress(file io.Reader) (*bufio.Reader, error) {
	source := bufio.NewReaderSize(file, bufferSize)
	if !begins(source, gzipMagic) {
		return source, nil
	}

	unpacker, err := gzip.NewReader(source)
	if err != nil {
		return nil, notACapture(err)
	}
	unpacked := bufio.NewReaderSize(unpacker, bufferSize)
	if begins(unpacked, gzipMagic) {
		return nil, errors.New("it is compressed twice; unpack it with gunzip")
	}
	return unpacked, nil
}

func begins(source *bufio.Reader, magic string) bool {
	first, _ := source.Peek(len(magic)) // the next read gives the error again
	return string(first) == magic
}

func notACapture(err error) error {
	return fmt.Errorf("it is not a pcap or pcapng capture (%w); make one with tcpdump -w or dumpcap", err)
}

// noteDrops takes an interface's statistics. Each count includes those before it.
func (r *Reader) noteDrops(iface int, stats pcapgo.NgInterfaceStatistics) {
	if stats.PacketsDropped != pcapgo.NgNoValue64 {
		r.facts.Dropped += stats.PacketsDropped - r.dropped[iface]
		r.dropped[iface] = stats.PacketsDropped
	}
}

// Facts are complete once Next has returned nil.
func (r *Reader) Facts() Facts { return r.facts }

// Next returns the next packet, which is valid until the next call, or nil at the end. Times never go back.
func (r *Reader) Next() *Packet {
	for r.facts.Broken == nil {
		frame, info, err := r.nextFrame()
		if err != nil {
			r.facts.Broken = whyBroken(err, info)
			return nil
		}
		r.facts.countFrame(info.Timestamp)

		link := r.link
		if r.ng != nil {
			link, _ = info.AncillaryData[0].(layers.LinkType)
		}
		ip, known := unwrap(link, frame)
		if !known {
			r.facts.countForeign(link)
		}

		if r.packet.decode(ip) {
			r.packet.At = r.facts.Last
			return &r.packet
		}
	}
	return nil
}

// whyBroken explains the error that ended the reading. It is nil if the file ended between two frames.
func whyBroken(err error, info gopacket.CaptureInfo) error {
	if errors.Is(err, io.EOF) && info.CaptureLength == 0 {
		return nil
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is cut short")
	}
	return err
}

func (f *Facts) countFrame(at time.Time) {
	f.Frames++
	f.Last = max(f.Last, time.Duration(at.UnixNano()))
	if f.Frames == 1 {
		f.First = f.Last
	}
}

func (f *Facts) countForeign(link layers.LinkType) {
	f.Foreign++
	if f.Foreign == 1 {
		f.ForeignLink = fmt.Sprintf("%d, %v", link, link)
	}
}

func (r *Reader) nextFrame() (frame []byte, info gopacket.CaptureInfo, err error) {
	// pcapgo indexes with lengths from the file, which turn negative on 32 bits.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a record is malformed (%v)", cause)
		}
	}()

	r.input.read = 0
	frame, info, err = r.frames.ZeroCopyReadPacketData()
	if err != nil {
		return nil, info, err
	}

	if err := r.checkTables(); err != nil {
		return nil, info, err
	}
	second := info.Timestamp.Unix()
	if second < 0 || second > lastSecond {
		return nil, info, errors.New("a frame has no usable time")
	}
	return frame, info, nil
}

// checkTables bounds the interfaces and names that pcapgo keeps. It cannot see their size,
// so whenever their number changes it counts all that was read for the last frame.
func (r *Reader) checkTables() error {
	if r.ng == nil {
		return nil
	}
	tables := r.ng.NInterfaces() + r.ng.NNames()
	if tables == r.tables {
		return nil
	}

	const readAhead = 4096 // the size of pcapgo's own buffer
	r.tables = tables
	r.tableBytes += r.input.read + readAhead
	if r.tableBytes > maxTables {
		return errors.New("it describes too many interfaces or host names")
	}
	return nil
}

// limitedReader fails once maxPerFrame bytes have been read, so that no length in the file can make pcapgo hold more.
type limitedReader struct {
	source io.Reader
	read   int // since the last frame
}

func (l *limitedReader) Read(p []byte) (int, error) {
	if l.read >= maxPerFrame {
		return 0, errOversize
	}

	n, err := l.source.Read(p[:min(len(p), maxPerFrame-l.read)])
	l.read += n
	return n, err
}
