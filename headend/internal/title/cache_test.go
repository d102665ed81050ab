package title

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestTheCacheServesARestartButNeverAChangedFile(t *testing.T) {
	dir, options := t.TempDir(), Options{BitRate: 5e6, CacheDir: t.TempDir()}
	path := write(t, dir, "film", []byte("first"))
	must(0, os.Truncate(path, worthCaching))
	start := func() (sum string, parity []byte, cached []os.FileInfo) {
		title := must(openPath(t.Context(), path, options))
		defer title.Close()
		plan := must(schedule.New(title.Timing, schedule.Options{Loss: 0.001}))
		must(title.Opening(t.Context(), plan))
		coded := must(title.OpenCoded(t.Context(), plan.Blocks()))
		defer coded.Close()
		parity = make([]byte, 5)
		must(coded.parity.ReadAt(parity, 0))
		for _, name := range must(filepath.Glob(filepath.Join(options.CacheDir, "*", "*"))) {
			cached = append(cached, must(os.Stat(name)))
		}
		return title.SHA256.String(), parity, cached
	}
	sum, parity, cached := start()
	again, sameParity, reused := start()
	if again != sum || !bytes.Equal(parity, sameParity) {
		t.Fatal("a restart has another hash or other parity")
	}
	if len(cached) != 3 || !slices.EqualFunc(cached, reused, os.SameFile) {
		t.Fatalf("a restart did not use the %d cached files", len(cached))
	}

	narrow := must(openPath(t.Context(), path, Options{BitRate: options.BitRate, CacheDir: options.CacheDir, MTU: 1280}))
	must(0, narrow.Close())
	if narrow.Timing.PacketSize != 1128 {
		t.Errorf("the timing for another MTU was reused: packets of %d bytes", narrow.Timing.PacketSize)
	}

	// The same size and date, as a copy that preserves dates leaves it.
	date := must(os.Stat(path)).ModTime()
	file := must(os.OpenFile(path, os.O_WRONLY, 0))
	must(file.WriteString("other"))
	must(0, errors.Join(file.Close(), os.Chtimes(path, date, date)))
	if changed, newParity, cached := start(); changed == sum || bytes.Equal(parity, newParity) || len(cached) != 3 {
		t.Errorf("the change went unnoticed, or %d files are cached", len(cached))
	}
}

func TestOnlyATimingThatFitsComesFromTheCache(t *testing.T) {
	path := writeLarge(t, "film", nil)
	o := Options{BitRate: 5e6, CacheDir: t.TempDir()}
	openedAs(t, path, o)
	cached := cachedFiles(o, kindTiming)[0]
	good := must(os.ReadFile(cached))

	jumps := []string{"its clock jumps once"}
	for name, c := range map[string]struct {
		edit func(*cachedTiming)
		used bool
	}{
		"as it was saved":         {func(*cachedTiming) {}, true},
		"of another size":         {func(c *cachedTiming) { c.Timing.Size-- }, false},
		"without deadlines":       {func(c *cachedTiming) { c.Timing.Deadlines = nil }, false},
		"with a jump":             {func(c *cachedTiming) { c.Notes = jumps }, true},
		"from 0.1.0":              {func(c *cachedTiming) { c.KnowsHolds = false }, true},
		"from 0.1.0, with a jump": {func(c *cachedTiming) { *c = cachedTiming{Timing: c.Timing, Notes: jumps} }, false},
	} {
		var timing cachedTiming
		must(0, json.Unmarshal(good, &timing))
		c.edit(&timing)
		timing.SHA256 = wire.Digest{1} // shows where the title's came from
		must(0, os.WriteFile(cached, must(json.Marshal(timing)), 0o600))

		title, _ := openedAs(t, path, o)
		if used := title.SHA256 == timing.SHA256; used != c.used {
			t.Errorf("a timing %s: used is %v", name, used)
		}
	}
}

func TestOnlyTheRightPlanComesFromTheCache(t *testing.T) {
	dir, cache, o := t.TempDir(), t.TempDir(), schedule.Options{Scheme: "gfdpb", Channels: 3, M: 9, Loss: 0.01}
	open := func(bitRate float64) *Title {
		title := must(openPath(t.Context(), filepath.Join(dir, "a"), Options{BitRate: bitRate, CacheDir: cache}))
		t.Cleanup(func() { _ = title.Close() })
		return title
	}
	write(t, dir, "a", noise(500_000))
	title := open(1e6)
	other := o
	other.Margin++
	if made := must(title.NewPlan(o)); !reflect.DeepEqual(title.CachedPlan(o), made) {
		t.Error("the cached plan differs")
	}
	if title.CachedPlan(other) != nil || open(2e6).CachedPlan(o) != nil {
		t.Error("a plan for other options or another timing was used")
	}
	plan := must(title.NewPlan(o))
	path := title.cache.path(kindPlan, planIdentity(o))
	damaged := must(plan.Save())
	damaged[len(damaged)-2] ^= 1
	plan.Schedule.Loops[0].Period *= 2
	for name, data := range map[string][]byte{"damaged": damaged, "late": must(plan.Save()), "empty": nil} {
		must(0, os.WriteFile(path, data, 0o600))
		if title.CachedPlan(o) != nil {
			t.Errorf("a plan that is %s was used", name)
		}
	}
	must(title.NewPlan(o))
	defer func(own func() string) { buildID = own }(buildID)
	buildID = func() string { return "later" }
	if title.CachedPlan(o) != nil {
		t.Error("another build's plan was used")
	}
}

func TestAHeadEndPrunesWhatIsAbandonedButNotWhatAnotherIsWriting(t *testing.T) {
	c := cache{dir: t.TempDir()}
	abandoned := []string{write(t, c.dir, "parity-part-A", nil), write(t, c.dir, "parity-part-A.lock", nil), write(t, c.dir, "parity-part-B.work", nil)}

	_, err := c.file(kindParity, "slow", func(scratch string) error {
		must(0, os.WriteFile(scratch, nil, 0o600))
		c.save(kindParity, "quick", nil)
		return nil
	})
	if err != nil {
		t.Errorf("the slower of two writers failed: %v", err)
	}
	if left := must(os.ReadDir(c.dir)); len(left) != 1 {
		t.Errorf("the folder held %q, and holds %v", abandoned, left)
	}
}

func TestAskingTheCacheRemovesNothing(t *testing.T) {
	c := cache{dir: t.TempDir()}
	c.save(kindTiming, "film", []byte("of a later release"))
	c.load(kindTiming, "film", func([]byte) bool { return false })
	if !c.holds(kindTiming, "film") {
		t.Error("the file has gone")
	}
}
