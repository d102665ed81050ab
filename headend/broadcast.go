package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// DefaultPort is the UDP port of every data group unless configured otherwise.
const DefaultPort = 7571

// MaxGroups is the most groups of one title that [Broadcast.Send] takes. Switches hold few memberships.
const MaxGroups = 256

// Key is the secret that a head-end and its boxes share. It is [receiver.Key], whose zero value is none.
type Key = receiver.Key

// ParseKey reads the text that `pagodacast keygen` writes.
func ParseKey(text string) (Key, error) { return receiver.ParseKey(text) }

// Config says how titles go on the air. The zero value works.
type Config struct {
	// Announce is the group on which titles are announced. Default 239.192.80.71:7570.
	// The directory goes to the group whose last number differs from it by 128.
	Announce netip.AddrPort
	// Group is the first data group; the rest count up from it, and after them two more for each
	// title. By default each title's groups follow from its name, within 239.192.128.0 to 239.195.255.255.
	Group netip.Addr
	// Port is that of every data group. Default [DefaultPort].
	Port uint16
	// URL, such as "http://192.0.2.1:8080", is where boxes can reach
	// [Broadcast.Handler]. Setting it announces repair. If its host, or that of RepairURL,
	// is the address that the [Transport] sends from, it follows that address when it changes.
	URL string
	// RepairURL names the folder on a plain web server that holds the same files. It replaces URL for repair.
	RepairURL string
	// OnDemand sends a group only while some box asks for it. It needs URL.
	OnDemand bool
	// DirectoryOnly sends nothing on the announce group itself, which saves 250 kb/s for each two-hour
	// title. Boxes of the first release know no other group, and then find nothing.
	DirectoryOnly bool
	// Key seals everything that is sent, and guards the handler.
	Key Key
	// Logger is told when a title stops, sending fails or a group is one that switches flood. Default: none.
	Logger *slog.Logger
}

// Program is a title with the plan for it.
type Program struct {
	Title *Title
	Plan  *schedule.Plan
}

// Broadcast is a set of programs on their groups. What it sends at any moment
// follows from Unix time alone, so a restarted or second head-end carries on the same broadcast.
type Broadcast struct {
	config     Config
	started    time.Time
	programs   []*program
	feeds      []*feed
	carousel   atomic.Pointer[carousel]
	counters   counters
	handler    http.Handler
	announcing sync.Mutex // held while a carousel is made
}

// program is a title on the air.
type program struct {
	Program
	geometry     *wire.Geometry
	parity       io.ReaderAt
	announcement wire.Announcement // all but its URLs
	feeds        []*feed           // one for each announced group
	stopped      atomic.Pointer[error]
}

// feed is one channel with every loop on it.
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

// New prepares a broadcast, computing the parity. Programs whose plans are shared must come from one [schedule.Share].
func New(ctx context.Context, c Config, programs ...Program) (*Broadcast, error) {
	c, err := c.withDefaults()
	if err != nil {
		return nil, err
	}
	if len(programs) == 0 {
		return nil, errors.New("there is nothing to broadcast; give a title")
	}
	b := &Broadcast{config: c, started: time.Now()}
	var shared []*feed
	for _, given := range programs {
		feeds := shared
		if !given.Plan.Shared || shared == nil {
			feeds, err = b.newFeeds(given)
		}
		if given.Plan.Shared {
			shared = feeds
		}
		if err == nil {
			err = b.add(ctx, given, feeds)
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("title %q: %w", given.Title.Name, err), b.Close())
		}
	}
	if err := b.placeOwnGroups(); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	b.feeds = slices.DeleteFunc(b.feeds, func(f *feed) bool { return f.loops == nil })
	b.handler = b.routes()
	b.announce(nil)
	for i, a := range b.Announcements() {
		// A plan with more groups cannot be announced, but can still be simulated.
		if err := a.Validate(); err != nil && len(b.programs[i].feeds) <= wire.MaxGroups {
			return nil, errors.Join(fmt.Errorf("title %q: %w", a.Name, err), b.Close())
		}
	}
	b.warnOfFlooding()
	return b, nil
}

// Check finds a fault in the configuration before titles are read and planned.
func (c Config) Check() error {
	_, err := c.withDefaults()
	return err
}

func (c Config) withDefaults() (Config, error) {
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Announce = cmp.Or(c.Announce, wire.DefaultAnnounceGroup())
	c.Port = cmp.Or(c.Port, DefaultPort)
	switch {
	case c.Group.IsValid() && !c.Group.IsMulticast():
		return c, fmt.Errorf("%v is not a multicast address; use one like 239.193.0.1", c.Group)
	case c.OnDemand && c.URL == "":
		return c, errors.New("on-demand sending needs an HTTP address for boxes to ask at; give --http")
	case c.RepairURL != "" && !c.Key.IsZero():
		return c, errors.New("a plain web server cannot seal repairs of a keyed title; use --http in place of --repair-url")
	}
	return c, cmp.Or(checkURL(c.URL), checkURL(c.RepairURL), mcast.CheckGroup(c.Announce))
}

func (b *Broadcast) add(ctx context.Context, given Program, feeds []*feed) (err error) {
	t, plan := given.Title, given.Plan
	if slices.ContainsFunc(b.programs, func(p *program) bool { return p.Title.Name == t.Name }) {
		return errors.New("two titles have this name; rename one")
	}
	if plan.Title.Deadlines.Packets() != t.Timing.Deadlines.Packets() || len(feeds) != len(plan.Schedule.Channels) {
		return errors.New("the plan was made for another title")
	}
	p := &program{Program: given, geometry: wire.NewGeometry(plan.Blocks())}
	addrs := make([]netip.AddrPort, len(feeds))
	for i, f := range feeds {
		addrs[i] = f.addr
	}
	for _, l := range plan.Schedule.Loops {
		feeds[l.Channel].loops = append(feeds[l.Channel].loops, feedLoop{l, p})
	}
	p.announcement = wire.Announcement{
		Name: t.Name, Size: t.Timing.Size, SHA256: t.sum, PacketSize: t.Timing.PacketSize,
		Content: wire.ContentID(t.sum, t.Timing.PacketSize, plan.Blocks()),
		Blocks:  plan.Blocks(), Deadlines: t.Timing.Deadlines, Reception: plan.Reception(addrs), Scheme: plan.Scheme,
		Guide: t.describeGuide(),
	}
	if r := &p.announcement.Reception; t.Timing.PacketSize != plan.Title.PacketSize { // a simulation's miniature
		r.LinkRate = int64(math.Ceil(float64(r.LinkRate) * r.Groups[0].WireRate(t.Timing.PacketSize) / r.Groups[0].WireRate(plan.Title.PacketSize)))
	}
	for _, g := range p.announcement.Reception.Groups {
		f := feeds[slices.Index(addrs, g.Addr)]
		p.feeds, f.programs = append(p.feeds, f), append(f.programs, p)
	}
	if p.parity, err = openParity(ctx, t, p.geometry); err == nil {
		b.programs = append(b.programs, p)
	}
	return err
}

// Announcements are those of the programs, in order. They must not be changed.
func (b *Broadcast) Announcements() []wire.Announcement {
	return slices.Clone(b.carousel.Load().announcements)
}

// Close closes the parity files. The titles stay open.
func (b *Broadcast) Close() error {
	var err error
	for _, p := range b.programs {
		if file, ok := p.parity.(io.Closer); ok {
			err = errors.Join(err, file.Close())
		}
	}
	return err
}

// now is Unix time as it was at the start, carried on by the monotonic clock,
// so that viewers do not notice when the wall clock is stepped.
func (b *Broadcast) now() time.Duration {
	return time.Duration(b.started.UnixNano()) + time.Since(b.started)
}

// readCoded fills a payload with a packet of the coded stream.
func (p *program) readCoded(coded int, payload []byte) error {
	block := p.geometry.OfCoded(coded)
	index := coded - block.Coded
	if index < block.Data {
		return p.Title.readPacket(block.FirstData+index, payload)
	}
	if n, err := p.parity.ReadAt(payload, int64(block.FirstParity+index-block.Data)*int64(len(payload))); n < len(payload) {
		return fmt.Errorf("reading the parity: %w", err)
	}
	return nil
}

// isStopped is false for nil, which stands for the directory.
func (p *program) isStopped() bool { return p != nil && p.stopped.Load() != nil }

// stop takes a title off the air for good, if there is an error.
func (b *Broadcast) stop(p *program, err error) {
	if err != nil {
		if cause := err; p.stopped.CompareAndSwap(nil, &cause) {
			b.config.Logger.Error("stopped a title; start again to broadcast what the file holds now", "title", p.Title.Name, "error", err)
			b.announce(nil)
		}
	}
}

// CheckGroups refuses a plan with more than [MaxGroups], so that a caller can do so before preparing it.
func CheckGroups(p *schedule.Plan) error {
	if p.Groups > MaxGroups {
		return fmt.Errorf("the plan has %d groups and at most %d can be sent; use fewer pages, or scheme gcb or spread", p.Groups, MaxGroups)
	}
	return nil
}
