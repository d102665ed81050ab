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
	// maxStep is the most that is read for one frame, with all that comes before it. Capture tools stop at 256 kB a frame.
	maxStep = 4 << 20
	// maxTables bounds the bytes that describe interfaces and host names, which pcapgo keeps.
	maxTables = 16 << 20
	// lastSecond, in 2106, keeps sums of times far from overflow.
	lastSecond = 1 << 32

	gzipMagic, pcapngMagic = "\x1f\x8b", "\n\r\r\n"
)

var errOversize = errors.New("a record is larger than any that a capture tool writes")

// Reader gives a capture's packets in order.
type Reader struct {
	meter  meter
	frames gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // of a pcap file; in pcapng each frame has its own
	ng     *pcapgo.NgReader
	// tables counts the interfaces and names that ng holds, and tableBytes what was read for them.
	tables, tableBytes int
	dropped            map[int]uint64 // by interface
	packet             Packet
	facts              Facts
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
	source := bufio.NewReaderSize(file, 256<<10)
	if begins(source, gzipMagic) {
		plain, err := gzip.NewReader(source)
		if err != nil {
			return nil, notACapture(err)
		}
		if source = bufio.NewReaderSize(plain, 256<<10); begins(source, gzipMagic) {
			return nil, errors.New("it is compressed twice; unpack it with gunzip")
		}
	}
	r := &Reader{meter: meter{source: source}, dropped: map[int]uint64{}}
	if !begins(source, pcapngMagic) {
		pcap, err := pcapgo.NewReader(&r.meter)
		if err != nil {
			return nil, notACapture(err)
		}
		r.frames, r.link = pcap, pcap.LinkType()
		return r, nil
	}
	ng, err := pcapgo.NewNgReader(&r.meter, pcapgo.NgReaderOptions{WantMixedLinkType: true, StatisticsCallback: r.noteDrops})
	if err != nil {
		return nil, notACapture(err)
	}
	r.frames, r.ng = ng, ng
	return r, nil
}

func begins(source *bufio.Reader, magic string) bool {
	first, _ := source.Peek(len(magic)) // the next read gives the error again
	return string(first) == magic
}

func notACapture(err error) error {
	return fmt.Errorf("it is not a pcap or pcapng capture (%w); make one with tcpdump -w or dumpcap", err)
}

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
	for f := &r.facts; f.Broken == nil; {
		frame, info, err := r.nextFrame()
		if errors.Is(err, io.EOF) && info.CaptureLength == 0 {
			break
		} else if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the file is cut short")
		}
		if f.Broken = err; err != nil {
			break
		}
		f.Last = max(f.Last, time.Duration(info.Timestamp.UnixNano()))
		if f.Frames++; f.Frames == 1 {
			f.First = f.Last
		}
		link := r.link
		if r.ng != nil {
			link, _ = info.AncillaryData[0].(layers.LinkType)
		}
		ip, known := unwrap(link, frame)
		if !known {
			if f.Foreign++; f.Foreign == 1 {
				f.ForeignLink = fmt.Sprintf("%d, %v", link, link)
			}
		}
		if r.packet.decode(ip) {
			r.packet.At = f.Last
			return &r.packet
		}
	}
	return nil
}

func (r *Reader) nextFrame() (frame []byte, info gopacket.CaptureInfo, err error) {
	defer func() {
		if cause := recover(); cause != nil { // pcapgo indexes with lengths from the file, which turn negative on 32 bits
			err = fmt.Errorf("a record is malformed (%v)", cause)
		}
	}()
	r.meter.read = 0
	if frame, info, err = r.frames.ZeroCopyReadPacketData(); err != nil {
		return nil, info, err
	}
	if r.ng != nil && r.ng.NInterfaces()+r.ng.NNames() != r.tables {
		const readAhead = 4096 // pcapgo's
		if r.tables, r.tableBytes = r.ng.NInterfaces()+r.ng.NNames(), r.tableBytes+r.meter.read+readAhead; r.tableBytes > maxTables {
			return nil, info, errors.New("it describes too many interfaces or host names")
		}
	}
	if second := info.Timestamp.Unix(); second < 0 || second > lastSecond {
		return nil, info, errors.New("a frame has no usable time")
	}
	return frame, info, nil
}

// meter fails once maxStep bytes have been read, so that no length in the file can make pcapgo hold more.
type meter struct {
	source io.Reader
	read   int
}

func (m *meter) Read(p []byte) (int, error) {
	if m.read >= maxStep {
		return 0, errOversize
	}
	n, err := m.source.Read(p[:min(len(p), maxStep-m.read)])
	m.read += n
	return n, err
}
