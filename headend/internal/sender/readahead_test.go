package sender_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// slowDisk takes a time over each read, and answers none while it hangs.
type slowDisk struct {
	io.ReaderAt
	delay time.Duration
	until atomic.Int64
	// once is added to the time of the next read alone.
	once  atomic.Int64
	reads atomic.Int64
	bytes atomic.Int64
	// reading counts the reads in progress, and mostReading is the most that there have been.
	reading, mostReading atomic.Int64
	broken               atomic.Bool
}

var errDisk = errors.New("the disk is broken")

func (d *slowDisk) ReadAt(p []byte, offset int64) (int, error) {
	d.reads.Add(1)
	d.bytes.Add(int64(len(p)))
	reading := d.reading.Add(1)
	defer d.reading.Add(-1)
	if reading > d.mostReading.Load() {
		d.mostReading.Store(reading)
	}

	time.Sleep(max(d.delay, time.Until(time.Unix(0, d.until.Load()))))
	time.Sleep(time.Duration(d.once.Swap(0)))
	if d.broken.Load() {
		return 0, errDisk
	}
	return d.ReaderAt.ReadAt(p, offset)
}

func (d *slowDisk) hang(length time.Duration) { d.until.Store(time.Now().Add(length).UnixNano()) }

func onSlowDisk(name string, size int, length, delay time.Duration) (*headend.Title, *slowDisk) {
	disk := &slowDisk{ReaderAt: bytes.NewReader(append([]byte(name), ht.Noise(size)...)), delay: delay}
	return ht.Must(headend.NewTimedTitle(name, disk, schedule.ConstantRate(int64(size), length))), disk
}

// sharing plans titles onto the same three groups.
func sharing(titles ...*headend.Title) (programs []headend.Program) {
	var timings []schedule.Title
	for _, title := range titles {
		timings = append(timings, title.Timing)
	}

	for i, plan := range ht.Must(schedule.Share(timings, schedule.Options{Scheme: "rr", Channels: 3})) {
		programs = append(programs, headend.Program{Title: titles[i], Plan: plan})
	}
	return programs
}

// checkBytes wants each packet of a title without parity to hold what its disk does, and returns how many there were.
func checkBytes(t *testing.T, sent []ht.Datagram, title wire.Announcement, disk *slowDisk) (packets int) {
	t.Helper()
	for _, d := range sent {
		if d.Content != title.Content || d.Flags&^wire.FlagShared != 0 {
			continue
		}

		want := make([]byte, title.PacketSize)
		_, _ = io.NewSectionReader(disk.ReaderAt, 0, title.Size).ReadAt(want, int64(d.Number)*int64(title.PacketSize)) // the last is short
		if !bytes.Equal(d.Body, want) {
			t.Errorf("packet %d of %s was sent with other bytes", d.Number, title.Name)
			break
		}
		packets++
	}
	return packets
}

// A shared group does not wait for a late read. Its packet must not be sent unread, and when
// the read ends at last, it must not write over packets that have been read since.
func TestALateReadOnASharedGroupSpoilsNoPacket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, disk := onSlowDisk("a", 200_000, 4*time.Second, 0)
		other, otherDisk := onSlowDisk("b", 190_000, 4*time.Second, 0)
		b, r, stop := ht.Sending(t, headend.Config{}, sharing(a, other)...)
		defer stop()

		for late := 400 * time.Millisecond; late < time.Second; late += 35 * time.Millisecond {
			disk.once.Store(int64(late))
			time.Sleep(late + 500*time.Millisecond)
		}

		for i, disk := range []*slowDisk{disk, otherDisk} {
			title := b.Announcements()[i]
			if checkBytes(t, r.Sent(), title, disk) == 0 {
				t.Errorf("nothing of %s was sent", title.Name)
			}
		}
	})
}

func TestASlowDiskIsSentAtFullRateWithTheCursorsBytes(t *testing.T) {
	for _, o := range []schedule.Options{{Loss: 0.01}, {Scheme: "gfdpb", Channels: 3, M: 9, Loss: 0.01}, {Scheme: "cb", Pages: 20, M: 4}} {
		synctest.Test(t, func(t *testing.T) {
			title, disk := onSlowDisk("a", 5_000_001, 2*time.Second, time.Millisecond) // 20 Mb/s
			b, r, stop := ht.Sending(t, headend.Config{}, ht.Planned(title, o))
			time.Sleep(time.Second)
			groups := r.During(500 * time.Millisecond)
			stop()
			groups.CheckUnbroken(t, b.Announcements()[0], 500*time.Millisecond, ht.OnTime)
			disk.delay = 0
			if t.Failed() {
				return
			}
			for _, group := range b.Announcements()[0].Reception.Groups {
				cursor := b.Cursor(group.Addr, time.Unix(0, int64(groups[group.Addr][0].Position)*int64(group.Tick)))
				for _, s := range groups[group.Addr] {
					if h, body, _ := wire.Parse(cursor.Next()); h != s.Header || !bytes.Equal(body, s.Body) {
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
		b := ht.Must(headend.New(t.Context(), headend.Config{}, ht.Planned(title, schedule.Options{Channels: 2})))
		r := &ht.Recorder{}
		disk.bytes.Store(0) // what hashing read
		stop := ht.InBackground(t, func(ctx context.Context) error { return b.Send(ctx, r) })
		time.Sleep(20 * time.Millisecond)
		stop()
		groups := b.Announcements()[0].Reception.Groups
		read, due := int(disk.bytes.Load())/wire.DefaultPacketSize/len(groups), int(20*time.Millisecond/groups[0].Tick)
		if ahead := read - due; ahead < 500 || ahead > 1500 {
			t.Errorf("a group was read %d packets ahead", ahead)
		}
	})
}

// checkSentWhole wants every packet of the first title's groups, from a time until now. The broadcast must have ended.
func checkSentWhole(t *testing.T, b *headend.Broadcast, r *ht.Recorder, began time.Time, late time.Duration) {
	t.Helper()
	end, traffic := time.Now(), r.Traffic()
	for _, group := range b.Stats().Titles[0].Groups {
		checkFollows(t, traffic[group], b.Cursor(group, began), end, late)
	}
}

func TestASharedGroupWaitsForReadsThatAreOnlyALittleLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := onSlowDisk("a", 100_000, 4*time.Second, 10*time.Millisecond)
		other, _ := onSlowDisk("b", 90_000, 4*time.Second, 0)
		b, r, stop := ht.Sending(t, headend.Config{}, sharing(a, other)...)
		began := time.Now()
		time.Sleep(time.Second)
		stop()

		checkSentWhole(t, b, r, began, 50*time.Millisecond)
	})
}

func TestABrokenDiskStopsOnlyItsTitleAndLeavesNoGapsInSharedGroups(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, disk := onSlowDisk("a", 100_000, 4*time.Second, 0)
		other, _ := onSlowDisk("b", 90_000, 4*time.Second, 0)
		b, r, stop := ht.Sending(t, headend.Config{}, sharing(a, other)...)
		defer stop()
		time.Sleep(time.Second)
		disk.broken.Store(true)
		time.Sleep(time.Second)
		reads := disk.reads.Load()
		time.Sleep(time.Second)

		if err := b.Health(); !errors.Is(err, errDisk) {
			t.Errorf("health is %v", err)
		}
		if more := disk.reads.Load() - reads; more > 0 {
			t.Errorf("the stopped title was read %d more times", more)
		}
		checkBytes(t, r.Sent(), b.Announcements()[0], disk)
		r.Traffic().CheckUnbroken(t, b.Announcements()[1], 3*time.Second, ht.OnTime)
	})
}

func TestNeighbouringPacketsAreReadTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		title, disk := onSlowDisk("a", 2_500_000, 4*time.Second, 0)
		_, _, stop := ht.Sending(t, headend.Config{}, ht.Planned(title, schedule.Options{Scheme: "gfdpb", Channels: 1, M: 20}))
		defer stop()
		time.Sleep(time.Second) // the first batches are short
		disk.reads.Store(0)
		disk.bytes.Store(0)
		time.Sleep(time.Second)

		if packets := disk.bytes.Load() / wire.DefaultPacketSize; packets < 5*disk.reads.Load() {
			t.Errorf("%d packets, most of them neighbours, took %d reads", packets, disk.reads.Load())
		}
	})
}

// Under spread a batch takes dozens of reads. One after another, they would take a slow disk longer than the lead.
func TestOnlyASlowDiskIsAskedForABatchsPacketsSideBySide(t *testing.T) {
	for delay, slow := range map[time.Duration]bool{20 * time.Microsecond: false, 10 * time.Millisecond: true} {
		synctest.Test(t, func(t *testing.T) {
			const channels = 2
			title, disk := onSlowDisk("a", 2_500_000, 4*time.Second, delay)
			b, r, stop := ht.Sending(t, headend.Config{}, ht.Planned(title, schedule.Options{Channels: channels}))
			defer stop()
			time.Sleep(2 * time.Second) // the first batches are all read together
			disk.mostReading.Store(0)

			r.During(time.Second).CheckUnbroken(t, b.Announcements()[0], time.Second, ht.OnTime)
			if most := disk.mostReading.Load(); !slow && most > channels {
				t.Errorf("a quick disk had %d reads at once", most)
			}
		})
	}
}

func TestSendEndsAfterTheReadsInProgressUnlessTheyHang(t *testing.T) {
	for name, c := range map[string]struct {
		hang, stopAfter, wait time.Duration
		stillReading          bool
	}{
		"no read":     {stopAfter: time.Second},
		"a slow read": {hang: time.Second, stopAfter: 600 * time.Millisecond, wait: 400 * time.Millisecond},
		"a hung read": {hang: time.Minute, stopAfter: 2 * sender.HungAfter, stillReading: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			title, disk := onSlowDisk("a", 1_000_000, 4*time.Second, 0)
			b, _, stop := ht.Sending(t, headend.Config{}, ht.Planned(title, schedule.Options{Channels: 2}))
			time.Sleep(time.Second)
			disk.hang(c.hang)
			time.Sleep(c.stopAfter)
			synctest.Wait()

			disk.broken.Store(true) // as it is for a read that outlasts its title
			reads := disk.reads.Load()
			asked := time.Now()
			stop()
			if waited := time.Since(asked); (waited - c.wait).Abs() > ht.OnTime {
				t.Errorf("%s: it ended after %v, want %v", name, waited, c.wait)
			}
			if reading := disk.reading.Load(); (reading > 0) != c.stillReading {
				t.Errorf("%s: it ended with %d reads in progress", name, reading)
			}

			time.Sleep(c.hang)
			if more := disk.reads.Load() - reads; more > 0 {
				t.Errorf("%s: %d reads began after the end", name, more)
			}
			if fault := b.Stats().Titles[0].Stopped; fault != nil {
				t.Errorf("%s: a read that nobody waited for stopped the title: %v", name, fault)
			}
		})
	}
}

func TestALateReadLosesNoPacket(t *testing.T) {
	for hiccup, late := range map[time.Duration]time.Duration{250 * time.Millisecond: 4 * time.Millisecond, time.Second: 750 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			title, disk := onSlowDisk("a", 500_000, 4*time.Second, 0)
			began := time.Now()
			b, r, stop := ht.Sending(t, headend.Config{}, ht.Planned(title, schedule.Options{}))
			time.Sleep(time.Second)
			disk.hang(hiccup)
			time.Sleep(3 * time.Second)
			stop()

			checkSentWhole(t, b, r, began, late)
		})
	}
}

func TestAHungFileStopsOnlyItsTitleAndOnlyMeanwhile(t *testing.T) {
	for _, share := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			a, disk := onSlowDisk("a", 100_000, 4*time.Second, 0)
			other, _ := onSlowDisk("b", 90_000, 4*time.Second, 0)
			programs := []headend.Program{ht.Planned(a, schedule.Options{}), ht.Planned(other, schedule.Options{})}
			if share {
				programs = sharing(a, other)
			}
			var log testLog
			b, r, stop := ht.Sending(t, headend.Config{URL: "http://192.0.2.1", Logger: log.logger()}, programs...)
			defer stop()
			time.Sleep(time.Second)
			disk.hang(20 * time.Second)
			before := disk.reads.Load()
			r.During(19*time.Second).CheckUnbroken(t, b.Announcements()[1], 19*time.Second, ht.OnTime)
			titles := b.Stats().Titles
			repair := ht.Request(b, "GET", b.Announcements()[0].RepairURL, "")
			if err := b.Health(); !errors.Is(err, sender.ErrHung) {
				t.Errorf("shared %v: health is %v", share, err)
			}
			if titles[0].Stopped == nil || titles[1].Stopped != nil {
				t.Errorf("shared %v: the hung title has the fault %v, and the other %v", share, titles[0].Stopped, titles[1].Stopped)
			}
			if stuck := disk.reads.Load() - before; stuck > sender.MostReads {
				t.Errorf("shared %v: %d reads are stuck", share, stuck)
			}
			if repair.Code != http.StatusServiceUnavailable {
				t.Errorf("shared %v: repair answers %d", share, repair.Code)
			}

			time.Sleep(2 * time.Second)
			groups := r.During(2 * time.Second)
			hung := b.Announcements()[0]
			groups.CheckUnbroken(t, hung, 2*time.Second, ht.OnTime)
			back := func(s ht.Datagram) bool { return s.Content == hung.Content && s.Flags&wire.FlagIdle == 0 }
			if !slices.ContainsFunc(groups[hung.Reception.Groups[0].Addr], back) || b.Health() != nil {
				t.Errorf("shared %v: the title has not returned, and health is %v", share, b.Health())
			}
			log.check(t, "does not answer", 1)
		})
	}
}

func TestAnIdleTitleReadsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		title, disk := onSlowDisk("a", 2_500_000, 4*time.Second, time.Millisecond)
		b, r, stop := ht.Sending(t, headend.Config{URL: "http://192.0.2.1", OnDemand: true}, ht.Planned(title, schedule.Options{}))
		defer stop()
		for range 2 {
			before := disk.reads.Load()
			time.Sleep(5 * time.Second)
			if disk.reads.Load() != before {
				t.Fatalf("%d reads with no viewer", disk.reads.Load()-before)
			}
			ht.Request(b, "POST", b.Announcements()[0].DemandURL, "0 1000\n")
			asked := time.Now()
			packets := r.During(2 * time.Second)[b.Announcements()[0].Reception.Groups[0].Addr]
			if waited := packets[0].At.Sub(asked); waited > 10*time.Millisecond {
				t.Errorf("the first packet took %v", waited)
			}
		}
	})
}
