package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/guard"
)

func TestVersionTellsTheBestThatIsKnown(t *testing.T) {
	const hash, unfilled = "0123456789abcdef0123456789abcdef01234567", "$Format"
	built := func(module string, settings ...string) *debug.BuildInfo {
		info := &debug.BuildInfo{Main: debug.Module{Version: module}}
		for _, setting := range settings {
			key, value, _ := strings.Cut(setting, "=")
			info.Settings = append(info.Settings, debug.BuildSetting{Key: key, Value: value})
		}
		return info
	}
	tools := " (" + runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH
	for _, c := range []struct{ got, want string }{
		{describeBuild("fedcba987654-dirty", hash, built("v1.0.0", "vcs.revision="+hash)), "fedcba987654-dirty" + tools + ")"},
		{describeBuild("", unfilled, built("v1.0.0", "vcs.revision="+hash, "vcs.modified=false")), "0123456789ab" + tools + ")"},
		{describeBuild("", unfilled, built("v1.0.0", "vcs.revision="+hash, "vcs.modified=true")), "0123456789ab-dirty" + tools + ")"},
		{describeBuild("", unfilled, built("v1.0.0", "GOARM=7")), "v1.0.0" + tools + "/7)"},
		{describeBuild("", hash, built("(devel)")), "0123456789ab" + tools + "; from an archive, so changes to it are not known)"},
		{describeBuild("", unfilled, built("(devel)")), "unknown" + tools + "; `make build` in a git clone records the commit)"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestVersionGivesTheNumberAndThenTheBuild(t *testing.T) {
	info, _ := debug.ReadBuildInfo()
	want := "pagodacast version " + versionNumber + " " + describeBuild(stampedCommit, archivedCommit, info) + "\n"
	if got := execute(t, "--version").succeeded().stdout; got != want {
		t.Errorf("--version prints %q, want %q", got, want)
	}
}

func TestVersionNumberIsAboveEveryRelease(t *testing.T) {
	parse := func(number string) []int {
		var major, minor, patch int
		if _, err := fmt.Sscanf(number+"\n", "%d.%d.%d\n", &major, &minor, &patch); err != nil {
			t.Fatalf("%q is not like 1.2.3: %v", number, err)
		}
		return []int{major, minor, patch}
	}

	next := parse(strings.TrimSuffix(versionNumber, "-dev"))
	for _, release := range guard.Releases {
		if slices.Compare(next, parse(release.Number)) <= 0 {
			t.Errorf("this tree is %s, which is not above the release %s", versionNumber, release.Number)
		}
	}
}
