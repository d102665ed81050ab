package receiver_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// described is a brief title with a heading and a year.
func described(name, heading string) headend.Program {
	title := must(headend.NewTitle(name, noise(0, 2000), 1e4))
	must(0, title.Describe(headend.Description{Title: heading, Year: 2024}))
	return headend.Program{Title: title, Plan: must(schedule.New(title.Timing, schedule.Options{Channels: 1}))}
}

// keepWatching runs Watch until stop is called or the test ends. Latest gives its last report.
func keepWatching(t *testing.T, c receiver.Config) (latest func() receiver.Catalog, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var report atomic.Pointer[receiver.Catalog]
	go func() {
		for catalog, err := range receiver.Watch(ctx, c) {
			must(0, err)
			report.Store(&catalog)
		}
	}()
	return func() receiver.Catalog { return *report.Load() }, func() {
		cancel()
		synctest.Wait()
	}
}

func TestAThousandHeadingsReachAMenuWithinItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const titles = 1000
		first := described("", "")
		var programs []headend.Program
		for i := range titles {
			title := *first.Title
			title.Name = filmName(i) + " (2024)"
			must(0, title.Describe(headend.Description{Title: fmt.Sprint("Une tout autre affiche ", i), Year: 1000 + i}))
			programs = append(programs, headend.Program{Title: &title, Plan: first.Plan})
		}
		link := &meter{Network: receivertest.NewNetwork(must(headend.New(t.Context(), withRepair(), programs...)), receivertest.Impairments{})}

		latest, _ := keepWatching(t, receiver.Config{Network: link})
		rate := link.rate(2500 * time.Millisecond)
		listed := latest().Titles
		t.Logf("a menu takes in %.0f kb/s", rate/1e3)

		if rate > 500e3 {
			t.Errorf("a menu takes in %.0f b/s", rate)
		}
		if len(listed) != titles {
			t.Fatalf("%d titles are listed", len(listed))
		}
		if want := (receiver.Summary{Heading: "Une tout autre affiche 7", Year: 1007}); listed[7].Summary != want {
			t.Errorf("a listing has %+v, want %+v", listed[7].Summary, want)
		}
	})
}

func TestAZapFromAMenuDoesNotWaitForTheAnnouncement(t *testing.T) {
	key := must(receiver.ParseKey(wire.NewKeyText()))
	for name, c := range map[string]headend.Config{"no HTTP": {}, "HTTP": withRepair(), "HTTP, sealed": {URL: receivertest.URL, Key: key}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := must(headend.New(t.Context(), c, described("film", "First")))
				config := receivertest.NewNetwork(b, receivertest.Impairments{JoinDelay: 40 * time.Millisecond, Delay: 2 * time.Millisecond}).Config()
				config.Key = c.Key
				latest, stop := keepWatching(t, config)
				time.Sleep(time.Second)
				menu := latest()

				// find wants the title that is on the air now, and reports whether it came sooner than a join could bring it.
				find := func() (isQuick bool) {
					t.Helper()
					began := time.Now()
					title := must(menu.Find(t.Context(), "film"))
					took := time.Since(began)
					t.Logf("Find took %v", took)
					if !title.Equal(must(receiver.Find(t.Context(), "film", config))) {
						t.Error("it is not the title that is on the air")
					}
					return took < 30*time.Millisecond
				}

				if find() != (c.URL != "") {
					t.Error("a title that is only listed should come quickly just if there is HTTP")
				}
				if !find() {
					t.Error("a title that was found before came slowly")
				}

				must(0, b.Put(t.Context(), described("film", "Second")))
				time.Sleep(2 * time.Second)
				find()

				// Nothing tells of changes once the Watch has ended.
				stop()
				must(0, b.Put(t.Context(), described("film", "Third")))
				find()
			})
		})
	}
}

func TestAMenuThatWasKeptWaitingDoesNotVouchForATitle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := must(headend.New(t.Context(), headend.Config{}, described("film", "First")))
		for menu, err := range receiver.Watch(t.Context(), receivertest.NewNetwork(b, receivertest.Impairments{}).Config()) {
			must(0, err)
			must(menu.Find(t.Context(), "film"))
			b.Remove("film")
			time.Sleep(time.Minute)

			if _, err := menu.Find(t.Context(), "film"); !errors.Is(err, receiver.ErrNotFound) {
				t.Errorf("a title that has gone gives %v", err)
			}
			break
		}
	})
}

// subtitled is a title with that many subtitles, of which the first has one cue and the others a film's worth.
func subtitled(t *testing.T, count int) headend.Program {
	dir := t.TempDir()
	write := func(name string, data []byte) { must(0, os.WriteFile(filepath.Join(dir, name), data, 0o600)) }
	write("film", noise(0, 2000))
	write("film.de.forced.srt", []byte("1\n00:00:00,100 --> 00:00:00,900\nEbbe\n"))
	for i := range count - 1 {
		var file []byte
		for cue := range 40 {
			file = fmt.Appendf(file, "00:00:00,%03d --> 00:00:01,000\n%x\n\n", cue, noise(byte(40*i+cue), 800))
		}
		write(fmt.Sprintf("film.fr.Take %c.srt", 'A'+i), file)
	}

	title := must(headend.OpenFile(t.Context(), filepath.Join(dir, "film"), headend.FileOptions{BitRate: 1e4}))
	t.Cleanup(func() { _ = title.Close() })
	return headend.Program{Title: title, Plan: must(schedule.New(title.Timing, schedule.Options{Channels: 1}))}
}

func TestSubtitlesComeByHTTPOrByMulticast(t *testing.T) {
	key := must(receiver.ParseKey(wire.NewKeyText()))
	program := subtitled(t, 6)
	for name, c := range map[string]struct {
		headEnd  headend.Config
		noRepair bool
		within   time.Duration
	}{
		"HTTP, sealed":                {headEnd: headend.Config{URL: receivertest.URL, Key: key}, within: 50 * time.Millisecond},
		"multicast, sealed":           {headEnd: headend.Config{Key: key}, within: 5 * time.Second},
		"multicast, and so on demand": {headEnd: headend.Config{URL: receivertest.URL, OnDemand: true}, noRepair: true, within: 40 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				config := receivertest.NewNetwork(must(headend.New(t.Context(), c.headEnd, program)), receivertest.Impairments{}).Config()
				config.Key = c.headEnd.Key
				config.NoRepair = c.noRepair
				title := must(receiver.Find(t.Context(), "film", config))
				subtitles := must(receiver.FindGuide(t.Context(), title, receiver.GuideDetails, config)).Subtitles

				if first := subtitles[0]; first.Language != "de" || !first.Forced {
					t.Errorf("the first subtitle is %+v", first)
				}
				for i, cues := range []int{1, 40} {
					began := time.Now()
					webVTT := must(receiver.FindSubtitle(t.Context(), title, subtitles[i], config))
					if took := time.Since(began); took > c.within {
						t.Errorf("subtitle %d took %v", i, took)
					}
					if got := strings.Count(string(webVTT), "-->"); got != cues {
						t.Errorf("subtitle %d has %d cues, want %d", i, got, cues)
					}
				}
			})
		})
	}
}

func TestSubtitlesKeepToTheirRate(t *testing.T) {
	rateWith := func(count int) float64 {
		return must(headend.New(t.Context(), headend.Config{}, subtitled(t, count))).Stats().CatalogRate
	}
	if added := rateWith(8) - rateWith(1); added < 300e3 || added > 420e3 {
		t.Errorf("seven long subtitles add %.0f b/s", added)
	}
}

func TestValuesThatNoCallHasGivenAreRefused(t *testing.T) {
	_, subtitleErr := receiver.FindSubtitle(t.Context(), receiver.Title{}, receiver.Subtitle{Language: "fr"}, receiver.Config{})
	_, catalogErr := receiver.Catalog{}.Find(t.Context(), "film")
	if slices.Contains([]error{subtitleErr, catalogErr}, nil) {
		t.Errorf("the errors are %v and %v", subtitleErr, catalogErr)
	}
}
