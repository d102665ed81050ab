package guard

import (
	"errors"
	"flag"
	"log"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

var (
	// released has a version for each of Releases, and today is the working tree.
	released []version
	today    version
	// errPreparing says why the releases could not be built.
	errPreparing error
)

func TestMain(m *testing.M) {
	// Building may download modules, so it is done before the tests leave the real network.
	if !nettest.Quick() {
		released, errPreparing = prepareReleases()
	}
	// The tests mostly wait for a film to play. A -parallel on the command line still wins.
	if err := flag.Set("test.parallel", "16"); err != nil {
		log.Fatal(err)
	}
	nettest.Main(m)
}

func TestTheReleasesPromisesHold(t *testing.T) {
	if testing.Short() {
		t.Skip("runs other programs, which the race detector does not see")
	}
	nettest.Require(t)
	if errors.Is(errPreparing, errNoHistory) {
		nettest.Unavailable(t, errPreparing.Error())
	}
	must(t, errPreparing)
	tellTestCacheOfSources(t)

	today = version{name: "today", rank: len(Releases), source: checkout, programs: t.TempDir()}
	must(t, compile(today.source, "go", today.buildArgs()...))

	// This one compiles, so it ends before the films start.
	t.Run("API", checkAPI)
	for name, check := range map[string]func(*testing.T){
		"wire":                checkWire,
		"saved title and key": checkSavedTitleAndKey,
		"saved report":        checkSavedReport,
		"saved opening":       checkSavedOpening,
		"saved groups":        checkSavedGroups,
		"cache":               checkCache,
		"flags":               checkFlags,
		"player":              checkPlayer,
		"HTTP":                checkHTTP,
		"JSON":                checkJSON,
		"package":             checkPackageVersion,
	} {
		runParallel(t, name, check)
	}
}

func runParallel(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t)
	})
}

// atLeast reports whether the version is the release with this number, or came after it. Every version is at least "".
func (v version) atLeast(number string) bool {
	if number == "" {
		return true
	}
	rank := slices.IndexFunc(Releases, func(r Release) bool { return r.Number == number })
	if rank < 0 {
		panic("there is no release " + number)
	}
	return v.rank >= rank
}

// releasesSince gives the release with this number and all later ones, or every release for "".
func releasesSince(number string) []version {
	return slices.DeleteFunc(slices.Clone(released), func(v version) bool { return !v.atLeast(number) })
}

// forReleasesSince runs a check against each of those releases, in parallel.
func forReleasesSince(t *testing.T, number string, check func(t *testing.T, release version)) {
	for _, release := range releasesSince(number) {
		runParallel(t, release.name, func(t *testing.T) { check(t, release) })
	}
}
