package headend_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

func shared(scheme string, weights map[string]float64) headend.LibraryOptions {
	return headend.LibraryOptions{
		File: headend.FileOptions{BitRate: 1e5}, Plan: schedule.Options{Scheme: scheme, Channels: 4},
		Share: true, Weights: weights,
	}
}

func TestASharedLibrarySendsWhatNewDoesWithSharedPlans(t *testing.T) {
	for _, scheme := range []string{"spread", "gfdpb"} {
		synctest.Test(t, func(t *testing.T) {
			dir, o := t.TempDir(), shared(scheme, map[string]float64{"b": 3})
			a := ht.Must(headend.OpenFile(t.Context(), ht.Write(t, dir, "a", ht.Noise(100_000)), o.File))
			defer a.Close()
			b := ht.Must(headend.OpenFile(t.Context(), ht.Write(t, dir, "b", ht.Noise(90_000)), o.File))
			defer b.Close()
			ht.Write(t, dir, "empty", nil)

			popular := b.Timing
			popular.Weight = 3
			plans := ht.Must(schedule.Share([]schedule.Title{a.Timing, popular}, o.Plan))
			byHand := ht.Must(headend.New(t.Context(), headend.Config{}, headend.Program{Title: a, Plan: plans[0]}, headend.Program{Title: b, Plan: plans[1]}))

			var started [][]headend.Program
			o.Started = func(programs []headend.Program) { started = append(started, programs) }
			o.Changed = func(f headend.FileStatus) {
				if f.State == headend.FileOnAir && len(started) == 0 {
					t.Errorf("%s: %s was said to be on the air before the plans were given", scheme, f.Name)
				}
			}
			s := runLibrary(t, headend.Config{}, o, dir)
			defer s.stop()
			s.shows("a:100000 b:90000")
			s.skips("empty", "is empty")

			if !reflect.DeepEqual(s.Broadcast().Announcements(), byHand.Announcements()) {
				t.Errorf("%s: the library announces other plans or groups", scheme)
			}
			if len(started) != 1 || len(started[0]) != 2 {
				t.Errorf("%s: the start was reported as %v", scheme, started)
			}
			if last := s.told[len(s.told)-2:]; !slices.Equal(last, []string{"a on the air", "b on the air"}) {
				t.Errorf("%s: the last news is %q", scheme, last)
			}
		})
	}
}

func TestASharedLibraryAsksForARestartWhileItsFolderDiffers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		ht.Write(t, dir, "a", ht.Noise(100_000))
		ht.Write(t, dir, "b", ht.Noise(90_000))
		s := runLibrary(t, headend.Config{}, shared("gfdpb", nil), dir)
		defer s.stop()
		asksForRestart := func() bool {
			s.shows("a:100000 b:90000")
			return slices.ContainsFunc(s.Files(), func(f headend.FileStatus) bool {
				return f.Path == dir && f.State == headend.FileWaiting && strings.Contains(f.Reason, "restart")
			})
		}

		if asksForRestart() {
			t.Error("nothing has changed")
		}
		added := ht.Write(t, dir, "c", ht.Noise(80_000))
		if !asksForRestart() {
			t.Errorf("a new film went unnoticed: %+v", s.Files())
		}
		ht.Must(0, os.Remove(added))
		if asksForRestart() {
			t.Error("the folder is as it was")
		}
		if told := strings.Count(strings.Join(s.told, ","), filepath.Base(dir)+" waiting"); told != 1 {
			t.Errorf("the change was reported %d times: %q", told, s.told)
		}
	})
}

// A folder passes over a subfolder and a file of an unknown kind, but each may be named beside it.
func TestASharedLibraryTakesWhatIsNamedBesideItsFolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		subfolder := filepath.Join(dir, "more")
		ht.Must(0, os.Mkdir(subfolder, 0o700))
		film := clip.Bytes()[:1000*188]
		ht.Write(t, dir, "a.ts", film)
		ht.Write(t, subfolder, "b.ts", film)
		named := ht.Write(t, dir, "c.dat", film)

		o := shared("spread", nil)
		o.File.BitRate = 0
		s := runLibrary(t, headend.Config{}, o, dir, subfolder, named)
		defer s.stop()
		s.shows("a:188000 b:188000 c:188000")

		if slices.Contains(s.told, "c.dat skipped") {
			t.Errorf("the named file was said to be skipped: %q", s.told)
		}
		s.skips("more", "not searched")
	})
}

func TestASharedFilmThatChangesStopsForGoodAndTheLastEndsTheLibrary(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		ht.Write(t, dir, "a", ht.Noise(100_000))
		ht.Write(t, dir, "b", ht.Noise(90_000))
		ht.Write(t, dir, "empty", nil)
		l := ht.Must(headend.NewLibrary(headend.Config{}, shared("gfdpb", nil), dir))
		l.IgnoreEvents()
		defer ht.InBackground(t, func(ctx context.Context) error { return l.Broadcast().Send(ctx, &ht.Recorder{}) })()
		ended := make(chan error, 1)
		go func() { ended <- l.Run(t.Context()) }()

		time.Sleep(noticed)
		ht.Write(t, dir, "a", ht.Noise(50_000))
		time.Sleep(noticed)
		if err := l.Health(); !errors.Is(err, headend.ErrChanged) {
			t.Errorf("with one film changed, health is %v", err)
		}
		if len(ended) > 0 {
			t.Fatalf("with one film left, it ended: %v", <-ended)
		}

		ht.Write(t, dir, "b", ht.Noise(50_000))
		time.Sleep(noticed)
		if len(ended) == 0 {
			t.Fatal("with no film left, it runs on")
		}
		if err := <-ended; !errors.Is(err, headend.ErrChanged) {
			t.Errorf("it ended with %v", err)
		}
	})
}

func TestASharedLibraryThatCannotStartSaysWhy(t *testing.T) {
	weightsAlone := shared("", map[string]float64{"a": 2})
	weightsAlone.Share = false
	for _, c := range []struct {
		options headend.LibraryOptions
		files   map[string]int // sizes
		named   bool
		want    string
	}{
		{options: shared("", nil), want: "holds no films"},
		{options: shared("", nil), files: map[string]int{"a.ts": 9000, "a.mts": 9000}, want: "rename one"},
		{options: shared("", nil), files: map[string]int{"a": 0}, want: "is empty"},
		{options: shared("", nil), files: map[string]int{"a": 0, "b": 0}, want: "none of the files"},
		{options: shared("", nil), files: map[string]int{"a": 0, "b": 9000}, named: true, want: "is empty"},
		{options: shared("", map[string]float64{"a": 2}), files: map[string]int{"a": 0, "b": 9000}, want: `a weight for "a"`},
		{options: shared("cb", nil), files: map[string]int{"a": 9000, "b": 9000}, want: "cannot --share"},
		{options: weightsAlone, files: map[string]int{"a": 9000}, want: "need Share"},
	} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			var paths []string
			for name, size := range c.files {
				paths = append(paths, ht.Write(t, dir, name, ht.Noise(size)))
			}
			if !c.named {
				paths = []string{dir}
			}

			c.options.Started = func([]headend.Program) { t.Errorf("%s: it started", c.want) }
			l, err := headend.NewLibrary(headend.Config{}, c.options, paths...)
			if err == nil {
				l.IgnoreEvents()
				ctx, cancel := context.WithTimeout(t.Context(), noticed)
				defer cancel()
				err = l.Run(ctx)
			}

			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %s", err, c.want)
			}
			if open := openUnder(dir); open > 0 {
				t.Errorf("%s: %d files stay open", c.want, open)
			}
		})
	}
}
