package headend

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// brief plays for two seconds at 200 kb/s, and its bytes depend on its name.
func brief(name string) Program {
	return planned(must(NewTitle(name, append([]byte(name), noise(50_000)...), 2e5)), schedule.Options{})
}

// unbroken wants every tick of a program's groups, each no later than late.
func unbroken(t *testing.T, groups map[netip.AddrPort][]sent, p *program, over, late time.Duration) {
	t.Helper()
	for _, f := range p.feeds {
		packets := groups[f.addr]
		if covered := time.Duration(len(packets)+1) * f.tick; covered < over-late {
			t.Errorf("%v of %s was sent for %v of %v", f.addr, p.Title.Name, covered, over)
		}
		for i, s := range packets {
			if by := s.at.Sub(time.Unix(0, int64(s.Position)*int64(f.tick))); by > late || s.Position != packets[0].Position+uint64(i) {
				t.Errorf("%v of %s: position %d is %v late, or out of turn", f.addr, p.Title.Name, s.Position, by)
				break
			}
		}
	}
}

func listed(b *Broadcast, groups map[netip.AddrPort][]sent) (names []string) {
	pages := groups[wire.DirectoryGroup(b.config.Announce)]
	for _, listing := range must(wire.ParsePage(pages[len(pages)-1].body)).Listings {
		names = append(names, listing.Name)
	}
	return names
}

func TestTitlesComeAndGoWithoutDisturbingOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r := must(NewEmpty(Config{Group: netip.MustParseAddr("239.1.1.1"), URL: "http://192.0.2.1"})), &recorder{}
		go func() { must(0, b.Send(t.Context(), r)) }()
		if groups := r.during(time.Second); len(groups) != 1 || listed(b, groups) != nil || b.Health() != nil {
			t.Fatalf("an empty broadcast sends %d groups, and its health is %v", len(groups), b.Health())
		}
		must(0, b.Put(t.Context(), brief("steady")))
		steady := b.programs()[0]
		var first, second, third wire.Announcement
		go func() {
			put := func(p Program) wire.Announcement {
				time.Sleep(330 * time.Millisecond)
				must(0, b.Put(t.Context(), p))
				return b.Announcements()[1]
			}
			first, second = put(brief("a")), put(film("a", schedule.Options{}))
			b.Remove("a")
			third = put(brief("b"))
		}()
		time.Sleep(100 * time.Millisecond)
		groups := r.during(2 * time.Second)
		synctest.Wait()
		unbroken(t, groups, steady, 2*time.Second, 4*time.Millisecond)
		if pulses := len(groups[steady.announcement.Pulse]); pulses != 10 || !slices.Equal(listed(b, groups), []string{"steady", "b"}) {
			t.Errorf("%d pulses in two seconds, and the directory has %q", pulses, listed(b, groups))
		}
		group := first.Reception.Groups[0].Addr
		if second.Reception.Groups[0].Addr != group || second.Home != first.Home || third.Reception.Groups[0].Addr.Addr().Compare(first.Pulse.Addr()) <= 0 {
			t.Errorf("a is on %v, then on %v, and b on %v", group, second.Reception.Groups[0].Addr, third.Reception.Groups[0].Addr)
		}
		for url, want := range map[string]int{first.RepairURL: http.StatusNotFound, second.RepairURL: http.StatusNotFound, third.RepairURL: http.StatusOK} {
			if got := request(b, "GET", url, "").Code; got != want {
				t.Errorf("%s answers %d", url, got)
			}
		}
		if !b.Remove("b") || !b.Remove("steady") || b.Remove("steady") {
			t.Error("Remove misreports")
		}
		if groups := r.during(time.Second); len(groups) != 1 || b.Health() != nil {
			t.Errorf("%d groups are left, and health is %v", len(groups), b.Health())
		}
	})
}

// slowDisk takes a time over each read, and answers none while it hangs.
type slowDisk struct {
	io.ReaderAt
	delay time.Duration
	until atomic.Int64
	reads atomic.Int64
	bytes atomic.Int64
}

func (d *slowDisk) ReadAt(p []byte, offset int64) (int, error) {
	d.reads.Add(1)
	d.bytes.Add(int64(len(p)))
	time.Sleep(max(d.delay, time.Until(time.Unix(0, d.until.Load()))))
	return d.ReaderAt.ReadAt(p, offset)
}

func (d *slowDisk) hang(length time.Duration) { d.until.Store(time.Now().Add(length).UnixNano()) }

func onSlowDisk(name string, size int, length, delay time.Duration) (*Title, *slowDisk) {
	disk := &slowDisk{ReaderAt: bytes.NewReader(append([]byte(name), noise(size)...)), delay: delay}
	return must(NewTimedTitle(name, disk, schedule.ConstantRate(int64(size), length))), disk
}

// sending runs a broadcast until the returned function is called.
func sending(t *testing.T, c Config, programs ...Program) (*Broadcast, *recorder, func()) {
	b, r := must(New(t.Context(), c, programs...)), &recorder{}
	return b, r, inBackground(t, func(ctx context.Context) error { return b.Send(ctx, r) })
}

func inBackground(t *testing.T, tasks ...func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(func() {
			if err := task(ctx); err != nil {
				t.Error(err)
			}
		})
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func TestASlowDiskIsSentAtFullRateWithTheCursorsBytes(t *testing.T) {
	for _, o := range []schedule.Options{{Loss: 0.01}, {Scheme: "gfdpb", Channels: 3, M: 9, Loss: 0.01}, {Scheme: "cb", Pages: 20, M: 4}} {
		synctest.Test(t, func(t *testing.T) {
			title, disk := onSlowDisk("a", 5_000_001, 2*time.Second, time.Millisecond) // 20 Mb/s
			b, r, stop := sending(t, Config{}, planned(title, o))
			time.Sleep(time.Second)
			groups := r.during(500 * time.Millisecond)
			stop()
			unbroken(t, groups, b.programs()[0], 500*time.Millisecond, 4*time.Millisecond)
			if disk.delay = 0; t.Failed() {
				return
			}
			for _, f := range b.programs()[0].feeds {
				cursor := b.Cursor(f.addr, time.Unix(0, int64(groups[f.addr][0].Position)*int64(f.tick)))
				for _, s := range groups[f.addr] {
					if h, body, _ := wire.Parse(cursor.Next()); h != s.Header || !bytes.Equal(body, s.body) {
						t.Fatalf("%s: sent %+v, and the cursor has %+v or other bytes", o.Scheme, s.Header, h)
					}
				}
			}
		})
	}
}

func TestAFastGroupIsReadOnlySoFarAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		title, disk := onSlowDisk("a", 3_000_000, 100*time.Millisecond, 0) // 240 Mb/s
		b, r := must(New(t.Context(), Config{}, planned(title, schedule.Options{Channels: 2}))), &recorder{}
		disk.bytes.Store(0) // what hashing read
		stop := inBackground(t, func(ctx context.Context) error { return b.Send(ctx, r) })
		time.Sleep(20 * time.Millisecond)
		stop()
		feeds := b.programs()[0].feeds
		read, due := int(disk.bytes.Load())/wire.DefaultPacketSize/len(feeds), int(20*time.Millisecond/feeds[0].tick)
		if ahead := read - due; ahead < 500 || ahead > 1500 {
			t.Errorf("a group was read %d packets ahead", ahead)
		}
	})
}

func TestALateReadLosesNoPacket(t *testing.T) {
	for hiccup, late := range map[time.Duration]time.Duration{250 * time.Millisecond: 4 * time.Millisecond, time.Second: 750 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			title, disk := onSlowDisk("a", 500_000, 4*time.Second, 0)
			b, r, stop := sending(t, Config{}, planned(title, schedule.Options{}))
			defer stop()
			time.Sleep(time.Second)
			disk.hang(hiccup)
			unbroken(t, r.during(3*time.Second), b.programs()[0], 3*time.Second, late)
		})
	}
}

func TestAHungFileStopsOnlyItsTitleAndOnlyMeanwhile(t *testing.T) {
	for _, share := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			a, disk := onSlowDisk("a", 100_000, 4*time.Second, 0)
			other, _ := onSlowDisk("b", 90_000, 4*time.Second, 0)
			programs := []Program{planned(a, schedule.Options{}), planned(other, schedule.Options{})}
			if share {
				plans := must(schedule.Share([]schedule.Title{a.Timing, other.Timing}, schedule.Options{Scheme: "rr", Channels: 3}))
				programs = []Program{{a, plans[0]}, {other, plans[1]}}
			}
			b, r, stop := sending(t, Config{URL: "http://192.0.2.1"}, programs...)
			defer stop()
			time.Sleep(time.Second)
			disk.hang(20 * time.Second)
			before := disk.reads.Load()
			unbroken(t, r.during(19*time.Second), b.programs()[1], 19*time.Second, 4*time.Millisecond)
			titles, repair := b.Stats().Titles, request(b, "GET", b.Announcements()[0].RepairURL, "")
			if stuck := disk.reads.Load() - before; !errors.Is(b.Health(), errHung) || titles[0].Stopped == nil || titles[1].Stopped != nil ||
				stuck > mostReads || repair.Code != http.StatusServiceUnavailable {
				t.Errorf("health is %v, %d reads are stuck, repair answers %d: %+v", b.Health(), stuck, repair.Code, titles)
			}
			time.Sleep(2 * time.Second)
			groups, hung := r.during(2*time.Second), b.programs()[0]
			unbroken(t, groups, hung, 2*time.Second, 4*time.Millisecond)
			back := func(s sent) bool { return s.Content == hung.announcement.Content && s.Flags&wire.FlagIdle == 0 }
			if !slices.ContainsFunc(groups[hung.feeds[0].addr], back) || b.Health() != nil {
				t.Errorf("shared %v: the title has not returned, and health is %v", share, b.Health())
			}
		})
	}
}

func TestAnIdleTitleReadsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		title, disk := onSlowDisk("a", 2_500_000, 4*time.Second, time.Millisecond)
		b, r, stop := sending(t, Config{URL: "http://192.0.2.1", OnDemand: true}, planned(title, schedule.Options{}))
		defer stop()
		for range 2 {
			before := disk.reads.Load()
			if time.Sleep(5 * time.Second); disk.reads.Load() != before {
				t.Fatalf("%d reads with no viewer", disk.reads.Load()-before)
			}
			request(b, "POST", b.Announcements()[0].DemandURL, "0 1000\n")
			asked, packets := time.Now(), r.during(2 * time.Second)[b.programs()[0].feeds[0].addr]
			if waited := packets[0].at.Sub(asked); waited > 10*time.Millisecond {
				t.Errorf("the first packet took %v", waited)
			}
		}
	})
}

// releasedGroups is how the first release places titles.
func releasedGroups(c Config, claims []claim) map[string][]netip.AddrPort {
	taken, groups := map[netip.Addr]bool{}, map[string][]netip.AddrPort{}
	for _, claim := range claims {
		for next := c.firstGroup(claim.name); len(groups[claim.name]) < claim.channels; next = next.Next() {
			if !taken[next] {
				taken[next], groups[claim.name] = true, append(groups[claim.name], netip.AddrPortFrom(next, c.Port))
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
		block := must(Config{}.firstGroup(name).Prefix(29))
		if near[block] = append(near[block], name); len(near[block]) == count {
			return near[block]
		}
	}
}

func TestGroupsAreTheReleasesWhicheverTitleIsReadyFirst(t *testing.T) {
	names := append(collidingNames(4), "far", "away")
	for _, group := range []netip.Addr{{}, netip.MustParseAddr("239.1.1.250")} {
		for _, bound := range []int{8, unknownChannels} {
			config := must(Config{Group: group}.withDefaults())
			var first map[string]place
			for seed := range uint64(20) {
				synctest.Test(t, func(t *testing.T) {
					l, random, got := newLedger(config), rand.New(rand.NewPCG(seed, 0)), map[string]place{}
					var expected, good []claim
					for i, name := range names {
						if expected = append(expected, claim{name: name, channels: bound}); i != 1 {
							good = append(good, claim{name: name, channels: 3 + i})
						}
					}
					l.expect(expected)
					var reading sync.WaitGroup
					time.AfterFunc(time.Duration(random.IntN(1000)), func() { l.forgo(names[1]) })
					for _, c := range good {
						delay := time.Duration(random.IntN(1000))
						reading.Go(func() {
							time.Sleep(delay)
							ready := time.Now()
							if l.await(t.Context(), c.name, c.channels); time.Since(ready) > 0 && bound > 0 && (c.name == names[0] || c.name == "far" && !group.IsValid()) {
								t.Errorf("%s waited for titles that cannot move it", c.name)
							}
							l.take(c.name, c.channels)
						})
					}
					reading.Wait()
					for name, want := range releasedGroups(config, good) {
						if got[name] = l.take(name, 0); !slices.Equal(got[name].Data, want) || first != nil && got[name].Home != first[name].Home {
							t.Errorf("--group %v, seed %d: %s has %+v, want %v and the same home each time", group, seed, name, got[name], want)
						}
					}
					first = got
				})
			}
		}
	}
}
