package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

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
	return describeBuild(stampedCommit, archivedCommit, info)
}

// describeBuild names the source by the best evidence there is, and then the compiler and the processor.
func describeBuild(stamped, archived string, info *debug.BuildInfo) string {
	settings := map[string]string{}
	for _, setting := range info.Settings {
		settings[setting.Key] = setting.Value
	}
	source, remark := stamped, ""
	switch {
	case stamped != "":
	case settings["vcs.revision"] != "":
		source = fmt.Sprintf("%.*s", commitDigits, settings["vcs.revision"])
		if settings["vcs.modified"] == "true" {
			source += "-dirty"
		}
	case strings.HasPrefix(info.Main.Version, "v"):
		source = info.Main.Version
	case !strings.HasPrefix(archived, "$"):
		source, remark = fmt.Sprintf("%.*s", commitDigits, archived), "; from an archive, so changes to it are not known"
	default:
		source, remark = "unknown", "; `make build` in a git clone records the commit"
	}
	variant := cmp.Or(settings["GOARM"], settings["GOMIPS"])
	platform := strings.TrimSuffix(runtime.GOOS+"/"+runtime.GOARCH+"/"+variant, "/")
	return fmt.Sprintf("%s (%s %s%s)", source, runtime.Version(), platform, remark)
}
