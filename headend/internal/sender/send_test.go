package sender_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// announcing counts the groups that tell of one title: the announce group, the directory, its home and its pulse.
const announcing = 4

func onAir(t *testing.T, c headend.Config, programs ...headend.Program) (*headend.Broadcast, *ht.Recorder, <-chan error) {
	b := ht.Must(headend.New(t.Context(), c, programs...))
	r := &ht.Recorder{}
	ended := make(chan error, 1)
	go func() { ended <- b.Send(t.Context(), r) }()
	return b, r, ended
}

func mostWithin(packets []ht.Datagram, window time.Duration) (most int) {
	first := 0
	for i, s := range packets {
		for s.At.Sub(packets[first].At) >= window {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

func TestSendIsOnTimeEvenAndInPhaseWithUnixTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data := ht.Noise(2_500_000)
		b, r, _ := onAir(t, headend.Config{}, ht.Film("a", schedule.Options{}), ht.Film("b", schedule.Options{Scheme: "gfdpb"}))
		groups := r.During(3 * time.Second)
		if announced := len(groups[wire.DefaultAnnounceGroup()]); announced < 2*4*3 {
			t.Errorf("%d announcements of two titles in three seconds", announced)
		}

		titles := b.Announcements()
		for _, group := range slices.Concat(titles[0].Reception.Groups, titles[1].Reception.Groups) {
			packets := groups[group.Addr]
			for i, s := range packets {
				late := s.Lateness(group)
				if late < 0 || late > ht.OnTime {
					t.Fatalf("%v: position %d is %v late", group.Addr, s.Position, late)
				}
				if s.Position != packets[0].Position+uint64(i) {
					t.Fatalf("%v: position %d is out of turn", group.Addr, s.Position)
				}
				if want := data[min(int(s.Number)*1316, len(data)):]; s.Flags&wire.FlagIdle == 0 && !bytes.HasPrefix(s.Body, want[:min(len(want), 1316)]) {
					t.Fatalf("packet %d has other bytes", s.Number)
				}
			}
			perSecond := float64(time.Second) / float64(group.Tick)
			if float64(len(packets)) < 0.99*3*perSecond {
				t.Errorf("%v: %d packets in three seconds", group.Addr, len(packets))
			}
			if most := mostWithin(packets, time.Second); float64(most) > 1.02*perSecond {
				t.Errorf("%v: %d packets in one second", group.Addr, most)
			}
			if most := mostWithin(packets, 1); most > 2 {
				t.Errorf("%v: %d packets at once", group.Addr, most)
			}
		}
	})
}

func TestAFastTitleIsGatheredIntoFewSystemCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		title := ht.Must(headend.NewTitle("a", ht.Noise(2_500_000), 20e6))
		_, r, _ := onAir(t, headend.Config{}, ht.Planned(title, schedule.Options{Channels: 2}))
		time.Sleep(time.Second)

		if rounds := roundsOf(r.Sent()); rounds > 500 {
			t.Errorf("a second's %d datagrams took %d rounds", len(r.Sent()), rounds)
		}
	})
}

func TestAHeadEndThatFellBehindDoesNotBurst(t *testing.T) {
	for behind, skips := range map[time.Duration]bool{500 * time.Millisecond: false, 5 * time.Second: true} {
		synctest.Test(t, func(t *testing.T) {
			b, r, _ := onAir(t, headend.Config{}, ht.Film("a", schedule.Options{}))
			r.DelayNextFlush(behind)
			group := b.Announcements()[0].Reception.Groups[0]
			packets := r.During(behind + time.Second)[group.Addr]
			last := packets[len(packets)-1]
			if most := mostWithin(packets, 20*time.Millisecond); time.Duration(most)*group.Tick > 45*time.Millisecond || (b.Stats().Skipped > 0) != skips {
				t.Errorf("%v behind: %d packets in 20 ms, %d skipped", behind, most, b.Stats().Skipped)
			}
			if late := last.Lateness(group); late > ht.OnTime {
				t.Errorf("%v behind: still %v late", behind, late)
			}
		})
	}
}

// slowTransport stands for a busy machine, which runs the sender only now and then.
type slowTransport struct{ *ht.Recorder }

func (slowTransport) Flush() error {
	time.Sleep(30 * time.Millisecond)
	return nil
}

func TestAHeadEndThatRunsSeldomKeepsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := ht.Must(headend.New(t.Context(), headend.Config{}, ht.Film("a", schedule.Options{})))
		r := &ht.Recorder{}
		ctx, stop := context.WithCancel(t.Context())
		var sending sync.WaitGroup
		sending.Go(func() { _ = b.Send(ctx, slowTransport{r}) })
		group := b.Announcements()[0].Reception.Groups[0]
		for _, s := range r.During(3 * time.Second)[group.Addr] {
			if late := s.Lateness(group); late > 70*time.Millisecond {
				t.Errorf("position %d is %v late", s.Position, late)
				break
			}
		}
		stop()
		sending.Wait()
	})
}

func TestAHeadEndThatIsHeldUpAgainAndAgainSendsOnlyBoundedBursts(t *testing.T) {
	for pause, longest := range map[time.Duration]time.Duration{400 * time.Millisecond: 100 * time.Millisecond, 3 * time.Second: 5 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			b, r, _ := onAir(t, headend.Config{}, ht.Film("a", schedule.Options{Channels: 2}))
			for range 4 {
				r.DelayNextFlush(pause)
				time.Sleep(pause - time.Millisecond)
			}
			time.Sleep(2 * pause)

			group := b.Announcements()[0].Reception.Groups[0]
			if burst := time.Duration(mostWithin(r.Traffic()[group.Addr], 1)) * group.Tick; burst > longest {
				t.Errorf("with pauses of %v, %v of a group was sent at once", pause, burst)
			}
		})
	}
}

func TestWhatAPauseSkipsIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, sender.Config{})
		p := s.put(brief("a", ""))
		began := time.Now()
		defer s.start()()
		s.during(time.Second)
		s.recorder.DelayNextFlush(5 * time.Second)
		s.during(6 * time.Second)

		all := append(groupsOf(p), wire.DefaultAnnounceGroup(), directoryGroup())
		missing := -len(s.recorder.Sent())
		for _, group := range all {
			for c := s.Cursor(group, began); !c.Time().After(time.Now()); c.Next() {
				missing++
			}
		}

		// Each group's count may be one short, and one more may be about to leave.
		if uncounted := missing - int(s.Counts().Skipped); uncounted < 0 || uncounted > 2*len(all) {
			t.Errorf("%d datagrams are missing, and %d count as skipped", missing, s.Counts().Skipped)
		}
	})
}

// renewingTransport counts how often it is asked to take another source port.
type renewingTransport struct {
	ht.Recorder
	renewed int
}

func (r *renewingTransport) Renew() { r.renewed++ }

func TestOnlyALongPauseChangesTheSourcePort(t *testing.T) {
	for pause, want := range map[time.Duration]int{0: 0, 900 * time.Millisecond: 0, 1100 * time.Millisecond: 1} {
		synctest.Test(t, func(t *testing.T) {
			s := newSender(t, sender.Config{})
			transport := &renewingTransport{}
			transport.DelayNextFlush(pause)
			stop := ht.InBackground(t, func(ctx context.Context) error { return s.Send(ctx, transport) })
			time.Sleep(3 * time.Second)
			stop()

			if transport.renewed != want {
				t.Errorf("after a pause of %v the port changed %d times", pause, transport.renewed)
			}
		})
	}
}

func TestAFileThatChangesStopsOnlyItsTitle(t *testing.T) {
	for name, change := range map[string]func(string) error{
		"overwritten": func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte{0xee}, 500_000), 0o600) },
		"truncated":   func(path string) error { return os.Truncate(path, 100) },
		"removed":     os.Remove,
	} {
		synctest.Test(t, func(t *testing.T) {
			var paths []string
			var programs []headend.Program
			for _, file := range []string{"a.bin", "b.bin"} {
				path := filepath.Join(t.TempDir(), file)
				ht.Must(0, errors.Join(os.WriteFile(path, ht.Noise(500_000), 0o600), os.Chtimes(path, time.Now(), time.Now())))
				title := ht.Must(headend.OpenFile(t.Context(), path, headend.FileOptions{BitRate: 1e6}))
				defer title.Close()
				paths = append(paths, path)
				programs = append(programs, ht.Planned(title, schedule.Options{}))
			}
			b, r, ended := onAir(t, headend.Config{}, programs...)
			r.During(sender.PathCheckEvery + 100*time.Millisecond) // so that only the check after each read is in time
			synctest.Wait()
			ht.Must(0, change(paths[0]))
			for _, packets := range r.During(1100 * time.Millisecond) {
				if slices.ContainsFunc(packets, func(s ht.Datagram) bool { return bytes.HasPrefix(s.Body, []byte{0xee, 0xee, 0xee, 0xee}) }) {
					t.Fatalf("%s: the new bytes were sent", name)
				}
			}
			groups := r.During(time.Second)
			titles := b.Stats().Titles
			if !errors.Is(titles[0].Stopped, headend.ErrChanged) || len(groups) != announcing+len(titles[1].Groups) || b.Health() == nil {
				t.Errorf("%s: %v, and %d groups on the air", name, titles[0].Stopped, len(groups))
			}
			ht.Must(0, change(paths[1]))
			if err := <-ended; !errors.Is(err, headend.ErrChanged) {
				t.Errorf("%s: ended with %v", name, err)
			}
		})
	}
}

func TestOnDemandSendsOnlyWhatIsLeased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r, _ := onAir(t, headend.Config{URL: "http://192.0.2.1", OnDemand: true}, ht.Film("a", schedule.Options{}))
		if groups := r.During(time.Second); len(groups) != announcing || groups[wire.DefaultAnnounceGroup()] == nil {
			t.Fatalf("%d groups with no viewer", len(groups))
		}
		for range 1000 {
			if w := ht.Request(b, "POST", b.Announcements()[0].DemandURL, "2 1000\n"); w.Code != http.StatusNoContent {
				t.Fatal(w.Code, w.Body)
			}
		}
		groups := r.During(3 * time.Second)
		group := b.Announcements()[0].Reception.Groups[2]
		if lasted := time.Duration(len(groups[group.Addr])) * group.Tick; len(groups) != announcing+1 || (lasted-time.Second).Abs() > 10*time.Millisecond {
			t.Errorf("%d groups, and %v of the one asked for", len(groups), lasted)
		}
	})
}

func TestTheCatalogRateIsWhatAnIdleHeadEndSends(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r, _ := onAir(t, headend.Config{URL: "http://192.0.2.1", OnDemand: true}, ht.Brief("a"), ht.Brief("b"))
		time.Sleep(10 * time.Second)
		synctest.Wait()

		sent := r.Sent()
		rate := 8 * float64(bytesOf(sent)+int64(len(sent))*wire.IPAndUDPHeaders) / 10
		if told := b.Stats().CatalogRate; told < 0.97*rate || told > 1.03*rate {
			t.Errorf("it tells %.0f b/s, and sends %.0f", told, rate)
		}
	})
}

func TestSendRefusesTooManyGroups(t *testing.T) {
	b := ht.Must(headend.New(t.Context(), headend.Config{}, ht.Film("a", schedule.Options{Scheme: "cb", Pages: 400, M: 50})))
	if err := b.Send(t.Context(), &ht.Recorder{}); err == nil || !strings.Contains(err.Error(), "gcb or spread") {
		t.Error(err)
	}
}
