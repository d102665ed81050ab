package guard

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const checkout = "../.."

var errNoHistory = errors.New("the release, commit " + ReleaseCommit + ", is not in this tree's git history; in a shallow clone, run `git fetch --unshallow`")

// A version is a copy of the project, and the folder of its programs.
type version struct{ name, source, programs string }

func (v version) command() string { return filepath.Join(v.programs, "pagodacast") }
func (v version) player() string  { return filepath.Join(v.programs, "player") }

var (
	release    version
	errRelease error
)

func TestMain(m *testing.M) {
	// The release may need modules, so it is built before the tests leave the real network.
	if !nettest.Quick() {
		release, errRelease = buildRelease()
	}
	// The tests mostly wait for a film to play. A -parallel on the command line still wins.
	if err := flag.Set("test.parallel", "12"); err != nil {
		log.Fatal(err)
	}
	nettest.Main(m)
}

func TestTheReleasesPromisesHold(t *testing.T) {
	if testing.Short() {
		t.Skip("runs other programs, which the race detector does not see")
	}
	nettest.Require(t)
	if errors.Is(errRelease, errNoHistory) {
		nettest.Unavailable(t, errRelease.Error())
	}
	must(t, errRelease)
	tellTestCacheOfSources(t)
	today := version{"today", checkout, t.TempDir()}
	must(t, today.build())

	// This one compiles, so it ends before the films start.
	t.Run("API", checkAPI)
	for name, check := range map[string]func(*testing.T, version){
		"wire": checkWire, "saved title and key": checkSavedTitleAndKey, "cached parity": checkCachedParity, "cached remux": checkCachedRemux,
		"flags": checkFlags, "player": checkPlayer, "HTTP": checkHTTP, "JSON": checkJSON, "optional JSON": checkOptionalJSON,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check(t, today)
		})
	}
}

func checkAPI(t *testing.T) {
	today, err := filepath.Abs(checkout)
	must(t, err)
	must(t, tool("apicheck", "go", "run", ".", release.source, today))
}

// buildRelease keeps the release in the user's cache folder, so that it is built once for all clones.
func buildRelease() (version, error) {
	if tool(checkout, "git", "cat-file", "-e", ReleaseCommit) != nil {
		return version{}, errNoHistory
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return version{}, err
	}
	home := filepath.Join(cache, "pagodacast-guard", ReleaseCommit)
	if _, err = os.Stat(home); err != nil {
		err = unpackAndBuild(home)
	}
	return version{"the release", home, filepath.Join(home, "bin")},
		errors.Join(err, tool(home, "go", "mod", "download"), tool("apicheck", "go", "mod", "download"))
}

// unpackAndBuild makes the folder appear only when it is complete.
func unpackAndBuild(home string) error {
	if err := os.MkdirAll(filepath.Dir(home), 0o755); err != nil {
		return err
	}
	draft, err := os.MkdirTemp(filepath.Dir(home), "draft-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	if err := tool(checkout, "sh", "-c", `git archive "$0" | tar -x -C "$1"`, ReleaseCommit, draft); err != nil {
		return err
	}
	if err := (version{source: draft, programs: filepath.Join(draft, "bin")}).build(); err != nil {
		return err
	}
	if err := os.Rename(draft, home); !errors.Is(err, fs.ErrExist) { // another run may have finished first
		return err
	}
	return nil
}

func (v version) build() error {
	return tool(v.source, "go", "build", "-buildvcs=false", "-o", v.programs+"/", "./cmd/pagodacast", "./player")
}

// tool runs a program in a folder, at a low priority so as not to hold up other packages' tests.
func tool(folder string, args ...string) error {
	command := exec.Command("nice", append([]string{"-n", "10"}, args...)...)
	command.Dir = folder
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%q: %w\n%s", args, err, output)
	}
	return nil
}

// tellTestCacheOfSources looks at the sources that this package does not import, so that a change to one runs it again.
func tellTestCacheOfSources(t *testing.T) {
	_, err := os.Stat(filepath.Join(checkout, "go.mod"))
	must(t, err)
	sourcesOf(t, checkout)
}

// sourcesOf is the text of all Go files under a folder, tests apart.
func sourcesOf(t *testing.T, folder string) string {
	var text strings.Builder
	must(t, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && entry.Name() == ".git":
			return filepath.SkipDir
		case strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go"):
			text.WriteString(read(t, path))
		}
		return nil
	}))
	return text.String()
}
