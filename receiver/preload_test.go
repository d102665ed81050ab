package receiver_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// preloading plans for an opening of ten seconds, and a wait of five for any other box.
func preloading() *schedule.Options {
	o := robust()
	o.Preload, o.Wait = 10*time.Second, 5*time.Second
	return &o
}

// preloaded fills a new folder, and returns the path of the title's opening.
func (r *rig) preloaded() string {
	r.t.Helper()
	r.config.PreloadDir = filepath.Join(r.t.TempDir(), "new")
	must(0, receiver.Preload(r.t.Context(), r.config, receiver.PreloadOptions{}))
	return openings(r.config)[0]
}

func openings(c receiver.Config) []string {
	return must(filepath.Glob(filepath.Join(c.PreloadDir, "*.opening")))
}

func TestAPreloadedBoxStartsAtOnceAndNeverStalls(t *testing.T) {
	for _, key := range []receiver.Key{{}, must(receiver.ParseKey(wire.NewKeyText()))} {
		synctest.Test(t, func(t *testing.T) {
			r := setup{options: preloading(), headEnd: headend.Config{Key: key}, link: receivertest.Impairments{Loss: 0.01}}.start(t)
			stored := must(os.ReadFile(r.preloaded()))
			if bytes.Contains(stored, r.data[1000:1032]) != key.IsZero() {
				t.Error("an opening is sealed on the disk if and only if its title is")
			}
			r.config.Pace = true
			events, title := r.events(), r.find()
			stats := r.watch()
			if stats.Startup != 0 {
				t.Errorf("it started after %v", stats.Startup)
			}
			if stats.Stalls != 0 {
				t.Errorf("it stalled: %+v", stats)
			}
			if !stats.Verified {
				t.Errorf("it is not verified: %+v", stats)
			}
			if stats.PreloadedBytes != title.OpeningSize() {
				t.Errorf("%d of the opening's %d bytes came from the disk", stats.PreloadedBytes, title.OpeningSize())
			}
			if title.PreloadedWait() != 0 {
				t.Errorf("it is promised a wait of %v", title.PreloadedWait())
			}
			if !receiver.Preloaded(title, r.config) {
				t.Error("the title is not said to be preloaded")
			}
			a, spared := r.broadcast.Announcements()[0], 0
			for _, g := range a.Reception.Groups {
				onlyOpening := wire.NewGeometry(a.Blocks).OfCoded(g.End-1).DataEnd() <= a.Opening.Packets
				if joined := slices.ContainsFunc(events(receiver.EventJoined), func(e receiver.Event) bool { return e.Group == g.Addr }); joined == onlyOpening {
					t.Errorf("group %v: joined %v", g.Addr, joined)
				} else if !joined {
					spared++
				}
			}
			if spared == 0 {
				t.Error("no group carries only the opening")
			}
		})
	}
}

func TestAnOpeningServesSeeksAndTheSmallestCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: preloading(), headEnd: withRepair()}.start(t)
		r.config.BufferSize = 520 * packetSize
		r.preloaded()
		r.config.Pace = true
		stream := r.tune()
		r.expect(stream, 0, 600*packetSize)
		began, cells := time.Now(), make([]receiver.Cell, 1)
		must(stream.SeekTime(2 * time.Second))
		r.expect(stream, 200*packetSize, 201*packetSize)
		took, fetched := time.Since(began), stream.Stats().RepairedBytes
		stream.Map(cells)
		if took > 0 {
			t.Errorf("the seek took %v", took)
		}
		if fetched > 0 {
			t.Errorf("it fetched %d bytes", fetched)
		}
		if r.finish(stream).Stalls != 0 {
			t.Errorf("it stalled: %+v", stream.Stats())
		}
		if int64(cells[0].Preloaded)*packetSize != stream.Title().OpeningSize() {
			t.Errorf("the map shows %d packets as preloaded", cells[0].Preloaded)
		}
	})
}

func TestAnOpeningSavesUnicastOnABroadcastNotPlannedForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: &schedule.Options{Channels: 3, Margin: schedule.DefaultMargin}, headEnd: withRepair()}.start(t)
		r.config.Instant, r.config.Pace = true, true
		cold := r.watch()
		r.preloaded()
		warm := r.watch()
		r.config.Instant = false
		patient := r.watch()
		if warm.Startup != 0 {
			t.Errorf("the instant start took %v", warm.Startup)
		}
		if warm.Stalls+patient.Stalls != 0 {
			t.Errorf("%d stalls with an instant start, and %d with the wait", warm.Stalls, patient.Stalls)
		}
		if warm.RepairedBytes > cold.RepairedBytes*2/3 {
			t.Errorf("it fetched %d bytes with the opening, and %d without", warm.RepairedBytes, cold.RepairedBytes)
		}
		if patient.RepairedBytes != 0 {
			t.Errorf("it fetched %d bytes after the wait", patient.RepairedBytes)
		}
	})
}

func TestADamagedOpeningGivesNoWrongByteAndIsTakenAgain(t *testing.T) {
	t.Parallel()
	sweep(t)
	flip := func(at func(size int) int) func(string) error {
		return func(path string) error {
			stored := must(os.ReadFile(path))
			stored[at(len(stored))]++
			return os.WriteFile(path, stored, 0o600)
		}
	}
	for name, c := range map[string]struct {
		spoil  func(path string) error
		midway bool
	}{
		"its header":      {spoil: flip(func(int) int { return 3 })},
		"its first chunk": {spoil: flip(func(int) int { return 500 })},
		"a later chunk":   {spoil: flip(func(size int) int { return size / 2 }), midway: true},
		"its table":       {spoil: flip(func(size int) int { return size - 40 })},
		"cut short":       {spoil: func(path string) error { return os.Truncate(path, 5000) }},
		"a folder":        {spoil: func(path string) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o700)) }},
	} {
		for _, key := range []receiver.Key{{}, must(receiver.ParseKey(wire.NewKeyText()))} {
			synctest.Test(t, func(t *testing.T) {
				r := setup{title: steady(3000, 30*time.Second), options: preloading(), headEnd: headend.Config{Key: key}}.start(t)
				must(0, c.spoil(r.preloaded()))
				log, stream := r.warnings(), r.tune()
				stats := r.finish(stream)
				_ = stream.Close()
				if !stats.Verified {
					t.Errorf("%s: it is not verified: %+v", name, stats)
				}
				if log.Len() == 0 {
					t.Errorf("%s: there was no warning", name)
				}
				if !c.midway && (stats.Stalls != 0 || (stats.Startup-r.plan.MaxWait).Abs() > hearing) {
					t.Errorf("%s: it did not play as a box without an opening does: %+v", name, stats)
				}
				must(0, c.spoil(r.preloaded()))
				if must(0, receiver.Preload(t.Context(), r.config, receiver.PreloadOptions{})); r.watch().Startup != 0 {
					t.Errorf("%s: it was not taken again", name)
				}
			})
		}
	}
}

// films puts titles on the air, each as a name and a seed for its bytes.
func films(t *testing.T, seeds map[string]byte) *headend.Broadcast {
	timing := steady(1500, 30*time.Second)
	plan := must(schedule.New(timing, *preloading()))
	var programs []headend.Program
	for name, seed := range seeds {
		programs = append(programs, headend.Program{Title: must(headend.NewTimedTitle(name, bytes.NewReader(noise(seed, int(timing.Size))), timing)), Plan: plan})
	}
	return must(headend.New(t.Context(), headend.Config{}, programs...))
}

func held(t *testing.T, c receiver.Config) string {
	var names []string
	for _, title := range must(receiver.Discover(t.Context(), c)) {
		if receiver.Preloaded(title, c) {
			names = append(names, title.Name())
		}
	}
	return fmt.Sprint(strings.Join(names, ""), len(openings(c)))
}

func TestThePreloaderKeepsToItsBudgetAndOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := receivertest.NewNetwork(films(t, map[string]byte{"a": 1, "b": 2, "c": 3}), receivertest.Impairments{}).Config()
		config.PreloadDir = t.TempDir()
		one := must(receiver.Find(t.Context(), "a", config)).OpeningSize() * 11 / 10
		must(0, os.WriteFile(filepath.Join(config.PreloadDir, "notes.txt"), nil, 0o600))
		for _, step := range []struct {
			options      receiver.PreloadOptions
			held, failed string
			fetches      int
		}{
			{receiver.PreloadOptions{Prefer: []string{"c"}, Only: true}, "c1", "", 1},
			{receiver.PreloadOptions{Budget: 2 * one}, "ac2", "", 1},
			{receiver.PreloadOptions{Budget: 2 * one}, "ac2", "", 0},
			{receiver.PreloadOptions{Budget: 2 * one, Prefer: []string{"b", "c"}}, "bc2", "", 1},
			{receiver.PreloadOptions{Budget: one, Prefer: []string{"c", "b"}}, "c1", "budget", 0},
			{receiver.PreloadOptions{Prefer: []string{"d"}}, "abc3", "not found", 2},
		} {
			began := time.Now()
			err := receiver.Preload(t.Context(), config, step.options)
			fetches := int(time.Since(began) / (13 * time.Second)) // each takes the wait and the opening
			got := held(t, config)
			if got != step.held {
				t.Errorf("%+v: it holds %s, want %s", step.options, got, step.held)
			}
			if fetches != step.fetches {
				t.Errorf("%+v: it fetched %d openings, want %d", step.options, fetches, step.fetches)
			}
			if (err == nil) != (step.failed == "") {
				t.Errorf("%+v: it ended with %v", step.options, err)
			}
			if !strings.Contains(fmt.Sprint(err), step.failed) {
				t.Errorf("%+v: the error, %v, does not say %q", step.options, err, step.failed)
			}
		}
		must(os.Stat(filepath.Join(config.PreloadDir, "notes.txt")))
	})
}

// follow runs a preloader until the test ends.
func follow(t *testing.T, c receiver.Config) {
	var preloader sync.WaitGroup
	t.Cleanup(preloader.Wait)
	preloader.Go(func() {
		if err := receiver.Preload(t.Context(), c, receiver.PreloadOptions{Follow: true}); !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})
}

func TestTwoPreloadersFollowTheCatalogueAndWriteEachOpeningOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, Network: receivertest.NewNetwork(nil, receivertest.Impairments{})}
		r.config = r.Config()
		r.config.PreloadDir = t.TempDir()
		follow(t, r.config)
		follow(t, r.config)
		written := map[string]os.FileInfo{}
		for _, step := range []struct {
			onAir map[string]byte
			held  string
		}{
			{map[string]byte{"a": 1, "b": 2}, "ab2"},
			{nil, "2"}, // an outage
			{map[string]byte{"a": 1, "b": 9}, "ab2"},
			{map[string]byte{"a": 1, "c": 3}, "ac2"},
		} {
			if r.SetBroadcast(nil); step.onAir != nil {
				r.SetBroadcast(films(t, step.onAir))
			}
			if time.Sleep(time.Minute); held(t, r.config) != step.held {
				t.Errorf("with %v on the air it holds %s", step.onAir, held(t, r.config))
			}
			for _, path := range openings(r.config) {
				info := must(os.Stat(path))
				if before, known := written[path]; known && !before.ModTime().Equal(info.ModTime()) {
					t.Errorf("%s was written again", path)
				}
				written[path] = info
			}
		}
		if len(written) != 4 {
			t.Errorf("%d files were written", len(written))
		}
	})
}

func TestThePreloaderYieldsToAViewingAndGoesOnFromThere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: preloading()}.start(t)
		background := receivertest.NewNetwork(r.broadcast, receivertest.Impairments{})
		config := background.Config()
		config.PreloadDir = t.TempDir()
		r.config.PreloadDir = config.PreloadDir
		follow(t, config)
		time.Sleep(12 * time.Second)
		busy := slices.ContainsFunc(background.Memberships(), func(g netip.AddrPort) bool { return g.Port() == headend.DefaultPort })
		stream := r.tune()
		time.Sleep(60 * time.Millisecond)
		early := background.Memberships()
		if stats := r.finish(stream); !busy || len(early)+len(background.Memberships()) != 0 || stats.PreloadedBytes != 0 {
			t.Errorf("busy %v; during the viewing it was on %v and %v", busy, early, background.Memberships())
		}
		_ = stream.Close()
		if time.Sleep(17 * time.Second); r.watch().Startup != 0 {
			t.Error("the opening was not finished")
		}
	})
}

func TestAFolderThatCannotBeFilledIsAnErrorAndHarmsNoViewing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := setup{options: preloading()}.start(t)
		r.config.PreloadDir = filepath.Join(t.TempDir(), "file")
		must(0, os.WriteFile(r.config.PreloadDir, nil, 0o600))
		if err := receiver.Preload(t.Context(), r.config, receiver.PreloadOptions{}); !errors.Is(err, receiver.ErrStore) || !r.watch().Verified {
			t.Error(err)
		}
		r.SetBroadcast(nil)
		r.config.PreloadDir = t.TempDir()
		if err := receiver.Preload(t.Context(), r.config, receiver.PreloadOptions{}); !errors.Is(err, receiver.ErrNotFound) {
			t.Error(err)
		}
	})
}

func TestAnInterruptedOpeningIsNotContinuedWithAnotherFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, Network: receivertest.NewNetwork(films(t, map[string]byte{"film": 1}), receivertest.Impairments{})}
		r.config = r.Config()
		r.config.PreloadDir = t.TempDir()
		follow(t, r.config)
		time.Sleep(10 * time.Second)
		if !slices.ContainsFunc(r.Memberships(), func(g netip.AddrPort) bool { return g.Port() == headend.DefaultPort }) {
			t.Fatal("no opening is being received")
		}

		stream := r.tune()
		time.Sleep(time.Second)
		r.SetBroadcast(films(t, map[string]byte{"film": 2}))
		_ = stream.Close()

		time.Sleep(25 * time.Second) // enough for one attempt, and not for a retry
		if !receiver.Preloaded(r.find(), r.config) {
			t.Error("the new file's opening is not held")
		}
	})
}
