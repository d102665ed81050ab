package groups

import (
	"context"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// The titles that are there at the start get the data groups that 0.1.0 gives them, which takes each in
// turn, so that a standby agrees. But they are read side by side, and the number of a title's groups is
// known only once it is planned. So each stakes a claim, and waits only for earlier ones that could move it.

// UnknownChannels is [Claim.Channels] when not even a bound is known.
const UnknownChannels = -1

// Claim is a title that is there at the start and has no groups yet.
type Claim struct {
	Name string
	// Channels is how many data groups it takes. Unless that is Certain, it is the most that it may, or UnknownChannels.
	Channels int
	Certain  bool
}

// startingClaims is the state of the claims.
type startingClaims struct {
	// claims are in order. Each stays until it has all its groups, or is withdrawn.
	claims []Claim
	// changed is closed, and replaced, when claims may have changed.
	changed chan struct{}
	// end is past the data groups that the claims may need, if the operator chose the first group.
	end netip.Addr
	// unbounded says that end takes no account of some claim, whose channels were unknown.
	unbounded bool
}

func (s *startingClaims) index(name string) int {
	return slices.IndexFunc(s.claims, func(c Claim) bool { return c.Name == name })
}

// Expect lists the titles that are there at the start, in order.
// For each claim that is not certain, [Allocator.Await] or [Allocator.Withdraw] must follow.
func (a *Allocator) Expect(claims []Claim) {
	a.mu.Lock()
	defer a.mu.Unlock()

	a.start.claims = slices.DeleteFunc(slices.Clone(claims), a.hasData)
	if a.config.First.IsValid() {
		needed := 0
		for _, c := range a.start.claims {
			if c.Channels == UnknownChannels {
				a.start.unbounded = true
			} else {
				needed += c.Channels
			}
		}
		a.start.end = a.findFree(a.config.First, needed+1, nil)[needed].Addr()
	}

	a.grantClaims()
}

// Await makes a title's claim certain, if it has one. It returns when
// no title that is still being read can move this one's groups, or ctx ends.
func (a *Allocator) Await(ctx context.Context, name string, channels int) {
	a.mu.Lock()
	defer a.mu.Unlock()

	if i := a.start.index(name); i >= 0 && ctx.Err() == nil {
		a.start.claims[i] = Claim{Name: name, Channels: channels, Certain: true}
		a.grantClaims()
	}

	for a.start.index(name) >= 0 && ctx.Err() == nil {
		changed := a.start.changed
		a.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		a.mu.Lock()
	}
}

// Withdraw lets later titles go on without one that was expected.
func (a *Allocator) Withdraw(name string) {
	a.mu.Lock()
	defer a.mu.Unlock()

	if i := a.start.index(name); i >= 0 {
		a.start.claims = slices.Delete(a.start.claims, i, i+1)
		a.grantClaims()
	}
}

func (a *Allocator) hasData(c Claim) bool { return a.holdings[c.Name] != nil }

// grantClaims gives out the groups that no earlier claim can take any more, and wakes those who wait.
func (a *Allocator) grantClaims() {
	a.grantDataGroups()
	if a.knowsWhereHomesGo() {
		a.completeGrantedClaims()
	}

	close(a.start.changed)
	a.start.changed = make(chan struct{})
}

func (a *Allocator) grantDataGroups() {
	// contested has the groups that an earlier claim, which is not granted yet, may take. A claim with
	// no bound may take hundreds, which are too many to list for a whole library, so it contests their blocks.
	contested := groupSet{}
	contestedBlocks := map[uint32]bool{}
	isContested := func(group netip.AddrPort) bool { return contested[group] || contestedBlocks[blockOf(group.Addr())] }

	for _, c := range a.start.claims {
		if a.hasData(c) {
			continue
		}

		first := a.config.firstGroup(c.Name)
		if c.Certain && !slices.ContainsFunc(a.findFree(first, c.Channels, nil), isContested) {
			h := a.giveData(c.Name, first, c.Channels)
			h.Left = time.Now() // until the title takes them
			continue
		}

		if a.config.First.IsValid() {
			return // every later title's groups come after this one's
		}
		if c.Channels != UnknownChannels {
			a.addTo(contested, a.findFree(first, c.Channels, contested)...)
			continue
		}

		// Its groups start in one block and may fill the next. The third allows for those that are taken.
		for i := range uint32(3) {
			contestedBlocks[blockOf(first)+i] = true
		}
	}
}

// blockOf numbers the run of [MaxPerTitle] addresses that one lies in. An invalid address is in block 0.
func blockOf(addr netip.Addr) uint32 {
	bytes := addr.As16()
	return binary.BigEndian.Uint32(bytes[12:]) / MaxPerTitle
}

// knowsWhereHomesGo is false while home groups must come after data groups whose end cannot be told yet.
func (a *Allocator) knowsWhereHomesGo() bool {
	if !a.start.unbounded {
		return true
	}
	return !slices.ContainsFunc(a.start.claims, func(c Claim) bool { return !a.hasData(c) })
}

// completeGrantedClaims gives home and pulse groups to the claims that have their data groups, which ends them.
func (a *Allocator) completeGrantedClaims() {
	var waiting []Claim
	for _, c := range a.start.claims {
		if a.hasData(c) {
			a.giveHomeAndPulse(c.Name, a.holdings[c.Name])
		} else {
			waiting = append(waiting, c)
		}
	}
	a.start.claims = waiting
}
