package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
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
	// Logger is told when a title stops, sending fails, another sender is in the way or a group is one
	// that switches flood. Default: none.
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
	config   Config
	started  time.Time
	lineup   atomic.Pointer[lineup]
	groups   *ledger
	counters counters
	handler  http.Handler
	// live says that titles come and go, so that having none is no reason to end.
	live      atomic.Bool
	conflicts atomic.Pointer[[]Conflict]

	changing sync.Mutex // held while a lineup is made, and guards what follows
	links    links
	unlisted bool
	closed   bool
}

// New prepares a broadcast, computing the parity. Programs whose plans are shared must come from one [schedule.Share].
func New(ctx context.Context, c Config, programs ...Program) (*Broadcast, error) {
	b, err := newBroadcast(c)
	if err != nil {
		return nil, err
	}
	if len(programs) == 0 {
		return nil, errors.New("there is nothing to broadcast; give a title")
	}
	// The first shared program has the data groups of them all.
	var claims []claim
	firstShared := slices.IndexFunc(programs, func(p Program) bool { return p.Plan.Shared })
	for i, given := range programs {
		if slices.ContainsFunc(claims, func(c claim) bool { return c.name == given.Title.Name }) {
			return nil, fmt.Errorf("title %q: two titles have this name; rename one", given.Title.Name)
		}
		claims = append(claims, claim{name: given.Title.Name, channels: len(given.Plan.Schedule.Channels), certain: true})
		if given.Plan.Shared && i != firstShared {
			claims[i].channels = 0
		}
	}
	b.groups.expect(claims)
	var ready []*program
	var shared []*feed
	for i, given := range programs {
		p, err := prepare(ctx, given)
		if err == nil {
			ready = append(ready, p)
			place := b.groups.take(given.Title.Name, claims[i].channels)
			feeds := shared
			if !given.Plan.Shared || i == firstShared {
				feeds = newFeeds(place.Data, given.Plan)
			}
			if i == firstShared {
				shared = feeds
			}
			err = b.seat(p, feeds, place)
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("title %q: %w", given.Title.Name, err), closeParity(ready...))
		}
	}
	b.publish(ready)
	return b, nil
}

// NewEmpty prepares a broadcast whose titles come and go through [Broadcast.Put] and
// [Broadcast.Remove]. While it has none, it sends an empty directory.
func NewEmpty(c Config) (*Broadcast, error) {
	b, err := newBroadcast(c)
	if err == nil {
		b.live.Store(true)
	}
	return b, err
}

func newBroadcast(c Config) (*Broadcast, error) {
	c, err := c.withDefaults()
	if err != nil {
		return nil, err
	}
	b := &Broadcast{config: c, started: time.Now(), groups: newLedger(c), links: c.links()}
	b.handler = b.routes()
	b.publish(nil)
	b.warnOfFlooding("", namedGroup{"the announce group", c.Announce}, namedGroup{"the directory group", wire.DirectoryGroup(c.Announce)})
	return b, nil
}

// Put adds a program, or replaces the one of the same name, at any time and from any goroutine.
// It returns once the parity is computed and the title is on the air. A name keeps its groups, and
// no other title is disturbed. On an error nothing changes. The caller still owns the titles, and
// may close a replaced one. From the first Put or Remove, [Broadcast.Send] outlasts its titles.
func (b *Broadcast) Put(ctx context.Context, given Program) error {
	p, err := prepareAlone(ctx, given)
	if err == nil {
		err = b.air(ctx, p)
	}
	if err != nil {
		return fmt.Errorf("title %q: %w", given.Title.Name, err)
	}
	return nil
}

// air puts a prepared program on the air as soon as its groups are certain, or closes it.
func (b *Broadcast) air(ctx context.Context, p *program) (err error) {
	defer func() {
		if err != nil {
			_ = closeParity(p)
		}
	}()
	name, channels := p.Title.Name, len(p.Plan.Schedule.Channels)
	b.groups.await(ctx, name, channels)
	b.changing.Lock()
	defer b.changing.Unlock()
	if b.closed {
		return errors.New("the broadcast is closed")
	} else if ctx.Err() != nil {
		return ctx.Err()
	}
	programs := slices.Clone(b.programs())
	i := slices.IndexFunc(programs, func(p *program) bool { return p.Title.Name == name })
	if i >= 0 && programs[i].Plan.Shared {
		return errors.New("it shares its channels with other titles, so it cannot be replaced; start again")
	}
	place := b.groups.take(name, channels)
	if err := b.seat(p, newFeeds(place.Data, p.Plan), place); err != nil {
		if i < 0 {
			b.groups.leave(name)
		}
		return err
	}
	b.live.Store(true)
	if i < 0 {
		b.publish(append(programs, p))
		return nil
	}
	old := programs[i]
	programs[i] = p
	b.publish(programs)
	old.retire()
	return nil
}

// Remove takes a title off the air and reports whether there was one of that name. The caller may
// then close it. Its groups are kept for its name for a day, since boxes may still be on them.
func (b *Broadcast) Remove(name string) bool {
	return b.remove(func(p *program) bool { return p.Title.Name == name })
}

func (b *Broadcast) remove(chosen func(*program) bool) bool {
	b.changing.Lock()
	defer b.changing.Unlock()
	programs := b.programs()
	i := slices.IndexFunc(programs, chosen)
	if i < 0 {
		return false
	}
	b.live.Store(true)
	b.publish(slices.Delete(slices.Clone(programs), i, i+1))
	programs[i].retire()
	if !programs[i].Plan.Shared { // the others still send on its groups
		b.groups.leave(programs[i].Title.Name)
	}
	return true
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

// programs are those of the present lineup. The slice must not be changed.
func (b *Broadcast) programs() []*program { return b.lineup.Load().programs }

// Announcements are those of the programs, in order. They must not be changed.
func (b *Broadcast) Announcements() (all []wire.Announcement) {
	for _, p := range b.programs() {
		all = append(all, p.edition.Load().announcement)
	}
	return all
}

// Close closes the parity files. The titles stay open.
func (b *Broadcast) Close() error {
	b.changing.Lock()
	defer b.changing.Unlock()
	b.closed = true
	return closeParity(b.programs()...)
}

// now is Unix time as it was at the start, carried on by the monotonic clock,
// so that viewers do not notice when the wall clock is stepped.
func (b *Broadcast) now() time.Duration {
	return time.Duration(b.started.UnixNano()) + time.Since(b.started)
}

// stop takes a program off the air for good, if there is an error.
func (b *Broadcast) stop(p *program, err error) {
	if err == nil || !p.end(err) {
		return
	}
	if !p.watched {
		b.config.Logger.Error("stopped a title; start again to broadcast what the file holds now", "title", p.Title.Name, "error", err)
	}
	b.change(func() {})
}

// CheckGroups refuses a plan with more than [MaxGroups], so that a caller can do so before preparing it.
func CheckGroups(p *schedule.Plan) error {
	if p.Groups > MaxGroups {
		return fmt.Errorf("the plan has %d groups and at most %d can be sent; use fewer pages, or scheme gcb or spread", p.Groups, MaxGroups)
	}
	return nil
}
