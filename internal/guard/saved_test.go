package guard

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// checkSavedTitleAndKey upgrades both ends of a site whose box keeps its title in a file.
func checkSavedTitleAndKey(t *testing.T) {
	for _, s := range []sealing{aes, chaCha20} {
		runParallel(t, s.name, func(t *testing.T) {
			forReleasesSince(t, s.since, func(t *testing.T, release version) {
				const flags = shortFilmFlags + onDemand + " --loss 0"
				host := nettest.NewHost(t)
				key := release.newKey(t, host, s)
				film, content := shortFilm(t)
				headEnd := release.serve(t, host, flags, append(key, film)...)
				_, listed := release.list(host, headEnd, key...)
				titles := write(t, "titles.json", listed)
				headEnd.interrupt()

				today.serve(t, host, flags, append(key, film)...)
				withholdSome(host)
				// On a group where nothing is announced, the box has only the file to go by.
				viewing := today.tuneIn(t, host, "--instant --announce 239.192.80.72:7570", append(key, "--title-file", titles)...)
				viewing.gets(content)
				viewing.counted("repaired_bytes")
			})
		})
	}
}

// checkSavedReport takes a release's report as the baseline of the same simulation.
func checkSavedReport(t *testing.T) {
	forReleasesSince(t, "", func(t *testing.T, release version) {
		const simulate = "simulate --clients 2 --json" + plannedTitle
		host := nettest.NewHost(t)
		saved := release.run(t, host, simulate).output()

		type report struct {
			Startup struct {
				P50 float64 `json:"p50"`
			} `json:"startup_s"`
			Baseline struct {
				Changes []struct {
					Before float64 `json:"before"`
				} `json:"changes"`
			} `json:"baseline"`
		}
		want := decode[report](t, saved).Startup.P50
		compared := today.run(t, host, simulate, "--baseline", write(t, "old.json", saved)).output()
		for _, change := range decode[report](t, compared).Baseline.Changes {
			if change.Before == want {
				return
			}
		}
		t.Errorf("the release's median startup, %v, is not in the comparison:\n%s", want, compared)
	})
}

// checkSavedOpening upgrades both ends of a site whose box has preloaded an opening. None of that opening reaches
// the box afterwards, so it can play only from the release's file.
func checkSavedOpening(t *testing.T) {
	for _, s := range []sealing{unsealed, aes, chaCha20} {
		runParallel(t, s.name, func(t *testing.T) {
			forReleasesSince(t, "0.2.0", func(t *testing.T, release version) {
				host := nettest.NewHost(t)
				key := release.newKey(t, host, s)
				film, content := filmWithOpening(t)
				openings := t.TempDir()
				boxFlags := append([]string{"--preload-dir", openings}, key...)

				headEnd := release.serve(t, host, preloadFlags, append(key, film)...)
				announced, _ := release.list(host, headEnd, key...)
				release.listen(t, host, "preload film", boxFlags...).output()
				headEnd.interrupt()
				saved := noteFile(t, filepath.Join(openings, "*.opening"))

				withholdOpening(t, host, announced)
				today.serve(t, host, preloadFlags, append(key, film)...)
				today.listen(t, host, "preload film", boxFlags...).output()
				today.tuneIn(t, host, "", boxFlags...).gets(content)
				saved.checkReused(t)
			})
		})
	}
}

// checkSavedGroups adds a film during an upgrade. It sorts first, so without the release's record of groups it would
// take the groups of the film that was there before.
func checkSavedGroups(t *testing.T) {
	forReleasesSince(t, "0.2.0", func(t *testing.T, release version) {
		const flags = shortFilmFlags + "--group 239.200.1.1 --cache-dir"
		host := nettest.NewHost(t)
		cache := t.TempDir()
		film, content := shortFilm(t)
		folder := filepath.Dir(film)

		headEnd := release.serve(t, host, flags, cache, folder)
		before, _ := release.list(host, headEnd)
		headEnd.await("record its groups", func() bool {
			records, _ := filepath.Glob(filepath.Join(cache, "groups-*.json")) // the pattern is sound
			return len(records) == 1 && strings.Contains(read(t, records[0]), before.Home)
		})
		headEnd.interrupt()
		must(t, os.WriteFile(filepath.Join(folder, "another.bin"), []byte(content[1000:]), 0o600))

		groupsToday := func(cache string) []string {
			headEnd := today.serve(t, host, flags, cache, folder)
			defer headEnd.interrupt()
			announced, _ := today.list(host, headEnd)
			return announced.groups()
		}
		if got := groupsToday(cache); !slices.Equal(got, before.groups()) {
			t.Errorf("the film has moved from %v to %v", before.groups(), got)
		}
		if fresh := groupsToday(t.TempDir()); slices.Equal(fresh, before.groups()) {
			t.Errorf("the film gets %v without the record too, so this proves nothing", fresh)
		}
	})
}

func (t title) groups() []string {
	groups := []string{t.Home, t.Pulse}
	for _, group := range t.Reception.Groups {
		groups = append(groups, group.Addr)
	}
	return groups
}

// A savedFile is a file as a release left it.
type savedFile struct {
	pattern string
	path    string
	info    os.FileInfo
	content string
	// wasOpened reports whether any process has opened the file since it was noted.
	wasOpened func() bool
}

// noteFile finds the one file that matches a pattern.
func noteFile(t *testing.T, pattern string) savedFile {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	must(t, err)
	if len(paths) != 1 {
		t.Fatalf("the release left %q, want one file like %s", paths, pattern)
	}

	f := savedFile{pattern: pattern, path: paths[0], content: read(t, paths[0])}
	f.info, err = os.Stat(f.path)
	must(t, err)
	f.wasOpened = watchOpens(t, f.path)
	return f
}

// checkReused wants the file to have been opened, and neither changed nor made again, under its name or another.
func (f savedFile) checkReused(t *testing.T) {
	t.Helper()
	name := filepath.Base(f.path)
	paths, err := filepath.Glob(f.pattern)
	must(t, err)
	if !slices.Equal(paths, []string{f.path}) {
		t.Errorf("%s was not kept as the one of its kind: there is now %q", name, paths)
		return
	}

	info, err := os.Stat(f.path)
	must(t, err)
	switch {
	case !os.SameFile(info, f.info) || !info.ModTime().Equal(f.info.ModTime()):
		t.Errorf("%s was made again", name)
	case !f.wasOpened():
		t.Errorf("%s was never opened", name)
	case read(t, f.path) != f.content:
		t.Errorf("%s has other bytes", name)
	}
}
