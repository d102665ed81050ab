package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

// versionNumber is the number of this tree: that of the next release, followed by "-dev" in all but the release's
// own commit. contrib/packaging/deb reads it from this line.
const versionNumber = "0.3.0-dev"

// stampedCommit is set by the Makefile, because Go's own record of the commit can be switched off.
var stampedCommit string

// archivedCommit is filled in by `git archive`, as .gitattributes asks.
const archivedCommit = "$Format:%H$"

// commitDigits is how much of a commit's hash is shown, as in Go's module versions.
const commitDigits = 12

// version is what --version prints after the command's name.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return versionNumber + " " + describeBuild(stampedCommit, archivedCommit, info)
}

// describeBuild names the source by the best evidence there is, and then the compiler and the processor.
func describeBuild(stamped, archived string, info *debug.BuildInfo) string {
	settings := map[string]string{}
	for _, setting := range info.Settings {
		settings[setting.Key] = setting.Value
	}

	source, remark := describeSource(stamped, archived, info.Main.Version, settings)
	if remark != "" {
		remark = "; " + remark
	}

	platform := runtime.GOOS + "/" + runtime.GOARCH
	variant := cmp.Or(settings["GOARM"], settings["GOMIPS"])
	if variant != "" {
		platform += "/" + variant
	}
	return fmt.Sprintf("%s (%s %s%s)", source, runtime.Version(), platform, remark)
}

// describeSource gives the commit or the module's version, and a remark if that leaves the source in doubt.
func describeSource(stamped, archived, moduleVersion string, settings map[string]string) (source, remark string) {
	if stamped != "" {
		return stamped, ""
	}
	if revision := settings["vcs.revision"]; revision != "" {
		if settings["vcs.modified"] == "true" {
			return shortCommit(revision) + "-dirty", ""
		}
		return shortCommit(revision), ""
	}
	if strings.HasPrefix(moduleVersion, "v") {
		return moduleVersion, ""
	}
	if !strings.HasPrefix(archived, "$") {
		return shortCommit(archived), "from an archive, so changes to it are not known"
	}
	return "unknown", "`make build` in a git clone records the commit"
}

func shortCommit(hash string) string { return fmt.Sprintf("%.*s", commitDigits, hash) }
