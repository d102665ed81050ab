package headend

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// heldFor is how long the groups of a title that has gone are kept for it. Boxes may
// still be on them, and a network disk that is away overnight comes back as it was.
const heldFor = 24 * time.Hour

// place is the groups of one name.
type place struct {
	// Data may have more than the present plan needs.
	Data  []netip.AddrPort `json:"data"`
	Home  netip.AddrPort   `json:"home"`
	Pulse netip.AddrPort   `json:"pulse"`
	// Left is when the title went off the air, or zero.
	Left time.Time `json:"left,omitzero"`
}

// claim is a title that is there at the start and has no groups yet.
type claim struct {
	name string
	// channels is how many data groups it takes. If that is not certain, it is the most that it may, or unknownChannels.
	channels int
	certain  bool
}

const unknownChannels = -1

// ledger gives each name its groups, and never moves them. The titles that are there at the start
// get the data groups that the first release gives them, taking each in turn, whichever is ready first.
// Home and pulse groups follow from the name or, where the operator chose the groups, come after those.
type ledger struct {
	config Config
	// unsaved has a token while the places differ from any copy.
	unsaved chan struct{}

	mu      sync.Mutex
	places  map[string]*place
	taken   map[netip.AddrPort]bool
	claims  []claim       // in order, until they have all their groups
	changed chan struct{} // closed when claims does
	// floor is past the chosen groups that claims may need, unless some claim was unbounded.
	floor     netip.Addr
	unbounded bool
}

func newLedger(c Config) *ledger {
	l := &ledger{config: c, places: map[string]*place{}, changed: make(chan struct{}), unsaved: make(chan struct{}, 1)}
	l.recount()
	return l
}

// recount forgets names that have long gone, and finds what is taken.
func (l *ledger) recount() {
	l.taken = map[netip.AddrPort]bool{l.config.Announce: true, wire.DirectoryGroup(l.config.Announce): true}
	for name, p := range l.places {
		if !p.Left.IsZero() && time.Since(p.Left) > heldFor {
			delete(l.places, name)
			continue
		}
		l.mark(p.Data...)
		l.mark(p.Home, p.Pulse)
	}
}

// mark takes addresses whatever their port, since switches tell groups apart by address alone.
func (l *ledger) mark(groups ...netip.AddrPort) {
	for _, g := range groups {
		l.taken[netip.AddrPortFrom(g.Addr(), l.config.Port)] = true
	}
}

// free finds data groups from an address on.
func (l *ledger) free(from netip.Addr, count int, avoid map[netip.AddrPort]bool) (groups []netip.AddrPort) {
	for ; len(groups) < count; from = from.Next() {
		if g := netip.AddrPortFrom(from, l.config.Port); !from.IsValid() || !l.taken[g] && !avoid[g] {
			groups = append(groups, g)
		}
	}
	return groups
}

// expect lists the titles that are there at the start. Each that is not certain must come to await or forgo.
func (l *ledger) expect(claims []claim) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.claims = slices.DeleteFunc(slices.Clone(claims), func(c claim) bool { return l.places[c.name] != nil })
	if l.config.Group.IsValid() {
		room := 0
		for _, c := range l.claims {
			room, l.unbounded = room+max(c.channels, 0), l.unbounded || c.channels == unknownChannels
		}
		l.floor = l.free(l.config.Group, room+1, nil)[room].Addr()
	}
	l.settle()
}

// await returns when no title that is still being read can move this one's groups, or ctx ends.
func (l *ledger) await(ctx context.Context, name string, channels int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := l.claimOf(name); i >= 0 && ctx.Err() == nil {
		l.claims[i].channels, l.claims[i].certain = channels, true
		l.settle()
	}
	for l.claimOf(name) >= 0 && ctx.Err() == nil {
		changed := l.changed
		l.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		l.mu.Lock()
	}
}

// forgo lets later titles go on without one that was expected.
func (l *ledger) forgo(name string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := l.claimOf(name); i >= 0 {
		l.claims = slices.Delete(l.claims, i, i+1)
		l.settle()
	}
}

func (l *ledger) claimOf(name string) int {
	return slices.IndexFunc(l.claims, func(c claim) bool { return c.name == name })
}

// settle gives groups to each claim whose groups no earlier one can take any more.
func (l *ledger) settle() {
	chosen := l.config.Group.IsValid()
	doubtful := map[netip.AddrPort]bool{}
	for _, c := range l.claims {
		if l.places[c.name] != nil {
			continue
		}
		first := l.config.firstGroup(c.name)
		if c.certain && !slices.ContainsFunc(l.free(first, c.channels, nil), func(g netip.AddrPort) bool { return doubtful[g] }) {
			l.giveData(c.name, first, c.channels).Left = time.Now() // until it is taken
			continue
		}
		if chosen {
			break
		}
		if c.channels == unknownChannels {
			c.channels = MaxGroups
		}
		for _, g := range l.free(first, c.channels, doubtful) {
			doubtful[g] = true
		}
	}
	// With no bound on their channels, only the last claim tells where the chosen data groups end.
	if !chosen || !l.unbounded || !slices.ContainsFunc(l.claims, func(c claim) bool { return l.places[c.name] == nil }) {
		var waiting []claim
		for _, c := range l.claims {
			if !l.giveOwn(c.name) {
				waiting = append(waiting, c)
			}
		}
		l.claims = waiting
	}
	close(l.changed)
	l.changed = make(chan struct{})
}

func (l *ledger) giveData(name string, from netip.Addr, channels int) *place {
	if l.places[name] == nil {
		l.places[name] = &place{}
	}
	p := l.places[name]
	more := l.free(from, channels-len(p.Data), nil)
	l.mark(more...)
	p.Data = append(p.Data, more...)
	return p
}

// giveOwn completes a name's place, and reports whether it has one. Titles whose usual groups coincide share them.
func (l *ledger) giveOwn(name string) bool {
	p, announce := l.places[name], l.config.Announce
	if p == nil || p.Home.IsValid() {
		return p != nil
	}
	p.Home = wire.UsualHome(announce, name)
	p.Pulse = netip.AddrPortFrom(p.Home.Addr().Next(), announce.Port())
	if l.config.Group.IsValid() {
		avoid := map[netip.AddrPort]bool{}
		for _, g := range []netip.AddrPort{announce, wire.DirectoryGroup(announce)} {
			avoid[netip.AddrPortFrom(g.Addr(), l.config.Port)] = true
		}
		own := l.free(l.start(name), 2, avoid)
		p.Home, p.Pulse = netip.AddrPortFrom(own[0].Addr(), announce.Port()), netip.AddrPortFrom(own[1].Addr(), announce.Port())
	}
	l.mark(p.Home, p.Pulse)
	return true
}

// start is where to look for groups that must not be in the way of claims.
func (l *ledger) start(name string) netip.Addr {
	if l.floor.IsValid() && len(l.claims) > 0 {
		return l.floor
	}
	return l.config.firstGroup(name)
}

// take returns the groups of a title that goes on the air, giving it any that it lacks.
func (l *ledger) take(name string, channels int) place {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := l.places[name]
	if p == nil {
		l.recount()
	} else if len(p.Data) >= channels && p.Left.IsZero() {
		return *p
	}
	p = l.giveData(name, l.start(name), channels)
	l.giveOwn(name)
	p.Left = time.Time{}
	nudge(l.unsaved)
	return *p
}

// leave starts the time for which a name's groups are held.
func (l *ledger) leave(name string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if p := l.places[name]; p != nil && p.Left.IsZero() {
		p.Left = time.Now()
		nudge(l.unsaved)
	}
}

// nudge leaves a token in a channel that holds one.
func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
