// Package capture reads the multicast, the IGMP and the amount of TCP in a packet capture.
// It takes pcap and pcapng, and trusts nothing in the file.
//
// The files of a ring buffer are put in order (parts.go), unpacked (compression.go) and read frame by frame (file.go).
// A frame loses the headers of its link and of any tunnels (unwrap.go, headers.go), and IP fragments are put together
// (fragments.go). What is left is decoded (packet.go), and datagrams that the kernel has joined are cut apart (joined.go).
package capture

import (
	"errors"
	"fmt"
	"io"
	"slices"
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
	// maxFrameLength is the most that the kernel joins into one frame.
	maxFrameLength = 512 << 10
	// maxReasons bounds the reasons for unread frames that are told apart.
	maxReasons = 8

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

	// later are the files that follow the one being read, and ended says that nothing more can be read.
	later []io.Reader
	ended bool

	fragments reassembler
	// queue holds the packets of the latest frame, of which Next has returned so many.
	queue    []Packet
	returned int
	stamp    time.Duration // of that frame
	facts    Facts
}

// Facts describe the file as far as it has been read.
type Facts struct {
	Frames int64
	// First and Last are the times of the first and the last frame, since the Unix epoch.
	First, Last time.Duration
	// Dropped counts the frames that the capture tool says it lost. Only pcapng tells.
	Dropped uint64
	// Unread counts what may have been part of a broadcast but could not be read.
	Unread []UnreadFrames
	// Broken is why reading ended before the file did, or in the middle of a frame.
	Broken error
}

// UnreadFrames are the frames that could not be read for one reason. The fragments of a packet count as one.
type UnreadFrames struct {
	Why   string
	Count int64
}

// NewReader reads the file's header. Any later files are read after it, as if they were more of it.
func NewReader(file io.Reader, later ...io.Reader) (*Reader, error) {
	r := newReader(later)
	if err := r.open(file); err != nil {
		return nil, err
	}
	return r, nil
}

func newReader(later []io.Reader) *Reader {
	r := &Reader{later: later}
	r.fragments = reassembler{
		byID:    map[packetID]*assembly{},
		abandon: func(began time.Duration) { r.countUnread(whyIncomplete, began) },
	}
	return r
}

// open reads a file's header, and makes it the file from which the frames come.
func (r *Reader) open(file io.Reader) error {
	source, err := decompress(file)
	if err != nil {
		return err
	}
	r.input = limitedReader{source: source}
	r.ng = nil
	r.tables = 0
	r.tableBytes = 0
	r.dropped = map[int]uint64{}

	if begins(source, pcapngMagic) {
		ng, err := pcapgo.NewNgReader(&r.input, pcapgo.NgReaderOptions{WantMixedLinkType: true, StatisticsCallback: r.noteDrops})
		if err != nil {
			return notACapture(err)
		}
		r.frames = ng
		r.ng = ng
		return nil
	}

	pcap, err := pcapgo.NewReader(&r.input)
	if err != nil {
		return notACapture(err)
	}
	r.frames = pcap
	r.link = pcap.LinkType()
	return nil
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
	for r.returned == len(r.queue) {
		if r.ended {
			return nil
		}
		r.queue = r.queue[:0]
		r.returned = 0
		r.readFrame()
	}

	r.returned++
	packet := &r.queue[r.returned-1]
	packet.Stamp = r.stamp
	return packet
}

// readFrame queues the packets of one more frame.
func (r *Reader) readFrame() {
	frame, info, err := r.nextFrame()
	if err != nil {
		r.endFile(whyBroken(err, info))
		return
	}
	r.stamp = time.Duration(info.Timestamp.UnixNano())
	r.facts.countFrame(info.Timestamp)
	r.fragments.expire(r.facts.Last)

	link := r.link
	if r.ng != nil {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	length := min(max(info.Length, len(frame)), maxFrameLength)
	r.unwrap(link, content{data: frame}.within(length))
}

// endFile goes on to the next file, if there is one and this one was not broken.
func (r *Reader) endFile(broken error) {
	if broken == nil && len(r.later) > 0 {
		broken = r.open(r.later[0])
		r.later = r.later[1:]
		if broken == nil {
			return
		}
	}

	r.facts.Broken = broken
	r.ended = true
	r.fragments.finish()
}

// countUnread counts a frame that came at a time and could not be read, and queues a packet that stands for it.
func (r *Reader) countUnread(why string, at time.Duration) {
	r.queue = append(r.queue, Packet{Kind: Unread, At: r.facts.Last, Age: r.facts.Last - at})

	isReason := func(u UnreadFrames) bool { return u.Why == why }
	if len(r.facts.Unread) >= maxReasons && !slices.ContainsFunc(r.facts.Unread, isReason) {
		why = "yet other protocols are not understood"
	}
	i := slices.IndexFunc(r.facts.Unread, isReason)
	if i < 0 {
		r.facts.Unread = append(r.facts.Unread, UnreadFrames{Why: why, Count: 1})
		return
	}
	r.facts.Unread[i].Count++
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
	if info.Timestamp.IsZero() { // as in pcapng's simple packet block
		info.Timestamp = time.Unix(0, 0)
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
