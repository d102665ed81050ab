package guard

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const checkout = "../.."

var errNoHistory = errors.New("it is not in this tree's git history; in a shallow clone, run `git fetch --unshallow`")

// A version is a copy of the project: a release, or the working tree.
type version struct {
	name string
	// rank is the version's place in Releases. The working tree comes after them all.
	rank int
	// source and programs are folders.
	source   string
	programs string
}

func (v version) command() string { return filepath.Join(v.programs, "pagodacast") }
func (v version) player() string  { return filepath.Join(v.programs, "player") }

// buildArgs are the arguments with which go, run in the version's source folder, builds its programs.
func (v version) buildArgs() []string {
	return []string{"build", "-buildvcs=false", "-o", v.programs + "/", "./cmd/pagodacast", "./player"}
}

// prepareReleases builds every release, and downloads the modules that the checks will compile.
func prepareReleases() ([]version, error) {
	var versions []version
	for rank, release := range Releases {
		home, err := builtRelease(release.Commit)
		if err != nil {
			return nil, fmt.Errorf("release %s, commit %s: %w", release.Number, release.Commit, err)
		}
		versions = append(versions, version{name: release.Number, rank: rank, source: home, programs: filepath.Join(home, "bin")})
	}

	modules := []string{checkout, "apicheck"}
	for _, v := range versions {
		modules = append(modules, v.source)
	}
	for _, module := range modules {
		if err := tool(module, "go", "mod", "download"); err != nil {
			return nil, err
		}
	}
	return versions, nil
}

// builtRelease gives a folder with a commit's sources, and its programs in bin. The folder lies in the user's cache,
// so that a release is built once for all clones.
func builtRelease(commit string) (home string, err error) {
	if tool(checkout, "git", "cat-file", "-e", commit) != nil {
		return "", errNoHistory
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}

	home = filepath.Join(cache, "pagodacast-guard", commit)
	if _, err := os.Stat(home); err == nil {
		return home, nil
	}
	return home, unpackAndBuild(commit, home)
}

// unpackAndBuild makes the folder appear only when it is complete.
func unpackAndBuild(commit, home string) error {
	if err := os.MkdirAll(filepath.Dir(home), 0o755); err != nil {
		return err
	}
	draft, err := os.MkdirTemp(filepath.Dir(home), "draft-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)

	if err := tool(checkout, "sh", "-c", `git archive "$0" | tar -x -C "$1"`, commit, draft); err != nil {
		return err
	}
	unpacked := version{source: draft, programs: filepath.Join(draft, "bin")}
	if err := tool(draft, "go", unpacked.buildArgs()...); err != nil {
		return err
	}

	err = os.Rename(draft, home)
	if errors.Is(err, fs.ErrExist) {
		return nil // another run has finished first
	}
	return err
}

// tool runs a program in a folder. Its error holds what the program printed.
func tool(folder, program string, args ...string) error {
	_, err := toolOutput(folder, program, args...)
	return err
}

// compile is tool for a program that compiles during a test. It gives up the priority that nettest.Main
// has raised, so as not to hold up other packages' tests.
func compile(folder, program string, args ...string) error {
	return tool(folder, "nice", append([]string{"-n", "10", program}, args...)...)
}

func toolOutput(folder, program string, args ...string) (string, error) {
	command := exec.Command(program, args...)
	command.Dir = folder
	output, err := command.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%v: %w\n%s", command, err, output)
	}
	return string(output), err
}

// tellTestCacheOfSources looks at the sources that this package does not import, so that a change to one runs it again.
func tellTestCacheOfSources(t *testing.T) {
	for _, name := range []string{"go.mod", packageScript} {
		_, err := os.Stat(filepath.Join(checkout, name))
		must(t, err)
	}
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
