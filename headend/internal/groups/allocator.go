package groups

import (
	"net/netip"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// heldFor is how long the groups of a title that has gone are kept for it. Boxes may
// still be on them, and a network disk that is away overnight comes back as it was.
const heldFor = 24 * time.Hour

// Allocator gives each name its groups, and never moves them. Any goroutine may call it. It is in charge of:
//   - finding free data groups, from the name or from the operator's first group;
//   - home and pulse groups, which follow from the name or come after the operator's data groups;
//   - giving the titles of the start the same groups whichever is ready first (claims.go);
//   - the record in which all that outlasts a restart (record.go).
type Allocator struct {
	config Config
	// unsaved is raised when holdings differs from the record.
	unsaved wakeup.Signal

	mu       sync.Mutex // guards what follows
	holdings map[string]*holding
	// taken has the addresses that cannot be given out, with the port of the data groups.
	taken groupSet
	start startingClaims
}

// holding is the groups that are kept for a name.
type holding struct {
	Assignment
	// Left is when the title went off the air, or zero while it is on.
	Left time.Time `json:"left,omitzero"`
}

type groupSet map[netip.AddrPort]bool

// NewAllocator starts with no group given out.
func NewAllocator(c Config) *Allocator {
	a := &Allocator{config: c, unsaved: wakeup.New(), holdings: map[string]*holding{}}
	a.start.changed = make(chan struct{})
	a.recount()
	return a
}

// Take returns the groups of a title that goes on the air, giving it any that it lacks.
func (a *Allocator) Take(name string, channels int) Assignment {
	a.mu.Lock()
	defer a.mu.Unlock()

	h := a.holdings[name]
	if h != nil && len(h.Data) >= channels && h.Left.IsZero() {
		return h.Assignment
	}
	if h == nil {
		a.recount()
	}

	h = a.giveData(name, a.searchStart(name), channels)
	a.giveHomeAndPulse(name, h)
	h.Left = time.Time{}
	a.unsaved.Raise()
	return h.Assignment
}

// Release says that a title has gone off the air. Its groups are kept for its name for a day.
func (a *Allocator) Release(name string) {
	a.mu.Lock()
	defer a.mu.Unlock()

	if h := a.holdings[name]; h != nil && h.Left.IsZero() {
		h.Left = time.Now()
		a.unsaved.Raise()
	}
}

// recount forgets the names that have long gone, and works out afresh what is taken.
func (a *Allocator) recount() {
	a.taken = groupSet{a.config.Announce: true, wire.DirectoryGroup(a.config.Announce): true}
	for name, h := range a.holdings {
		if !h.Left.IsZero() && time.Since(h.Left) > heldFor {
			delete(a.holdings, name)
			continue
		}
		a.addTo(a.taken, h.Data...)
		a.addTo(a.taken, h.Home, h.Pulse)
	}
}

// addTo puts addresses in a set whatever their port, since switches tell groups apart by address alone.
func (a *Allocator) addTo(set groupSet, groups ...netip.AddrPort) {
	for _, group := range groups {
		set[netip.AddrPortFrom(group.Addr(), a.config.Port)] = true
	}
}

// findFree finds groups from an address on that are neither taken nor to be avoided.
// Past the last address it gives invalid ones, which [Assignment.Check] refuses.
func (a *Allocator) findFree(from netip.Addr, count int, avoid groupSet) (free []netip.AddrPort) {
	for addr := from; len(free) < count; addr = addr.Next() {
		group := netip.AddrPortFrom(addr, a.config.Port)
		if !addr.IsValid() || (!a.taken[group] && !avoid[group]) {
			free = append(free, group)
		}
	}
	return free
}

// giveData brings a name's data groups up to a number, and returns its holding.
func (a *Allocator) giveData(name string, from netip.Addr, channels int) *holding {
	h := a.holdings[name]
	if h == nil {
		h = &holding{}
		a.holdings[name] = h
	}

	more := a.findFree(from, channels-len(h.Data), nil)
	a.addTo(a.taken, more...)
	h.Data = append(h.Data, more...)
	return h
}

// giveHomeAndPulse completes a holding, unless it is complete. Titles whose usual home groups coincide share them.
func (a *Allocator) giveHomeAndPulse(name string, h *holding) {
	if h.Home.IsValid() {
		return
	}

	announce := a.config.Announce
	if a.config.First.IsValid() {
		avoid := groupSet{}
		a.addTo(avoid, announce, wire.DirectoryGroup(announce))
		free := a.findFree(a.searchStart(name), 2, avoid)
		h.Home = netip.AddrPortFrom(free[0].Addr(), announce.Port())
		h.Pulse = netip.AddrPortFrom(free[1].Addr(), announce.Port())
	} else {
		h.Home = wire.UsualHome(announce, name)
		h.Pulse = netip.AddrPortFrom(h.Home.Addr().Next(), announce.Port())
	}

	a.addTo(a.taken, h.Home, h.Pulse)
}

// searchStart is where to look for groups that must not be in the way of the titles of the start.
func (a *Allocator) searchStart(name string) netip.Addr {
	if a.start.end.IsValid() && len(a.start.claims) > 0 {
		return a.start.end
	}
	return a.config.firstGroup(name)
}
