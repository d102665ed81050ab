package headend

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/handler"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

var errClosed = errors.New("the broadcast is closed")

// Program is a title with the plan for it.
type Program struct {
	Title *Title
	Plan  *schedule.Plan
}

// Broadcast is a set of programs on their groups. What it sends at any moment
// follows from Unix time alone, so a restarted or second head-end carries on the same broadcast.
type Broadcast struct {
	config    Config
	groups    *groups.Allocator
	sender    *sender.Sender
	handler   *handler.Handler
	conflicts atomic.Pointer[[]groups.Conflict]

	// mu is held while a program is added or removed, so that groups and sender agree. It guards closed.
	mu     sync.Mutex
	closed bool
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

	if _, err := b.putTogether(ctx, programs); err != nil {
		return nil, err
	}
	return b, nil
}

// NewEmpty prepares a broadcast whose titles come and go through [Broadcast.Put] and
// [Broadcast.Remove]. While it has none, it sends an empty directory.
func NewEmpty(c Config) (*Broadcast, error) {
	b, err := newBroadcast(c)
	if err != nil {
		return nil, err
	}

	b.sender.OutlastPrograms()
	return b, nil
}

func newBroadcast(c Config) (*Broadcast, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	c = c.withDefaults()
	c.forGroups().WarnOfFlooding(c.Logger)

	b := &Broadcast{config: c, groups: groups.NewAllocator(c.forGroups()), sender: sender.New(c.forSender())}
	b.handler = handler.New(b.sender, wire.Key(c.Key), c.OnDemand)
	return b, nil
}

// putTogether puts a broadcast's first programs on the air at one instant, or none of them. Only so can they share channels.
func (b *Broadcast) putTogether(ctx context.Context, given []Program) (prepared []*sender.Program, err error) {
	claims, err := claimsOf(given)
	if err != nil {
		return nil, err
	}
	b.groups.Expect(claims)

	defer func() {
		if err != nil {
			for _, p := range prepared {
				_ = p.Close() // only read from
			}
		}
	}()
	var firstShared *sender.Program
	for i, program := range given {
		p, err := sender.Prepare(ctx, program.Title.unwrap(), program.Plan)
		if err != nil {
			return prepared, inTitle(program.Title.Name, err)
		}
		prepared = append(prepared, p)

		assignment := b.groups.Take(claims[i].Name, claims[i].Channels)
		if err := b.sender.Assign(p, assignment, firstShared); err != nil {
			return prepared, inTitle(program.Title.Name, err)
		}
		if firstShared == nil && p.Plan.Shared {
			firstShared = p
		}
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return prepared, errClosed
	}
	b.sender.Put(prepared...)
	return prepared, nil
}

// claimsOf gives each program's claim to groups. The first whose plan is shared claims the data groups of them all.
func claimsOf(programs []Program) (claims []groups.Claim, err error) {
	firstShared := slices.IndexFunc(programs, func(p Program) bool { return p.Plan.Shared })
	for i, p := range programs {
		name := p.Title.Name
		if slices.ContainsFunc(claims, func(c groups.Claim) bool { return c.Name == name }) {
			return nil, inTitle(name, errors.New("two titles have this name; rename one"))
		}

		claim := groups.Claim{Name: name, Certain: true}
		if !p.Plan.Shared || i == firstShared {
			claim.Channels = len(p.Plan.Schedule.Channels)
		}
		claims = append(claims, claim)
	}
	return claims, nil
}

func inTitle(name string, err error) error { return fmt.Errorf("title %q: %w", name, err) }

// Put adds a program, or replaces the one of the same name, at any time and from any goroutine.
// It returns once the parity is computed and the title is on the air. A name keeps its groups, and
// no other title is disturbed. On an error nothing changes. The caller still owns the titles, and
// may close a replaced one. From the first Put or Remove, [Broadcast.Send] outlasts its titles.
func (b *Broadcast) Put(ctx context.Context, given Program) error {
	p, err := prepareAlone(ctx, given.Title.unwrap(), given.Plan)
	if err != nil {
		return inTitle(given.Title.Name, err)
	}

	if err := b.put(ctx, p); err != nil {
		_ = p.Close() // only read from
		return inTitle(given.Title.Name, err)
	}
	return nil
}

// prepareAlone prepares a program that is to join a broadcast which may be running.
func prepareAlone(ctx context.Context, t *title.Title, plan *schedule.Plan) (*sender.Program, error) {
	if plan.Shared {
		return nil, errors.New("its plan shares channels with other titles; give them all to New")
	}
	if err := CheckGroups(plan); err != nil {
		return nil, err
	}
	return sender.Prepare(ctx, t, plan)
}

// put puts a prepared program on the air as soon as its groups are certain. On an error the caller closes it.
func (b *Broadcast) put(ctx context.Context, p *sender.Program) error {
	name := p.Title.Name
	channels := len(p.Plan.Schedule.Channels)
	b.groups.Await(ctx, name, channels)

	b.mu.Lock()
	defer b.mu.Unlock()
	replaced := b.programNamed(name)
	switch {
	case b.closed:
		return errClosed
	case ctx.Err() != nil:
		return ctx.Err()
	case replaced != nil && replaced.Plan.Shared:
		return errors.New("it shares its channels with other titles, so it cannot be replaced; start again")
	}

	if err := b.sender.Assign(p, b.groups.Take(name, channels), nil); err != nil {
		if replaced == nil {
			b.groups.Release(name)
		}
		return err
	}

	b.sender.OutlastPrograms()
	b.sender.Put(p)
	return nil
}

// Remove takes a title off the air and reports whether there was one of that name. The caller may
// then close it. Its groups are kept for its name for a day, since boxes may still be on them.
func (b *Broadcast) Remove(name string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()

	p := b.programNamed(name)
	if p != nil {
		b.removeLocked(p)
	}
	return p != nil
}

// remove takes a program off the air, unless it has been removed or replaced.
func (b *Broadcast) remove(p *sender.Program) {
	b.mu.Lock()
	defer b.mu.Unlock()

	if b.programNamed(p.Title.Name) == p {
		b.removeLocked(p)
	}
}

func (b *Broadcast) removeLocked(p *sender.Program) {
	b.sender.OutlastPrograms()
	b.sender.Remove(p)
	if !p.Plan.Shared { // otherwise the other titles still send on its groups
		b.groups.Release(p.Title.Name)
	}
}

// programNamed is nil if no program has that name.
func (b *Broadcast) programNamed(name string) *sender.Program {
	for _, p := range b.sender.Programs() {
		if p.Title.Name == name {
			return p
		}
	}
	return nil
}

// Send broadcasts until ctx ends, and then returns nil. A title whose file changes is stopped. If
// none is left, Send returns why, unless titles come and go. Files are read ahead on other
// goroutines, several reads at a time, so a slow or hung one holds up only its own title.
func (b *Broadcast) Send(ctx context.Context, transport Transport) error {
	return b.sender.Send(ctx, transport)
}

// Handler answers, under /titles/, the repair, guide and on-demand requests of boxes.
// It serves nothing but the titles on the air. Give its server time-outs.
func (b *Broadcast) Handler() http.Handler { return b.handler }

// Announcements are those of the programs, in order. They must not be changed.
//
// Deprecated: it hands out an internal type, which may grow in any release. It keeps working, but
// use [Broadcast.Stats] for the titles and their groups, or [receiver.Find] for what a box is told.
func (b *Broadcast) Announcements() (all []wire.Announcement) {
	for _, p := range b.sender.Programs() {
		all = append(all, p.Announcement())
	}
	return all
}

// Close closes the parity files. The titles stay open.
func (b *Broadcast) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()

	b.closed = true
	return b.sender.Close()
}

// CheckGroups refuses a plan with more than [MaxGroups], so that a caller can do so before preparing it.
func CheckGroups(p *schedule.Plan) error { return sender.CheckGroups(p) }
