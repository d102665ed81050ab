package guard

import (
	"maps"
	"slices"
	"testing"
)

// A surface is a set of things that a script may depend on, each described in words.
type surface map[string]bool

// keeps observes today's tree and each release since a number, all in the same way and in parallel.
// It wants all of each release's surface in today's.
func keeps(t *testing.T, since string, observe func(t *testing.T, v version, s surface)) {
	t.Helper()
	releases := releasesSince(since)
	seen := map[version]surface{}
	observed := t.Run("observing", func(t *testing.T) {
		for _, v := range append(releases, today) {
			s := surface{}
			seen[v] = s
			runParallel(t, v.name, func(t *testing.T) { observe(t, v, s) })
		}
	})
	if !observed {
		return
	}

	for _, release := range releases {
		if len(seen[release]) == 0 {
			t.Errorf("nothing was seen of %s", release.name)
		}
		for _, item := range slices.Sorted(maps.Keys(seen[release])) {
			if !seen[today][item] {
				t.Errorf("%s has this, and today's tree does not: %s", release.name, item)
			}
		}
		t.Logf("%s has %d of these, and today's tree %d", release.name, len(seen[release]), len(seen[today]))
	}
}
