package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// A film is a run of frames, each a TS packet long, which hold their film's letter and their number.
const (
	frameSize  = 188
	frameTime  = 10 * time.Millisecond
	filmLength = 3 * time.Minute
)

func broadcast(t *testing.T, url string, names ...string) *headend.Broadcast {
	var programs []headend.Program
	for _, name := range names {
		data := make([]byte, filmLength/frameTime*frameSize)
		for n := range len(data) / frameSize {
			data[n*frameSize] = name[0]
			binary.BigEndian.PutUint32(data[n*frameSize+1:], uint32(n))
		}
		title, err := headend.NewTitle(name, data, 8*frameSize/frameTime.Seconds())
		if err != nil {
			t.Fatal(err)
		}
		plan, err := schedule.New(title.Timing, schedule.Options{Channels: 4, Margin: schedule.DefaultMargin})
		if err != nil {
			t.Fatal(err)
		}
		programs = append(programs, headend.Program{Title: title, Plan: plan})
	}
	b, err := headend.New(t.Context(), headend.Config{URL: url}, programs...)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// television is a decoder that holds so many frames and shows them by its own clock, and a screen.
type television struct {
	mu     sync.Mutex
	room   int
	queue  [][]byte
	paused bool
	// film and at are what is shown. Jumps counts frames out of order with no flush before them.
	film         byte
	at           time.Duration
	flushed      bool
	jumps, feeds int
	text         strings.Builder
}

func newTelevision(ctx context.Context, holds time.Duration) *television {
	tv := &television{room: int(holds / frameTime), flushed: true}
	go tv.until(ctx, func() bool {
		if len(tv.queue) > 0 && !tv.paused {
			film, at := tv.queue[0][0], time.Duration(binary.BigEndian.Uint32(tv.queue[0][1:]))*frameTime
			if !tv.flushed && (film != tv.film || at != tv.at+frameTime) {
				tv.jumps++
			}
			tv.queue, tv.film, tv.at, tv.flushed = tv.queue[1:], film, at, false
		}
		return false
	})
	return tv
}

func (tv *television) locked(f func()) {
	tv.mu.Lock()
	defer tv.mu.Unlock()
	f()
}

// until calls step once a frame.
func (tv *television) until(ctx context.Context, step func() (done bool)) {
	for done := false; ; {
		if tv.locked(func() { done = step() }); done {
			return
		}
		select {
		case <-time.After(frameTime):
		case <-ctx.Done():
			return
		}
	}
}

func (tv *television) feed(ctx context.Context, packets []byte) error {
	tv.locked(func() { tv.feeds++ })
	tv.until(ctx, func() bool {
		for ; len(packets) > 0 && len(tv.queue) < tv.room; packets = packets[frameSize:] {
			tv.queue = append(tv.queue, []byte(string(packets[:5])))
		}
		return len(packets) == 0
	})
	return ctx.Err()
}

func (tv *television) drain(ctx context.Context) {
	tv.until(ctx, func() bool { return len(tv.queue) == 0 })
}
func (tv *television) setPaused(paused bool) { tv.locked(func() { tv.paused = paused }) }
func (tv *television) flush()                { tv.locked(func() { tv.queue, tv.flushed = nil, true }) }

func (tv *television) Write(text []byte) (n int, err error) {
	tv.locked(func() { n, err = tv.text.Write(text) })
	return n, err
}

func (tv *television) shows() (film byte, at time.Duration) {
	tv.locked(func() { film, at = tv.film, tv.at })
	return film, at
}

func TestAnEvening(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := receivertest.NewNetwork(broadcast(t, receivertest.URL, "alpha", "beta"), receivertest.Impairments{})
		config, path := network.Config(), filepath.Join(t.TempDir(), "positions")
		config.Instant, config.Rewind = true, time.Minute
		tv, buttons := newTelevision(t.Context(), 2*time.Second), make(chan string)
		switchOn := func() (switchOff func()) {
			marks, err := openBookmarks(path)
			if err != nil {
				t.Fatal(err)
			}
			ctx, cancel := context.WithCancel(t.Context())
			done := make(chan error)
			go func() { done <- (&box{config: config, decoder: tv, screen: tv, bookmarks: marks}).run(ctx, buttons) }()
			time.Sleep(time.Second)
			return func() {
				cancel()
				err := <-done
				if synctest.Wait(); err != nil || len(network.Memberships()) > 0 {
					t.Errorf("ended with %v, joined to %v", err, network.Memberships())
				}
			}
		}
		press := func(button string, seconds int, wantFilm byte, wantSeconds int) {
			t.Helper()
			buttons <- button
			time.Sleep(time.Duration(seconds) * time.Second)
			if film, at := tv.shows(); film != wantFilm || (at-time.Duration(wantSeconds)*time.Second).Abs() > time.Second {
				t.Fatalf("after %s, shows %c at %v, want %c at %d s", button, film, at, wantFilm, wantSeconds)
			}
		}

		switchOff := switchOn()
		press("1", 50, 'a', 50)
		press("pause", 20, 'a', 50)
		press("pause", 5, 'a', 55)
		press("back", 5, 'a', 30)
		press("forward", 5, 'a', 65)
		press("next", 10, 'b', 10)
		press("previous", 5, 'a', 70)
		press("menu", 1, 'a', 70)
		network.SetBroadcast(broadcast(t, receivertest.URL, "alpha", "beta", "gamma"))
		time.Sleep(time.Second)
		press("3", 5, 'g', 5)
		switchOff()

		switchOff = switchOn()
		press("3", 5, 'g', 10)
		press("1", 120, 'a', 180)
		press("1", 5, 'a', 5)
		switchOff()
		tv.locked(func() {
			if text := tv.text.String(); tv.jumps > 0 || !strings.Contains(text, `3  "gamma"  3m0s`) || strings.Contains(text, "Sorry") {
				t.Errorf("%d jumps, and the screen said:\n%s", tv.jumps, text)
			}
		})
	})
}

func TestTheMenuSortsByHeadingAndGroupsASeries(t *testing.T) {
	var screen strings.Builder
	writeMenu(&screen, inMenuOrder([]receiver.Listing{
		{Name: "a", Summary: receiver.Summary{Heading: "Part 10"}},
		{Name: "b", Summary: receiver.Summary{Heading: "part 9", Year: 1999}},
		{Name: "c", Summary: receiver.Summary{Heading: "Again", Series: "Été", Season: 2, Episode: 1}},
		{Name: "d", Summary: receiver.Summary{Heading: "Zero", Series: "Été", Season: 1, Episode: 3}},
		{Name: "e", Summary: receiver.Summary{Heading: "Dune"}},
		{Name: "f", Summary: receiver.Summary{Heading: "Dune"}},
	}))

	const want = `  1  "Dune" "e"  0s
  2  "Dune" "f"  0s
     "Été"
  3    S01E03 "Zero"  0s
  4    S02E01 "Again"  0s
  5  "part 9" (1999)  0s
  6  "Part 10"  0s
`
	if screen.String() != want {
		t.Errorf("the menu is\n%s", &screen)
	}
}

func TestZappingToANeighbourWaitsForNoAnnouncement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := receivertest.NewNetwork(broadcast(t, "", "alpha", "beta"), receivertest.Impairments{})
		tv, buttons := newTelevision(t.Context(), time.Second), make(chan string)
		marks := &bookmarks{path: filepath.Join(t.TempDir(), "positions"), positions: map[string]time.Duration{}}
		b := &box{config: network.Config(), decoder: tv, screen: tv, bookmarks: marks}
		ctx, switchOff := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { _ = b.run(ctx, buttons) })
		defer running.Wait()
		defer switchOff()

		time.Sleep(time.Second)
		buttons <- "1"
		time.Sleep(time.Second)

		buttons <- "next"
		synctest.Wait()
		tv.locked(func() {
			if text := tv.text.String(); strings.Count(text, "Playing") != 2 {
				t.Errorf("the screen says:\n%s", text)
			}
		})
	})
}

// The figures that this logs are those of docs/integrating.md.
func TestADecoderWithAClockNeedsNoPace(t *testing.T) {
	const rewind = 20 * time.Second
	for _, holds := range []time.Duration{250 * time.Millisecond, 30 * time.Second} {
		for _, pace := range []bool{false, true} {
			t.Run(fmt.Sprintf("holds %v, pace %v", holds, pace), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					config := receivertest.NewNetwork(broadcast(t, "", "film"), receivertest.Impairments{}).Config()
					config.Pace, config.Rewind = pace, rewind
					tv := newTelevision(t.Context(), holds)
					b := &box{config: config, decoder: tv, screen: tv, bookmarks: &bookmarks{}}
					if err := b.play(t.Context(), "film", 0); err != nil {
						t.Fatal(err)
					}
					v := b.viewing
					defer v.close()
					var off, early time.Duration
					kept := rewind
					for second := 0; v.stream.Stats().State != receiver.Finished; second++ {
						v.setPaused(second >= 60 && second < 70)
						_, at := tv.shows()
						from, _ := v.stream.Reachable()
						if off, early = max(off, (v.stream.Stats().Position-at).Abs()), filmLength-at; at > rewind {
							kept = min(kept, at-from)
						}
						time.Sleep(time.Second)
					}
					tv.locked(func() {
						t.Logf("position off by %v, %v kept, the end read within %v, %d reads", off, kept, early, tv.feeds)
					})
					if stalls := v.stream.Stats().Stalls; off > 200*time.Millisecond || kept < rewind-200*time.Millisecond || stalls > 0 {
						t.Errorf("position off by %v, %v kept, %d stalls", off, kept, stalls)
					}
				})
			})
		}
	}
}
