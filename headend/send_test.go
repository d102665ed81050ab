package headend

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func planned(title *Title, o schedule.Options) Program {
	return Program{title, must(schedule.New(title.Timing, o))}
}

// film plays for four seconds at 5 Mb/s.
func film(name string, o schedule.Options) Program {
	return planned(must(NewTitle(name, noise(2_500_000), 5e6)), o)
}

type sent struct {
	at time.Time
	to netip.AddrPort
	wire.Header
	body []byte
}

// recorder is a Transport that keeps what it is given.
type recorder struct {
	mu    sync.Mutex
	sent  []sent
	delay time.Duration // of the next Flush
	err   error
}

func (r *recorder) Queue(to netip.AddrPort, datagram []byte) {
	h, body, err := wire.Parse(datagram)
	r.change(func() { r.sent = append(r.sent, sent{time.Now(), to, must(h, err), bytes.Clone(body)}) })
}

func (r *recorder) Flush() (err error) {
	var delay time.Duration
	r.change(func() { delay, r.delay, err = r.delay, 0, r.err })
	time.Sleep(delay)
	return err
}

func (r *recorder) Close() error { return nil }

func (r *recorder) change(apply func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	apply()
}

// during returns what is sent to each group in the coming time.
func (r *recorder) during(d time.Duration) map[netip.AddrPort][]sent {
	r.change(func() { r.sent = nil })
	time.Sleep(d)
	groups := map[netip.AddrPort][]sent{}
	r.change(func() {
		for _, s := range r.sent {
			groups[s.to] = append(groups[s.to], s)
		}
	})
	return groups
}

// announcing counts the groups that tell of one title: the announce group, the directory, its home and its pulse.
const announcing = 4

func onAir(t *testing.T, c Config, programs ...Program) (*Broadcast, *recorder, <-chan error) {
	b, r, ended := must(New(t.Context(), c, programs...)), &recorder{}, make(chan error, 1)
	go func() { ended <- b.Send(t.Context(), r) }()
	return b, r, ended
}

func TestTheMultiplexerPlaysTheLoopsFromAnyTick(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, o := range []schedule.Options{{Loss: 0.01}, {Scheme: "gfdpb", Channels: 3, M: 9}} {
		for _, f := range must(New(t.Context(), Config{}, film("a", o))).programs()[0].feeds {
			var m multiplexer
			m.seek(f.loops, random.Int64N(1<<50))
			for range 3000 {
				want := -1
				for _, l := range f.loops {
					if into := (m.tick - l.Start) % l.Period; into%l.Spacing == 0 && into/l.Spacing < int64(l.Count) {
						want = l.Packet(int(into / l.Spacing))
					}
				}
				if p, coded := m.next(); (p == nil) != (want < 0) || p != nil && coded != want {
					t.Fatalf("tick %d: packet %d, want %d", m.tick-1, coded, want)
				}
			}
		}
	}
}

func mostWithin(packets []sent, window time.Duration) (most int) {
	first := 0
	for i, s := range packets {
		for s.at.Sub(packets[first].at) >= window {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

func TestSendIsOnTimeEvenAndInPhaseWithUnixTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data := noise(2_500_000)
		b, r, _ := onAir(t, Config{}, film("a", schedule.Options{}), film("b", schedule.Options{Scheme: "gfdpb"}))
		groups := r.during(3 * time.Second)
		if announced := len(groups[b.config.Announce]); announced < 2*4*3 {
			t.Errorf("%d announcements of two titles in three seconds", announced)
		}
		for _, f := range b.lineup.Load().feeds {
			packets := groups[f.addr]
			for i, s := range packets {
				late := s.at.Sub(time.Unix(0, int64(s.Position)*int64(f.tick)))
				if late < 0 || late > 4*time.Millisecond || s.Position != packets[0].Position+uint64(i) {
					t.Fatalf("%v: position %d is %v late, or out of turn", f.addr, s.Position, late)
				}
				if want := data[min(int(s.Number)*1316, len(data)):]; s.Flags&wire.FlagIdle == 0 && !bytes.HasPrefix(s.body, want[:min(len(want), 1316)]) {
					t.Fatalf("packet %d has other bytes", s.Number)
				}
			}
			perSecond := float64(time.Second) / float64(f.tick)
			if float64(len(packets)) < 0.99*3*perSecond || float64(mostWithin(packets, time.Second)) > 1.02*perSecond || mostWithin(packets, 1) > 2 {
				t.Errorf("%v: %d packets, %d in a second, %d at once", f.addr, len(packets), mostWithin(packets, time.Second), mostWithin(packets, 1))
			}
		}
	})
}

func TestAHeadEndThatFellBehindDoesNotBurst(t *testing.T) {
	for behind, skips := range map[time.Duration]bool{500 * time.Millisecond: false, 5 * time.Second: true} {
		synctest.Test(t, func(t *testing.T) {
			b, r, _ := onAir(t, Config{}, film("a", schedule.Options{}))
			r.change(func() { r.delay = behind })
			f := b.programs()[0].feeds[0]
			packets := r.during(behind + time.Second)[f.addr]
			last := packets[len(packets)-1]
			if most := mostWithin(packets, 20*time.Millisecond); time.Duration(most)*f.tick > 45*time.Millisecond || (b.Stats().Skipped > 0) != skips {
				t.Errorf("%v behind: %d packets in 20 ms, %d skipped", behind, most, b.Stats().Skipped)
			}
			if late := last.at.Sub(time.Unix(0, int64(last.Position)*int64(f.tick))); late > 4*time.Millisecond {
				t.Errorf("%v behind: still %v late", behind, late)
			}
		})
	}
}

// slowTransport stands for a busy machine, which runs the sender only now and then.
type slowTransport struct{ *recorder }

func (slowTransport) Flush() error {
	time.Sleep(30 * time.Millisecond)
	return nil
}

func TestAHeadEndThatRunsSeldomKeepsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r := must(New(t.Context(), Config{}, film("a", schedule.Options{}))), &recorder{}
		ctx, stop := context.WithCancel(t.Context())
		var sending sync.WaitGroup
		sending.Go(func() { _ = b.Send(ctx, slowTransport{r}) })
		f := b.programs()[0].feeds[0]
		for _, s := range r.during(3 * time.Second)[f.addr] {
			if late := s.at.Sub(time.Unix(0, int64(s.Position)*int64(f.tick))); late > 70*time.Millisecond {
				t.Errorf("position %d is %v late", s.Position, late)
				break
			}
		}
		stop()
		sending.Wait()
	})
}

func TestSendOutlastsAFailingTransport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r, _ := onAir(t, Config{}, film("a", schedule.Options{}))
		for _, err := range []error{io.ErrClosedPipe, nil} {
			r.change(func() { r.err = err })
			if r.during(time.Second); (b.Health() == nil) != (err == nil) {
				t.Errorf("with %v health is %v", err, b.Health())
			}
		}
	})
}

func TestAFileThatChangesStopsOnlyItsTitle(t *testing.T) {
	for name, change := range map[string]func(string) error{
		"overwritten": func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte{0xee}, 500_000), 0o600) },
		"truncated":   func(path string) error { return os.Truncate(path, 100) },
		"removed":     os.Remove,
	} {
		synctest.Test(t, func(t *testing.T) {
			var paths []string
			var programs []Program
			for _, file := range []string{"a.bin", "b.bin"} {
				path := filepath.Join(t.TempDir(), file)
				must(0, errors.Join(os.WriteFile(path, noise(500_000), 0o600), os.Chtimes(path, time.Now(), time.Now())))
				title := must(OpenFile(t.Context(), path, FileOptions{BitRate: 1e6}))
				defer title.Close()
				paths, programs = append(paths, path), append(programs, planned(title, schedule.Options{}))
			}
			b, r, ended := onAir(t, Config{}, programs...)
			r.during(placeCheckEvery + 100*time.Millisecond) // so that only the check after each read is in time
			synctest.Wait()
			must(0, change(paths[0]))
			for _, packets := range r.during(1100 * time.Millisecond) {
				if slices.ContainsFunc(packets, func(s sent) bool { return bytes.HasPrefix(s.body, []byte{0xee, 0xee, 0xee, 0xee}) }) {
					t.Fatalf("%s: the new bytes were sent", name)
				}
			}
			groups, titles := r.during(time.Second), b.Stats().Titles
			if !errors.Is(titles[0].Stopped, ErrChanged) || len(groups) != announcing+len(titles[1].Groups) || b.Health() == nil {
				t.Errorf("%s: %v, and %d groups on the air", name, titles[0].Stopped, len(groups))
			}
			must(0, change(paths[1]))
			if err := <-ended; !errors.Is(err, ErrChanged) {
				t.Errorf("%s: ended with %v", name, err)
			}
		})
	}
}

func request(b *Broadcast, method, url, body string, header ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequestWithContext(context.Background(), method, url, strings.NewReader(body)), httptest.NewRecorder()
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	b.Handler().ServeHTTP(w, r)
	return w
}

func TestOnDemandSendsOnlyWhatIsLeased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, r, _ := onAir(t, Config{URL: "http://192.0.2.1", OnDemand: true}, film("a", schedule.Options{}))
		if groups := r.during(time.Second); len(groups) != announcing || groups[b.config.Announce] == nil {
			t.Fatalf("%d groups with no viewer", len(groups))
		}
		for range 1000 {
			if w := request(b, "POST", b.Announcements()[0].DemandURL, "2 1000\n"); w.Code != http.StatusNoContent {
				t.Fatal(w.Code, w.Body)
			}
		}
		groups, f := r.during(3*time.Second), b.programs()[0].feeds[2]
		if lasted := time.Duration(len(groups[f.addr])) * f.tick; len(groups) != announcing+1 || (lasted-time.Second).Abs() > 10*time.Millisecond {
			t.Errorf("%d groups, and %v of the one asked for", len(groups), lasted)
		}
	})
}

func TestSendRefusesTooManyGroups(t *testing.T) {
	b := must(New(t.Context(), Config{}, film("a", schedule.Options{Scheme: "cb", Pages: 400, M: 50})))
	if err := b.Send(t.Context(), &recorder{}); err == nil || !strings.Contains(err.Error(), "gcb or spread") {
		t.Error(err)
	}
}

func TestAStoppedTitleLeavesNoGapsInSharedChannels(t *testing.T) {
	titles := []*Title{must(NewTitle("a", noise(100_000), 1e5)), must(NewTitle("b", noise(90_000), 1e5))}
	plans := must(schedule.Share([]schedule.Title{titles[0].Timing, titles[1].Timing}, schedule.Options{Scheme: "rr", Channels: 3}))
	b := must(New(t.Context(), Config{}, Program{titles[0], plans[0]}, Program{titles[1], plans[1]}))
	b.stop(b.programs()[0], ErrChanged)
	live := b.Announcements()[1]
	for _, g := range live.Reception.Groups {
		cursor := b.Cursor(g.Addr, time.Unix(0, 0))
		for tick := range uint64(200) {
			if h, _, err := wire.Parse(cursor.Next()); err != nil || h.Position != tick || h.Content != live.Content {
				t.Fatalf("tick %d on %v: %+v, %v", tick, g.Addr, h, err)
			}
		}
	}
}
