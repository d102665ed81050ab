package headend_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

// A playlist of transport streams is remuxed without ffmpeg.
func TestARemuxFollowsItsFilmThroughRenamesUntilItIsRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		in := func(name string) string { return filepath.Join(dir, name) }
		o := headend.LibraryOptions{File: headend.FileOptions{CacheDir: t.TempDir()}, Plan: schedule.Options{Channels: 2}}
		remuxes := func() []string { return ht.Must(filepath.Glob(filepath.Join(o.File.CacheDir, "*", "remux-*"))) }
		ht.Write(t, dir, "0.ts", clip.Bytes()[:188*500])
		ht.Write(t, dir, "a.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:60\n0.ts\n#EXT-X-ENDLIST\n"))

		s := runLibrary(t, headend.Config{}, o, dir)
		defer func() { s.stop() }()
		s.shows("a:94000")
		made := ht.Must(os.Open(remuxes()[0])) // while it is open, no other file can get its number
		defer made.Close()
		checkKept := func(when string) {
			t.Helper()
			time.Sleep(noticed)
			kept := remuxes()
			if len(kept) != 1 || !os.SameFile(ht.Must(made.Stat()), ht.Must(os.Stat(kept[0]))) {
				t.Fatalf("after a rename %s, the cache has %q in place of the first remux", when, kept)
			}
		}

		ht.Must(0, errors.Join(os.Chmod(in("a.m3u8"), 0o640), os.Link(in("a.m3u8"), in(".link"))))
		s.shows("a:94000")
		if slices.Contains(s.told, "a.m3u8 gone") {
			t.Error("chmod or a hard link took the title off the air")
		}

		ht.Must(0, os.Rename(in("a.m3u8"), in("b.m3u8")))
		s.shows("b:94000")
		checkKept("on the air")

		ht.Must(0, os.Rename(in("b.m3u8"), in("slow.m3u8")))
		for range 20 { // it cannot settle meanwhile
			ht.Must(0, os.Chtimes(in("slow.m3u8"), time.Time{}, time.Now()))
			time.Sleep(time.Second)
		}
		s.shows("slow:94000")
		checkKept("to a file that is read late")

		s.stop()
		ht.Must(0, os.Rename(in("slow.m3u8"), in("c.m3u8")))
		s = runLibrary(t, headend.Config{}, o, dir)
		s.shows("c:94000")
		checkKept("between two runs")

		ht.Must(0, errors.Join(os.Remove(in("c.m3u8")), os.Remove(in("0.ts"))))
		s.shows("")
		time.Sleep(noticed)
		if kept := remuxes(); len(kept) > 0 {
			t.Errorf("the film was removed, and the cache keeps %q", kept)
		}
	})
}
