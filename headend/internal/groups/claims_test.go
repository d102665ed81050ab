package groups

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// releasedGroups is how 0.1.0 places titles.
func releasedGroups(c Config, claims []Claim) map[string][]netip.AddrPort {
	taken, groups := map[netip.Addr]bool{}, map[string][]netip.AddrPort{}
	for _, claim := range claims {
		for next := c.firstGroup(claim.Name); len(groups[claim.Name]) < claim.Channels; next = next.Next() {
			if !taken[next] {
				taken[next] = true
				groups[claim.Name] = append(groups[claim.Name], netip.AddrPortFrom(next, c.Port))
			}
		}
	}
	return groups
}

// collidingNames have default groups within a few addresses of each other.
func collidingNames(count int) []string {
	near := map[netip.Prefix][]string{}
	for i := 0; ; i++ {
		name := fmt.Sprint("film", i)
		block := netip.PrefixFrom(Config{}.firstGroup(name), 29).Masked()
		near[block] = append(near[block], name)
		if len(near[block]) == count {
			return near[block]
		}
	}
}

func TestGroupsAreThoseOfRelease010WhicheverTitleIsReadyFirst(t *testing.T) {
	names := append(collidingNames(4), "far", "away")
	for _, group := range []netip.Addr{{}, netip.MustParseAddr("239.1.1.250")} {
		for _, bound := range []int{8, UnknownChannels} {
			config := Config{Announce: wire.DefaultAnnounceGroup(), First: group, Port: 7571}
			var first map[string]Assignment
			for seed := range uint64(20) {
				synctest.Test(t, func(t *testing.T) {
					a := NewAllocator(config)
					random := rand.New(rand.NewPCG(seed, 0))
					got := map[string]Assignment{}
					var expected, good []Claim
					for i, name := range names {
						expected = append(expected, Claim{Name: name, Channels: bound})
						if i != 1 {
							good = append(good, Claim{Name: name, Channels: 3 + i})
						}
					}
					a.Expect(expected)
					var reading sync.WaitGroup
					time.AfterFunc(time.Duration(random.IntN(1000)), func() { a.Withdraw(names[1]) })
					for _, c := range good {
						delay := time.Duration(random.IntN(1000))
						reading.Go(func() {
							time.Sleep(delay)
							ready := time.Now()
							a.Await(t.Context(), c.Name, c.Channels)
							isOutOfReach := c.Name == names[0] || (c.Name == "far" && !group.IsValid())
							if time.Since(ready) > 0 && bound > 0 && isOutOfReach {
								t.Errorf("%s waited for titles that cannot move it", c.Name)
							}
							a.Take(c.Name, c.Channels)
						})
					}
					reading.Wait()
					for name, want := range releasedGroups(config, good) {
						got[name] = a.Take(name, 0)
						if !slices.Equal(got[name].Data, want) {
							t.Errorf("--group %v, seed %d: %s has %v, want %v", group, seed, name, got[name].Data, want)
						}
						if first != nil && got[name].Home != first[name].Home {
							t.Errorf("--group %v, seed %d: %s has the home %v, and had %v", group, seed, name, got[name].Home, first[name].Home)
						}
					}
					first = got
				})
			}
		}
	}
}

func TestALibraryOfClaimsWithNoBoundIsQuickAndTakesItsGroupsInOrder(t *testing.T) {
	const titles, channels = 300, 40
	config := Config{Announce: wire.DefaultAnnounceGroup(), Port: 7571}
	var expected, planned []Claim
	for i := range titles {
		name := fmt.Sprint("film", i)
		expected = append(expected, Claim{Name: name, Channels: UnknownChannels})
		planned = append(planned, Claim{Name: name, Channels: channels})
	}

	// Allocations count the work.
	if cost := testing.AllocsPerRun(1, func() { NewAllocator(config).Expect(expected) }); cost > 3*titles {
		t.Errorf("the claims cost %.0f allocations", cost)
	}

	synctest.Test(t, func(t *testing.T) {
		a := NewAllocator(config)
		a.Expect(expected)
		for _, c := range slices.Backward(planned) {
			go a.Await(t.Context(), c.Name, c.Channels)
			synctest.Wait()
		}

		for name, want := range releasedGroups(config, planned) {
			if got := a.Take(name, channels).Data; !slices.Equal(got, want) {
				t.Errorf("%s starts at %v, want %v", name, got[0], want[0])
			}
		}
	})
}
