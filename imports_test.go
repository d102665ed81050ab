package pagodacast_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/pagodacast/pagodacast/"

// goPackage is a package as `go list` describes it, tests apart.
type goPackage struct {
	ImportPath              string
	Standard                bool
	Imports, Deps, CgoFiles []string
}

// list describes packages and all that they link, as built for a system with cgo allowed.
func list(t *testing.T, system string, patterns ...string) (packages []goPackage) {
	t.Helper()
	command := exec.Command("go", append([]string{"list", "-deps", "-json=ImportPath,Standard,Imports,Deps,CgoFiles"}, patterns...)...)
	command.Env = append(os.Environ(), "GOOS="+system, "GOARCH=arm64", "CGO_ENABLED=1")
	command.Stderr = os.Stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v", command, err)
	}
	for decoder := json.NewDecoder(strings.NewReader(string(output))); decoder.More(); {
		var p goPackage
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}

func within(path string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool { return path == root || strings.HasPrefix(path, root+"/") })
}

// commandLines is what the command and the player share. It stands above the libraries, and the rest of internal below them.
const commandLines = "internal/cmdline"

// mayImport gives the folders that a package may import from.
func mayImport(path string) []string {
	public := []string{"receiver", "demux", "headend", "gateway"}
	switch folder, _, _ := strings.Cut(path, "/"); {
	case path == "receiver/receivertest", folder == "cmd", folder == "player":
		return append(public, "internal", folder)
	case within(path, commandLines):
		return append(public, "internal")
	case folder == "examples":
		return public
	case folder == "receiver":
		return []string{"receiver", "demux", "internal"}
	case folder == "gateway":
		return []string{"gateway", "receiver", "demux", "internal"}
	case path == "headend": // for the Key that both ends share
		return []string{"headend", "receiver", "internal"}
	case folder == "demux", folder == "headend", folder == "internal":
		return []string{folder, "internal"}
	}
	return nil
}

func TestEachFolderImportsOnlyWhatItMay(t *testing.T) {
	for _, p := range list(t, "linux", "./...") {
		path, ours := strings.CutPrefix(p.ImportPath, module)
		if !ours {
			continue
		}
		for _, imported := range p.Imports {
			if folder, ours := strings.CutPrefix(imported, module); ours && !within(folder, mayImport(path)...) {
				t.Errorf("%s imports %s, and may import only %v", path, folder, mayImport(path))
			}
		}
		aboveLibraries := within(path, "cmd", "player", commandLines)
		if !aboveLibraries && slices.ContainsFunc(p.Deps, func(dep string) bool { return within(dep, module+commandLines) }) {
			t.Errorf("%s links %s, which is for the command and the player", path, commandLines)
		}
		if !within(path, "player") && slices.Contains(p.Deps, "github.com/hajimehoshi/ebiten/v2") {
			t.Errorf("%s links Ebitengine, which needs a display", path)
		}
	}
}

// A film goes through the head-end's parts in one direction, and the schemes know only the model.
func TestTheHeadEndsPartsImportOnlyEarlierOnes(t *testing.T) {
	const parts, planner = "headend/internal/", "headend/schedule"
	mayUse := map[string][]string{
		parts + "watch":               {parts + "watch", parts + "title/sidecar", parts + "title/playlist"},
		parts + "title":               {parts + "title", planner},
		parts + "groups":              {},
		parts + "sender":              {parts + "title", parts + "groups", planner},
		parts + "handler":             {parts + "sender"},
		planner + "/internal/model":   {},
		planner + "/internal/spread":  {planner + "/internal/model"},
		planner + "/internal/slotted": {planner + "/internal/model"},
		planner + "/internal/narrow":  {planner + "/internal/model"},
	}

	for _, p := range list(t, "linux", "./headend") {
		path := strings.TrimPrefix(p.ImportPath, module)
		allowed, isPart := mayUse[path]
		if !isPart {
			continue
		}
		delete(mayUse, path)

		for _, imported := range p.Imports {
			if folder := strings.TrimPrefix(imported, module); within(folder, "headend") && !within(folder, allowed...) {
				t.Errorf("%s imports %s, and may import only %v", path, folder, allowed)
			}
		}
	}
	for path := range mayUse {
		t.Errorf("the head-end has no part %s", path)
	}
}

func TestABoxLinksOnlyWhatItNeeds(t *testing.T) {
	libraries := []string{
		"github.com/bits-and-blooms/bitset", "github.com/klauspost/reedsolomon", "github.com/klauspost/cpuid",
		"golang.org/x/crypto", "golang.org/x/net", "golang.org/x/sys",
	}
	notForBoxes := []string{"gateway", "headend", "internal/mcast/send", "internal/clip", "internal/nettest", "receiver/receivertest"}
	for _, system := range []string{"linux", "darwin", "windows"} {
		for _, p := range list(t, system, "./receiver") {
			path, ours := strings.CutPrefix(p.ImportPath, module)
			isOtherLibrary := !ours && !p.Standard && !within(path, libraries...)
			if isOtherLibrary || (ours && within(path, notForBoxes...)) {
				t.Errorf("on %s the receiver links %s", system, path)
			}
		}
	}
}

func TestOnlyThePlayerNeedsCgo(t *testing.T) {
	for _, p := range list(t, "linux", "./cmd/...", "./demux/...", "./examples/...", "./gateway/...", "./headend/...", "./receiver/...") {
		if !p.Standard && len(p.CgoFiles) > 0 {
			t.Errorf("%s uses cgo", p.ImportPath)
		}
	}
}

// The clock, the HTTP client and the folder of openings are the receiver's edges. Every other part is told the time and the facts.
func TestTheReceiversPartsTakeNoLockAndReadNoClock(t *testing.T) {
	files, err := filepath.Glob("receiver/internal/*/*.go")
	if len(files) == 0 {
		t.Fatalf("no parts: %v", err)
	}
	impure := regexp.MustCompile(`(?m)"(sync|sync/atomic|context|net|net/http|os|log/slog)"|internal/clock"|time\.(Now|Since|Until|Sleep|After|NewT\w+)\(|^\s*go `)
	for _, file := range files {
		isEdge := slices.Contains([]string{"clock", "web", "opening"}, filepath.Base(filepath.Dir(file)))
		if isEdge || strings.HasSuffix(file, "_test.go") {
			continue
		}
		source, err := os.ReadFile(file)
		if use := impure.Find(source); err != nil || use != nil {
			t.Errorf("%s uses %s (%v)", file, use, err)
		}
	}
}
