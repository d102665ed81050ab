package headend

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

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// noticed is the time in which a change must have reached the air.
const noticed = 10 * time.Second

// shelf is a library on a network disk, which raises no events.
type shelf struct {
	*Library
	*recorder
	t    *testing.T
	stop func()
	told []string
}

func opaque(cacheDir string) LibraryOptions {
	return LibraryOptions{File: FileOptions{BitRate: 1e5, CacheDir: cacheDir}, Plan: schedule.Options{Channels: 2}}
}

func openShelf(t *testing.T, c Config, o LibraryOptions, paths ...string) *shelf {
	s := &shelf{recorder: &recorder{}, t: t}
	o.Changed = func(f FileStatus) { s.told = append(s.told, fmt.Sprint(filepath.Base(f.Path), " ", f.State)) }
	s.Library = must(NewLibrary(c, o, paths...))
	s.unnotified = true
	s.stop = inBackground(t, s.Run, func(ctx context.Context) error { return s.Broadcast().Send(ctx, s.recorder) })
	return s
}

// shows waits, and then wants these titles on the air, each with its size. It returns their announcements.
func (s *shelf) shows(want string) map[string]wire.Announcement {
	s.t.Helper()
	time.Sleep(noticed)
	synctest.Wait()
	var got []string
	all := map[string]wire.Announcement{}
	for _, a := range s.Broadcast().Announcements() {
		got, all[a.Name] = append(got, fmt.Sprint(a.Name, ":", a.Size)), a
	}
	if slices.Sort(got); strings.Join(got, " ") != want {
		s.t.Fatalf("on the air: %q, want %q; files: %+v", got, want, s.Files())
	}
	return all
}

func (s *shelf) skips(file, reason string) {
	s.t.Helper()
	if !slices.ContainsFunc(s.Files(), func(f FileStatus) bool {
		return filepath.Base(f.Path) == file && f.State == FileSkipped && strings.Contains(f.Reason, reason)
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
		s := openShelf(t, Config{Group: netip.MustParseAddr("239.1.1.1")}, opaque(cache), dir)
		defer s.stop()
		s.shows("")
		write(t, dir, "steady", noise(20_000))
		write(t, dir, "empty", nil)
		s.shows("steady:20000")
		s.skips("empty", "is empty")
		steady, began := s.Broadcast().programs()[0], time.Now()
		s.during(0)

		write(t, dir, "a", noise(10_000))
		first := s.shows("a:10000 steady:20000")["a"]
		must(0, os.Rename(write(t, elsewhere, "a", noise(11_000)), in("a")))
		s.shows("a:11000 steady:20000")
		must(0, os.Chtimes(in("a"), time.Now(), time.Now()))
		if again := s.shows("a:11000 steady:20000")["a"]; again.Reception.Groups[0].Addr != first.Reception.Groups[0].Addr || again.Home != first.Home {
			t.Error("a replaced title has moved")
		}
		must(0, os.Rename(in("a"), in("b")))
		s.shows("b:11000 steady:20000")
		must(0, os.Symlink(write(t, elsewhere, "target", noise(12_000)), in("link")))
		s.shows("b:11000 link:12000 steady:20000")
		write(t, elsewhere, "target", noise(13_000))
		write(t, dir, "b.ts", nil) // a better claim to the name, and no good
		s.shows("b:11000 link:13000 steady:20000")
		write(t, dir, "b.ts", noise(14_000))
		s.shows("b:14000 link:13000 steady:20000")
		s.skips("b", "rename one")

		write(t, dir, "steady.nfo", []byte("<movie><title>Steady On</title></movie>"))
		must(0, errors.Join(os.Remove(in("b")), os.Remove(in("b.ts")), os.Remove(in("link"))))
		if guide := s.shows("steady:20000")["steady"].Guide; len(guide) != 1 {
			t.Errorf("the guide is %v", guide)
		}
		groups := map[netip.AddrPort][]sent{}
		for _, d := range s.sent {
			groups[d.to] = append(groups[d.to], d)
		}
		unbroken(t, groups, steady, time.Since(began), 4*time.Millisecond)
		if !slices.ContainsFunc(groups[steady.announcement.Home], func(d sent) bool { return bytes.Contains(d.body, []byte("Steady On")) }) {
			t.Error("the new guide was not sent")
		}
		cached := must(filepath.Glob(filepath.Join(cache, "*", "plan-*")))
		if warnings := strings.Count(strings.Join(s.told, ","), "empty skipped"); s.Health() != nil || len(cached) != 1 || openUnder(dir)+openUnder(elsewhere) > 1 || warnings != 1 {
			t.Errorf("health is %v, %d plans are cached, %d files open, and %d warnings", s.Health(), len(cached), openUnder(dir)+openUnder(elsewhere), warnings)
		}
	})
}

func TestAFolderThatIsAwayKeepsItsGroupsAndCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, cache := filepath.Join(t.TempDir(), "films"), t.TempDir()
		must(0, os.Mkdir(dir, 0o700))
		write(t, dir, "a", noise(10_000))
		s := openShelf(t, Config{Group: netip.MustParseAddr("239.1.1.1")}, opaque(cache), dir)
		defer s.stop()
		before := s.shows("a:10000")
		must(0, os.Rename(dir, dir+".away"))
		if s.shows(""); s.Health() == nil {
			t.Error("a missing folder is healthy")
		}
		must(0, os.Mkdir(dir, 0o700)) // the mount point
		if s.shows(""); len(must(filepath.Glob(filepath.Join(cache, "*", "plan-*")))) != 1 {
			t.Error("the cache has gone")
		}
		must(0, errors.Join(os.Remove(dir), os.Rename(dir+".away", dir)))
		if !reflect.DeepEqual(s.shows("a:10000"), before) || s.Health() != nil {
			t.Errorf("the title has changed, or health is %v", s.Health())
		}
	})
}

func TestAPausedCopyIsNotSentAsAShortFilm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, whole := t.TempDir(), clip.Bytes()[:188*600]
		s := openShelf(t, Config{}, LibraryOptions{Plan: schedule.Options{Channels: 2}}, dir)
		defer s.stop()
		write(t, dir, "ragged.ts", whole[:64<<10])
		write(t, dir, "reserved.ts", append(slices.Clone(whole[:188*400]), make([]byte, 188*200)...))
		copying := must(os.Create(filepath.Join(dir, "open.ts")))
		must(copying.Write(whole[:188*400]))
		if runtime.GOOS != "linux" {
			must(0, copying.Truncate(0))
		}
		s.shows("")
		s.skips("ragged.ts", "half copied")
		s.skips("reserved.ts", "half copied")
		must(0, errors.Join(os.Remove(filepath.Join(dir, "reserved.ts")), copying.Close()))
		write(t, dir, "open.ts", whole[:188*500])
		time.Sleep(raggedTime)
		s.shows("open:94000 ragged:65536")
		write(t, dir, "ragged.ts", whole)
		s.shows("open:94000 ragged:112800")
	})
}

func TestARestartMovesNoGroupsAndPlansNothing(t *testing.T) {
	names := collidingNames(3)
	slices.Sort(names)
	for _, group := range []netip.Addr{{}, netip.MustParseAddr("239.1.1.1")} {
		synctest.Test(t, func(t *testing.T) {
			dir, o := t.TempDir(), opaque(t.TempDir())
			o.Plan.Channels = 8
			size := func(names ...string) string { return strings.Join(names, ":10000 ") + ":10000" }
			write(t, dir, names[1], noise(10_000))
			write(t, dir, names[2], noise(10_000))
			s := openShelf(t, Config{Group: group}, o, dir)
			before := s.shows(size(names[1:]...))
			s.stop()
			plan := must(filepath.Glob(filepath.Join(cacheAt(o.File.CacheDir, filepath.Join(dir, names[2])).dir, "plan-*")))[0]
			saved := must(os.Stat(plan))

			must(0, os.Remove(filepath.Join(dir, names[1])))
			write(t, dir, names[0], noise(10_000))
			s = openShelf(t, Config{Group: group}, o, dir)
			defer s.stop()
			after := s.shows(size(names[0], names[2]))
			if !reflect.DeepEqual(after[names[2]], before[names[2]]) || !sameContent(saved, must(os.Stat(plan))) {
				t.Errorf("--group %v: the title that stayed has changed, or was planned again", group)
			}
			if _, err := os.Stat(cacheAt(o.File.CacheDir, filepath.Join(dir, names[1])).dir); err == nil {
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

func TestOnlyTheRightPlanComesFromTheCache(t *testing.T) {
	dir, cache, o := t.TempDir(), t.TempDir(), schedule.Options{Scheme: "gfdpb", Channels: 3, M: 9, Loss: 0.01}
	open := func(bitRate float64) *Title {
		title := must(OpenFile(t.Context(), filepath.Join(dir, "a"), FileOptions{BitRate: bitRate, CacheDir: cache}))
		t.Cleanup(func() { _ = title.Close() })
		return title
	}
	write(t, dir, "a", noise(500_000))
	title, other := open(1e6), o
	other.Margin++
	if made := must(title.newPlan(o)); !reflect.DeepEqual(title.cachedPlan(o), made) {
		t.Error("the cached plan differs")
	}
	if title.cachedPlan(other) != nil || open(2e6).cachedPlan(o) != nil {
		t.Error("a plan for other options or another timing was used")
	}
	plan, path := must(title.newPlan(o)), title.cache.path("plan", planIdentity(o))
	damaged := must(plan.Save())
	damaged[len(damaged)-2] ^= 1
	plan.Schedule.Loops[0].Period *= 2
	for name, data := range map[string][]byte{"damaged": damaged, "late": must(plan.Save()), "empty": nil} {
		if must(0, os.WriteFile(path, data, 0o600)); title.cachedPlan(o) != nil {
			t.Errorf("a plan that is %s was used", name)
		}
	}
	must(title.newPlan(o))
	defer func(own func() string) { buildID = own }(buildID)
	if buildID = func() string { return "later" }; title.cachedPlan(o) != nil {
		t.Error("another build's plan was used")
	}
}

func TestANamedFileMustBeGoodAndEndsTheLibraryWhenItChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		good, empty := write(t, dir, "good", noise(10_000)), write(t, dir, "empty", nil)
		if err := must(NewLibrary(Config{}, opaque(""), good, empty)).Run(t.Context()); err == nil || !strings.Contains(err.Error(), "is empty") {
			t.Error(err)
		}
		l := must(NewLibrary(Config{}, opaque(""), good))
		defer inBackground(t, func(ctx context.Context) error { return l.Broadcast().Send(ctx, &recorder{}) })()
		time.AfterFunc(time.Second, func() { write(t, dir, "good", noise(100)) })
		if err := l.Run(t.Context()); !errors.Is(err, ErrChanged) {
			t.Error(err)
		}
	})
}
