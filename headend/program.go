package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
)

var errRetired = errors.New("it was removed or replaced")

// program is a title on the air.
type program struct {
	Program
	id           string
	geometry     *wire.Geometry
	parity       io.ReaderAt
	opening      wire.Opening
	announcement wire.Announcement // all but its URLs and guide
	feeds        []*feed           // one for each announced group
	edition      atomic.Pointer[edition]
	disk         disk
	// watched says that a library answers for its file, so that a change to it is no fault.
	watched bool
	stopped atomic.Pointer[error]
	ended   chan struct{} // closed once stopped is set
}

// feed is one channel with every loop on it. Only its lease changes once it is in a lineup.
type feed struct {
	addr   netip.AddrPort
	tick   time.Duration
	loops  []feedLoop
	shared bool
	// programs are those that have loops on it.
	programs []*program
	// leasedUntil is the Unix time up to which some box wants an on-demand feed.
	leasedUntil atomic.Int64
}

type feedLoop struct {
	schedule.Loop
	program *program
}

func newFeeds(groups []netip.AddrPort, plan *schedule.Plan) (feeds []*feed) {
	for i, channel := range plan.Schedule.Channels {
		feeds = append(feeds, &feed{addr: groups[i], tick: channel.Tick, shared: plan.Shared})
	}
	return feeds
}

// flows reports whether some title on the feed can be read.
func (f *feed) flows(now time.Duration) bool {
	for _, p := range f.programs {
		if !p.isStopped() && !p.disk.hung(now) {
			return true
		}
	}
	return false
}

func (f *feed) header(p *program, tick int64, coded int) wire.Header {
	h := wire.Header{Content: p.announcement.Content, Number: uint32(coded), Position: uint64(tick)}
	if f.shared {
		h.Flags = wire.FlagShared
	}
	return h
}

// prepare does the slow part of putting a program on the air, which needs no groups.
func prepare(ctx context.Context, given Program) (_ *program, err error) {
	if given.Plan.Title.Deadlines.Packets() != given.Title.Timing.Deadlines.Packets() {
		return nil, errOtherPlan
	}
	p := &program{Program: given, id: given.Title.id(), geometry: wire.NewGeometry(given.Plan.Blocks()), ended: make(chan struct{})}
	if p.opening, err = given.Title.opening(ctx, given.Plan); err != nil {
		return nil, err
	}
	if p.parity, err = openParity(ctx, given.Title, p.geometry); err != nil {
		return nil, err
	}
	if file, ok := p.parity.(*os.File); ok {
		adviseScattered(file)
	}
	if file := given.Title.file; file != nil {
		adviseScattered(file.File)
	}
	p.disk.turns = make(chan struct{}, mostReads)
	return p, nil
}

var errOtherPlan = errors.New("the plan was made for another title")

// prepareAlone is prepare for a program that joins a broadcast which may be running.
func prepareAlone(ctx context.Context, given Program) (*program, error) {
	if given.Plan.Shared {
		return nil, errors.New("its plan shares channels with other titles; give them all to New")
	}
	if err := CheckGroups(given.Plan); err != nil {
		return nil, err
	}
	return prepare(ctx, given)
}

// seat puts a prepared program on its groups, ready for a lineup.
func (b *Broadcast) seat(p *program, feeds []*feed, at place) error {
	t, plan := p.Title, p.Plan
	if len(feeds) != len(plan.Schedule.Channels) {
		return errOtherPlan
	}
	var addrs []netip.AddrPort
	var named []namedGroup
	for _, f := range feeds {
		addrs, named = append(addrs, f.addr), append(named, namedGroup{"a data group", f.addr})
	}
	named = append(named, namedGroup{"a home group", at.Home}, namedGroup{"a pulse group", at.Pulse})
	for _, g := range named {
		if err := mcast.CheckGroup(g.addr); err != nil {
			return err
		}
	}
	for _, l := range plan.Schedule.Loops {
		feeds[l.Channel].loops = append(feeds[l.Channel].loops, feedLoop{l, p})
	}
	p.announcement = wire.Announcement{
		Name: t.Name, Size: t.Timing.Size, SHA256: t.sum, PacketSize: t.Timing.PacketSize,
		Content: wire.ContentID(t.sum, t.Timing.PacketSize, plan.Blocks()),
		Blocks:  plan.Blocks(), Deadlines: t.Timing.Deadlines, Reception: plan.Reception(addrs), Scheme: plan.Scheme,
		Home: at.Home, Pulse: at.Pulse, Opening: p.opening,
	}
	if r := &p.announcement.Reception; t.Timing.PacketSize != plan.Title.PacketSize { // a simulation's miniature
		r.LinkRate = int64(math.Ceil(float64(r.LinkRate) * r.Groups[0].WireRate(t.Timing.PacketSize) / r.Groups[0].WireRate(plan.Title.PacketSize)))
	}
	for _, g := range p.announcement.Reception.Groups {
		f := feeds[slices.Index(addrs, g.Addr)]
		p.feeds, f.programs = append(p.feeds, f), append(f.programs, p)
		if old := b.lineup.Load().feeds[f.addr]; old != nil { // the same film may be put again under its viewers
			f.leasedUntil.Store(old.leasedUntil.Load())
		}
	}
	// A plan with more groups cannot be announced, but can still be simulated.
	if err := b.edit(p, t).announcement.Validate(); err != nil && len(p.feeds) <= wire.MaxGroups {
		return err
	}
	b.warnOfFlooding(t.Name, named...)
	return nil
}

// readCoded fills a buffer with consecutive packets of the coded stream.
func (p *program) readCoded(coded int, packets []byte) error {
	for size := p.announcement.PacketSize; len(packets) > 0; {
		block := p.geometry.OfCoded(coded)
		index, count := coded-block.Coded, len(packets)/size
		if index < block.Data {
			if p.geometry.Parity() > 0 { // otherwise the coded stream is the file
				count = min(count, block.Data-index)
			}
			if err := p.Title.readPacket(block.FirstData+index, packets[:count*size]); err != nil {
				return err
			}
		} else {
			count = min(count, block.CodedEnd()-coded)
			if n, err := p.parity.ReadAt(packets[:count*size], int64(block.FirstParity+index-block.Data)*int64(size)); n < count*size {
				return fmt.Errorf("reading the parity: %w", err)
			}
		}
		coded, packets = coded+count, packets[count*size:]
	}
	return nil
}

// isStopped is false for nil, which stands for the directory.
func (p *program) isStopped() bool { return p != nil && p.stopped.Load() != nil }

// end stops the program, and reports whether it was running.
func (p *program) end(cause error) bool {
	first := p.stopped.CompareAndSwap(nil, &cause)
	if first {
		close(p.ended)
	}
	return first
}

// retire ends a program that has left the lineup.
func (p *program) retire() {
	p.end(errRetired)
	_ = closeParity(p) // only read from
}

// fault is why the program is not going out, or nil. One that a library is about to take away has none.
func (p *program) fault(now time.Duration) error {
	if cause := p.stopped.Load(); cause != nil && !p.watched && !errors.Is(*cause, errRetired) {
		return *cause
	}
	if p.disk.hung(now) {
		return errHung
	}
	return nil
}

func closeParity(programs ...*program) (err error) {
	for _, p := range programs {
		if file, ok := p.parity.(io.Closer); ok {
			err = cmp.Or(err, file.Close())
		}
	}
	return err
}
