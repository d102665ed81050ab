package title

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

// changingContext changes a file when it is first asked whether to go on, which is once reading has begun.
type changingContext struct {
	context.Context
	change func()
}

func (c changingContext) Err() error {
	c.change()
	return c.Context.Err()
}

// whileChanging returns a context under which a file's last byte is overwritten. The file keeps its size.
func whileChanging(t *testing.T, path string) context.Context {
	return changingContext{t.Context(), sync.OnceFunc(func() {
		before := must(os.Stat(path))
		file := must(os.OpenFile(path, os.O_WRONLY, 0))
		must(file.WriteAt([]byte{' '}, before.Size()-1))
		must(0, file.Close())

		// A file system's clock may be too coarse to date two writes apart.
		must(0, os.Chtimes(path, time.Time{}, before.ModTime().Add(time.Minute)))
	})}
}

// writeLarge makes a file that starts with those bytes and is worth caching.
func writeLarge(t *testing.T, name string, start []byte) string {
	path := write(t, t.TempDir(), name, start)
	must(0, os.Truncate(path, worthCaching))
	return path
}

func cachedFiles(o Options, k kind) []string {
	return must(filepath.Glob(filepath.Join(o.CacheDir, "*", string(k)+"-*")))
}

// checkRefused opens a file that changes meanwhile, and wants an error and nothing of that kind in the cache.
func checkRefused(t *testing.T, path string, o Options, k kind) {
	t.Helper()
	title, err := openPath(whileChanging(t, path), path, o)
	if err == nil {
		defer title.Close()
	}

	if !errors.Is(err, ErrChangedWhileRead) {
		t.Errorf("got %v, want %v", err, ErrChangedWhileRead)
	}
	if kept := cachedFiles(o, k); len(kept) > 0 {
		t.Errorf("the cache keeps %q", kept)
	}
}

func TestAFileThatChangesWhileItIsHashedIsRefused(t *testing.T) {
	checkRefused(t, writeLarge(t, "film", nil), Options{BitRate: 5e6, CacheDir: t.TempDir()}, kindTiming)
}

func TestAFileThatChangesWhileItIsIndexedIsRefused(t *testing.T) {
	path := writeLarge(t, "film.ts", clip.Bytes())
	o := Options{CacheDir: t.TempDir()}
	openedAs(t, path, o)
	must(0, os.Remove(cachedFiles(o, kindIndex)[0])) // which leaves the cache as 0.1.0 did

	checkRefused(t, path, o, kindIndex)
}

func TestAFileThatChangesWhileItIsRemuxedIsRefused(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "0.ts", clip.Bytes()[:188*1000])
	path := write(t, dir, "film.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:60\n0.ts\n#EXT-X-ENDLIST\n\n"))

	checkRefused(t, path, Options{CacheDir: t.TempDir()}, kindRemux)
}

// The cache finds these by the title's hash, so a wrong one would be sent whenever the right file came back.
func TestNoParityOrOpeningIsMadeOfAFileThatChanges(t *testing.T) {
	for k, derive := range map[kind]func(context.Context, *Title, *schedule.Plan) error{
		kindOpening: func(ctx context.Context, title *Title, plan *schedule.Plan) error {
			_, err := title.Opening(ctx, plan)
			return err
		},
		kindParity: func(ctx context.Context, title *Title, plan *schedule.Plan) error {
			coded, err := title.OpenCoded(ctx, plan.Blocks())
			if err != nil {
				return err
			}
			return coded.Close()
		},
	} {
		t.Run(string(k), func(t *testing.T) {
			path := writeLarge(t, "film", nil)
			o := Options{BitRate: 5e6, CacheDir: t.TempDir()}
			title := must(openPath(t.Context(), path, o))
			defer title.Close()
			plan := must(schedule.New(title.Timing, schedule.Options{Loss: 0.001}))

			if err := derive(whileChanging(t, path), title, plan); !errors.Is(err, ErrChanged) {
				t.Errorf("got %v, want %v", err, ErrChanged)
			}
			if kept := cachedFiles(o, k); len(kept) > 0 {
				t.Errorf("the cache keeps %q", kept)
			}
		})
	}
}

func TestCachedParityOfTheWrongSizeIsMadeAgain(t *testing.T) {
	o := Options{BitRate: 5e6, CacheDir: t.TempDir()}
	title := must(openPath(t.Context(), writeLarge(t, "film", noise(100_000)), o))
	defer title.Close()
	plan := must(schedule.New(title.Timing, schedule.Options{Loss: 0.001}))
	start := func() { must(0, must(title.OpenCoded(t.Context(), plan.Blocks())).Close()) }

	start()
	path := cachedFiles(o, kindParity)[0]
	good := must(os.ReadFile(path))
	for name, damaged := range map[string][]byte{"short": good[:len(good)-1], "long": append([]byte{1}, good...)} {
		must(0, os.WriteFile(path, damaged, 0o600))
		start()
		if !bytes.Equal(must(os.ReadFile(path)), good) {
			t.Errorf("parity that is too %s was kept", name)
		}
	}
}
