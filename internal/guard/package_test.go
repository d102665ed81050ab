package guard

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const packageScript = "contrib/packaging/deb"

// checkPackageVersion wants apt to take today's Debian package for an upgrade of each release's.
func checkPackageVersion(t *testing.T) {
	forReleasesSince(t, "0.2.0", func(t *testing.T, release version) {
		must(t, tool(".", nettest.Tool(t, "dpkg"), "--compare-versions", today.packageVersion(t), "gt", release.packageVersion(t)))
	})
}

// packageVersion runs the version's packaging script with a packer that only prints the package's version.
// Every version is given the checkout's commit, so none sorts higher merely by being later.
func (v version) packageVersion(t *testing.T) string {
	t.Helper()
	source, err := filepath.Abs(v.source)
	must(t, err)
	repository, err := toolOutput(checkout, "git", "rev-parse", "--absolute-git-dir")
	must(t, err)

	folder := t.TempDir()
	must(t, os.Symlink(filepath.Join(source, "cmd"), filepath.Join(folder, "cmd")))
	must(t, os.Mkdir(filepath.Join(folder, "bin"), 0o700))
	// A shell writes the packer, because Linux refuses to run a file that a fork of this process still has open for writing.
	must(t, tool(folder, "sh", "-c", `printf '#!/bin/sh\necho "$VERSION"\n' >bin/nfpm && chmod +x bin/nfpm`))

	printed, err := toolOutput(folder, "env", "VERSION=", "GOARM=7", "COMMIT=0123456789ab", "GIT_DIR="+strings.TrimSpace(repository),
		filepath.Join(source, packageScript), "amd64", folder, folder)
	must(t, err)
	return strings.TrimSpace(printed)
}
