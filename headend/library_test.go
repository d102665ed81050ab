package headend_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// noticed is the time in which a change must have reached the air.
const noticed = 10 * time.Second

// testLibrary is a running library on a network disk, which raises no events.
type testLibrary struct {
	*headend.Library
	*ht.Recorder
	t    *testing.T
	stop func()
	told []string
}

func opaque(cacheDir string) headend.LibraryOptions {
	return headend.LibraryOptions{File: headend.FileOptions{BitRate: 1e5, CacheDir: cacheDir}, Plan: schedule.Options{Channels: 2}}
}

func runLibrary(t *testing.T, c headend.Config, o headend.LibraryOptions, paths ...string) *testLibrary {
	s := &testLibrary{Recorder: &ht.Recorder{}, t: t}
	alsoTell := o.Changed
	o.Changed = func(f headend.FileStatus) {
		s.told = append(s.told, fmt.Sprint(filepath.Base(f.Path), " ", f.State))
		if alsoTell != nil {
			alsoTell(f)
		}
	}

	s.Library = ht.Must(headend.NewLibrary(c, o, paths...))
	s.IgnoreEvents()
	s.stop = ht.InBackground(t, s.Run, func(ctx context.Context) error { return s.Broadcast().Send(ctx, s.Recorder) })
	return s
}

// shows waits, and then wants these titles on the air, each with its size. It returns their announcements.
func (s *testLibrary) shows(want string) map[string]wire.Announcement {
	s.t.Helper()
	time.Sleep(noticed)
	synctest.Wait()
	var got []string
	all := map[string]wire.Announcement{}
	for _, a := range s.Broadcast().Announcements() {
		got = append(got, fmt.Sprint(a.Name, ":", a.Size))
		all[a.Name] = a
	}
	slices.Sort(got)
	if strings.Join(got, " ") != want {
		s.t.Fatalf("on the air: %q, want %q; files: %+v", got, want, s.Files())
	}
	return all
}

func (s *testLibrary) skips(file, reason string) {
	s.t.Helper()
	if !slices.ContainsFunc(s.Files(), func(f headend.FileStatus) bool {
		return filepath.Base(f.Path) == file && f.State == headend.FileSkipped && strings.Contains(f.Reason, reason)
	}) {
		s.t.Errorf("%s is not skipped as %q: %+v", file, reason, s.Files())
	}
}

// openUnder counts this process's descriptors of files in a folder.
func openUnder(folder string) (count int) {
	links, _ := filepath.Glob("/proc/self/fd/*")
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, folder) {
			count++
		}
	}
	return count
}

func TestALibraryFollowsItsFolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, elsewhere, cache := t.TempDir(), t.TempDir(), t.TempDir()
		in := func(name string) string { return filepath.Join(dir, name) }
		s := runLibrary(t, headend.Config{Group: netip.MustParseAddr("239.1.1.1")}, opaque(cache), dir)
		defer s.stop()
		s.shows("")
		ht.Write(t, dir, "steady", ht.Noise(20_000))
		ht.Write(t, dir, "empty", nil)
		s.shows("steady:20000")
		s.skips("empty", "is empty")
		steady, began := s.Broadcast().Announcements()[0], time.Now()
		s.Forget()

		ht.Write(t, dir, "a", ht.Noise(10_000))
		first := s.shows("a:10000 steady:20000")["a"]
		ht.Must(0, os.Rename(ht.Write(t, elsewhere, "a", ht.Noise(11_000)), in("a")))
		s.shows("a:11000 steady:20000")
		ht.Must(0, os.Chtimes(in("a"), time.Now(), time.Now()))
		if again := s.shows("a:11000 steady:20000")["a"]; again.Reception.Groups[0].Addr != first.Reception.Groups[0].Addr || again.Home != first.Home {
			t.Error("a replaced title has moved")
		}
		ht.Must(0, os.Rename(in("a"), in("b")))
		s.shows("b:11000 steady:20000")
		ht.Must(0, os.Symlink(ht.Write(t, elsewhere, "target", ht.Noise(12_000)), in("link")))
		s.shows("b:11000 link:12000 steady:20000")
		ht.Write(t, elsewhere, "target", ht.Noise(13_000))
		ht.Write(t, dir, "b.ts", nil) // a better claim to the name, and no good
		s.shows("b:11000 link:13000 steady:20000")
		ht.Write(t, dir, "b.ts", ht.Noise(14_000))
		s.shows("b:14000 link:13000 steady:20000")
		s.skips("b", "rename one")

		ht.Write(t, dir, "steady.nfo", []byte("<movie><title>Steady On</title></movie>"))
		ht.Must(0, errors.Join(os.Remove(in("b")), os.Remove(in("b.ts")), os.Remove(in("link"))))
		if guide := s.shows("steady:20000")["steady"].Guide; len(guide) != 1 {
			t.Errorf("the guide is %v", guide)
		}
		groups := s.Traffic()
		groups.CheckUnbroken(t, steady, time.Since(began), ht.OnTime)
		if !slices.ContainsFunc(groups[steady.Home], func(d ht.Datagram) bool { return bytes.Contains(d.Body, []byte("Steady On")) }) {
			t.Error("the new guide was not sent")
		}
		cached := ht.Must(filepath.Glob(filepath.Join(cache, "*", "plan-*")))
		if len(cached) != 1 {
			t.Errorf("%d plans are cached", len(cached))
		}
		if open := openUnder(dir) + openUnder(elsewhere); open > 1 {
			t.Errorf("%d files are open", open)
		}
		if warnings := strings.Count(strings.Join(s.told, ","), "empty skipped"); warnings != 1 {
			t.Errorf("%d warnings of the empty file", warnings)
		}
		if err := s.Health(); err != nil {
			t.Errorf("health is %v", err)
		}
	})
}

func TestALibrarysFileIsRepairedFromItsPathOnAWebServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, o := t.TempDir(), opaque("")
		o.Recursive = true
		ht.Must(0, os.Mkdir(filepath.Join(dir, "Movies"), 0o700))
		ht.Write(t, dir, "Movies/a b.bin", ht.Noise(10_000))

		s := runLibrary(t, headend.Config{RepairURL: "http://192.0.2.9/media/"}, o, dir)
		defer s.stop()
		if got := s.shows("a b:10000")["a b"].RepairURL; got != "http://192.0.2.9/media/Movies/a%20b.bin" {
			t.Errorf("it is repaired from %s", got)
		}
	})
}

func TestAFolderThatIsAwayKeepsItsGroupsAndCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, cache := filepath.Join(t.TempDir(), "films"), t.TempDir()
		ht.Must(0, os.Mkdir(dir, 0o700))
		ht.Write(t, dir, "a", ht.Noise(10_000))
		s := runLibrary(t, headend.Config{Group: netip.MustParseAddr("239.1.1.1")}, opaque(cache), dir)
		defer s.stop()
		before := s.shows("a:10000")
		ht.Must(0, os.Rename(dir, dir+".away"))
		s.shows("")
		if s.Health() == nil {
			t.Error("a missing folder is healthy")
		}
		ht.Must(0, os.Mkdir(dir, 0o700)) // the mount point
		s.shows("")
		if len(ht.Must(filepath.Glob(filepath.Join(cache, "*", "plan-*")))) != 1 {
			t.Error("the cache has gone")
		}
		ht.Must(0, errors.Join(os.Remove(dir), os.Rename(dir+".away", dir)))
		if !reflect.DeepEqual(s.shows("a:10000"), before) || s.Health() != nil {
			t.Errorf("the title has changed, or health is %v", s.Health())
		}
	})
}

func TestAPausedCopyIsNotSentAsAShortFilm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, whole := t.TempDir(), clip.Bytes()[:188*600]
		s := runLibrary(t, headend.Config{}, headend.LibraryOptions{Plan: schedule.Options{Channels: 2}}, dir)
		defer s.stop()
		ht.Write(t, dir, "ragged.ts", whole[:64<<10])
		ht.Write(t, dir, "reserved.ts", append(slices.Clone(whole[:188*400]), make([]byte, 188*200)...))
		copying := ht.Must(os.Create(filepath.Join(dir, "open.ts")))
		ht.Must(copying.Write(whole[:188*400]))
		if runtime.GOOS != "linux" {
			ht.Must(0, copying.Truncate(0))
		}
		s.shows("")
		s.skips("ragged.ts", "half copied")
		s.skips("reserved.ts", "half copied")
		ht.Must(0, errors.Join(os.Remove(filepath.Join(dir, "reserved.ts")), copying.Close()))
		ht.Write(t, dir, "open.ts", whole[:188*500])
		time.Sleep(watch.TruncatedSettleTime)
		s.shows("open:94000 ragged:65536")
		ht.Write(t, dir, "ragged.ts", whole)
		s.shows("open:94000 ragged:112800")
	})
}

func TestAFileThatChangesJustBeforeItIsReadMustSettleAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, o := t.TempDir(), opaque("")
		var rewritten time.Time
		o.Changed = func(f headend.FileStatus) {
			if f.State == headend.FileReading && rewritten.IsZero() {
				ht.Write(t, dir, "a", ht.Noise(20_000))
				rewritten = time.Now()
			}
			if still := time.Since(rewritten); f.State == headend.FileOnAir && still < watch.SettleTime {
				t.Errorf("it went on the air %v after it was written", still)
			}
		}

		ht.Write(t, dir, "a", ht.Noise(10_000))
		s := runLibrary(t, headend.Config{}, o, dir)
		defer s.stop()
		s.shows("a:20000")
	})
}

// cacheOf finds a film's folder in the cache, by the file there that holds its path.
func cacheOf(o headend.LibraryOptions, film string) string {
	for _, marker := range ht.Must(filepath.Glob(filepath.Join(o.File.CacheDir, "*", "ready-*"))) {
		if string(ht.Must(os.ReadFile(marker))) == film {
			return filepath.Dir(marker)
		}
	}
	panic("nothing is cached of " + film)
}

// collidingNames have default groups within a few addresses of each other.
func collidingNames(count int) []string {
	near := map[netip.Prefix][]string{}
	for i := 0; ; i++ {
		name := fmt.Sprint("film", i)
		alone := groups.NewAllocator(groups.Config{Announce: wire.DefaultAnnounceGroup()}).Take(name, 1)
		block := netip.PrefixFrom(alone.Data[0].Addr(), 29).Masked()
		near[block] = append(near[block], name)
		if len(near[block]) == count {
			return near[block]
		}
	}
}

func TestARestartMovesNoGroupsAndPlansNothing(t *testing.T) {
	names := collidingNames(3)
	slices.Sort(names)
	for _, group := range []netip.Addr{{}, netip.MustParseAddr("239.1.1.1")} {
		synctest.Test(t, func(t *testing.T) {
			dir, o := t.TempDir(), opaque(t.TempDir())
			o.Plan.Channels = 8
			size := func(names ...string) string { return strings.Join(names, ":10000 ") + ":10000" }
			ht.Write(t, dir, names[1], ht.Noise(10_000))
			ht.Write(t, dir, names[2], ht.Noise(10_000))
			s := runLibrary(t, headend.Config{Group: group}, o, dir)
			before := s.shows(size(names[1:]...))
			s.stop()
			plan := ht.Must(filepath.Glob(filepath.Join(cacheOf(o, filepath.Join(dir, names[2])), "plan-*")))[0]
			saved := ht.Must(os.Stat(plan))

			removedCache := cacheOf(o, filepath.Join(dir, names[1]))
			ht.Must(0, os.Remove(filepath.Join(dir, names[1])))
			ht.Write(t, dir, names[0], ht.Noise(10_000))
			s = runLibrary(t, headend.Config{Group: group}, o, dir)
			defer s.stop()
			after := s.shows(size(names[0], names[2]))
			if !reflect.DeepEqual(after[names[2]], before[names[2]]) {
				t.Errorf("--group %v: the title that stayed has changed", group)
			}
			if now := ht.Must(os.Stat(plan)); !os.SameFile(saved, now) || !saved.ModTime().Equal(now.ModTime()) {
				t.Errorf("--group %v: the title that stayed was planned again", group)
			}
			if _, err := os.Stat(removedCache); err == nil {
				t.Error("the cache of a film that was removed meanwhile is still there")
			}
			for _, g := range after[names[0]].Reception.Groups {
				if slices.ContainsFunc(before[names[1]].Reception.Groups, func(old wire.Group) bool { return old.Addr == g.Addr }) {
					t.Errorf("%v was handed on at once", g.Addr)
				}
			}
		})
	}
}

func TestANamedFileMustBeGoodAndEndsTheLibraryWhenItChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		good := ht.Write(t, dir, "good", ht.Noise(10_000))
		empty := ht.Write(t, dir, "empty", nil)
		if err := ht.Must(headend.NewLibrary(headend.Config{}, opaque(""), good, empty)).Run(t.Context()); err == nil || !strings.Contains(err.Error(), "is empty") {
			t.Error(err)
		}
		l := ht.Must(headend.NewLibrary(headend.Config{}, opaque(""), good))
		defer ht.InBackground(t, func(ctx context.Context) error { return l.Broadcast().Send(ctx, &ht.Recorder{}) })()
		time.AfterFunc(time.Second, func() { ht.Write(t, dir, "good", ht.Noise(100)) })
		if err := l.Run(t.Context()); !errors.Is(err, headend.ErrChanged) {
			t.Error(err)
		}
	})
}
