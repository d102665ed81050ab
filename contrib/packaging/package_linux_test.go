package packaging_test

import (
	"bytes"
	"context"
	"debug/elf"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const checkout = "../.."

func TestMain(m *testing.M) { nettest.Main(m) }

// run runs a tool in a folder, and returns both its outputs.
func run(t *testing.T, folder, tool string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), nettest.Tool(t, tool), args...)
	command.Dir = folder
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, output)
	}
	return strings.TrimSpace(string(output))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// unpacked is the folder that holds a package's files, and its control files under DEBIAN.
type unpacked string

func (u unpacked) path(name string) string { return filepath.Join(string(u), name) }

func (u unpacked) command() string { return u.path("usr/bin/pagodacast") }

func (u unpacked) text(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(u.path(name))
	must(t, err)
	return string(content)
}

// dependOnTheSources looks at every file, since `go test` would keep a result whose inputs only make has read.
func dependOnTheSources(t *testing.T) {
	t.Helper()
	must(t, filepath.WalkDir(checkout, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return filepath.SkipDir
		}
		_, _ = os.Stat(path)
		return nil
	}))
}

func TestThePackage(t *testing.T) {
	nettest.Require(t)
	if _, err := os.Stat(checkout + "/bin/nfpm"); err != nil {
		nettest.Unavailable(t, "bin/nfpm is missing: `make check` installs it")
	}
	dependOnTheSources(t)
	dist, u := t.TempDir(), unpacked(t.TempDir())
	// At a low priority, so as not to hold up other packages' tests.
	run(t, checkout, "nice", "-n", "10", "make", "dist", "ARCHES="+runtime.GOARCH, "DIST="+dist)
	packages, _ := filepath.Glob(dist + "/*.deb")
	if checked := run(t, dist, "sha256sum", "--check", "SHA256SUMS"); len(packages) != 1 || strings.Count(checked, "\n") != 1 {
		t.Fatalf("want a command and a package, and got:\n%s", checked)
	}
	run(t, dist, "dpkg-deb", "--raw-extract", packages[0], string(u))

	t.Run("the command is static and tells its commit", u.checkCommand)
	t.Run("settings survive an upgrade", u.checkSettings)
	t.Run("each shell has completions", u.checkCompletions)
	t.Run("the dissector is where Wireshark looks", u.checkDissector)
	t.Run("demo plays", u.checkDemo)
	t.Run("the services carry a film", u.checkServices)
	t.Run("systemd takes the units and leaves them off", u.checkUnits)
}

func (u unpacked) checkCommand(t *testing.T) {
	program, err := elf.Open(u.command())
	must(t, err)
	defer program.Close()
	if program.Section(".interp") != nil || program.Section(".symtab") != nil {
		t.Error("the command needs a dynamic linker, or has its symbols")
	}
	source, err := filepath.Abs(checkout)
	must(t, err)
	if strings.Contains(u.text(t, "usr/bin/pagodacast"), source+"/cmd/pagodacast/main.go") {
		t.Error("the command holds the builder's paths")
	}
	if _, err := os.Stat(checkout + "/.git"); err != nil {
		return
	}
	want := run(t, checkout, "git", "rev-parse", "HEAD")[:12]
	if run(t, checkout, "git", "status", "--porcelain") != "" {
		want += "-dirty"
	}
	if got := run(t, ".", u.command(), "--version"); !strings.Contains(got, " "+want+" ") {
		t.Errorf("--version prints %q, want %s", got, want)
	}
}

func (u unpacked) checkSettings(t *testing.T) {
	kept := strings.Fields(u.text(t, "DEBIAN/conffiles"))
	slices.Sort(kept)
	if want := []string{"/etc/pagodacast/gateway.conf", "/etc/pagodacast/headend.conf"}; !slices.Equal(kept, want) {
		t.Errorf("dpkg keeps %q, want %q", kept, want)
	}
}

func (u unpacked) checkCompletions(t *testing.T) {
	for shell, name := range map[string]string{
		"bash": "bash-completion/completions/pagodacast", "zsh": "zsh/vendor-completions/_pagodacast", "fish": "fish/vendor_completions.d/pagodacast.fish",
	} {
		if !strings.Contains(u.text(t, "usr/share/"+name), "# "+shell+" completion") {
			t.Errorf("%s is not for %s", name, shell)
		}
	}
}

func (u unpacked) checkDissector(t *testing.T) {
	folder := regexp.MustCompile(`Global Lua Plugins:\s*(\S+)`).FindStringSubmatch(run(t, ".", "tshark", "-G", "folders"))
	if folder == nil {
		t.Fatal("tshark names no folder for Lua plugins")
	}
	if !strings.Contains(u.text(t, folder[1]+"/pagodacast.lua"), `Proto("pagodacast"`) {
		t.Error("the file is not the dissector")
	}
}

func (u unpacked) checkDemo(t *testing.T) {
	output, err := exec.CommandContext(t.Context(), u.command(), "demo", "--bitrate", "16M", "--json").Output()
	must(t, err)
	var report struct{ Verified bool }
	if must(t, json.Unmarshal(output, &report)); !report.Verified {
		t.Errorf("the clip did not arrive: %s", output)
	}
}

// execStart is a service's command line as systemd expands it, with some of the packaged settings changed.
func (u unpacked) execStart(ctx context.Context, t *testing.T, service string, changes map[string]string) *exec.Cmd {
	t.Helper()
	unit := u.text(t, "usr/lib/systemd/system/pagodacast-"+service+".service")
	value := func(text, key string) string {
		line := regexp.MustCompile("(?m)^" + key + "=.*").FindString(text)
		return strings.Trim(strings.TrimPrefix(line, key+"="), `"`)
	}
	settings := u.text(t, value(unit, "EnvironmentFile"))
	var args []string
	for _, word := range strings.Fields(strings.ReplaceAll(value(unit, "ExecStart"), "%C", t.TempDir())) {
		expanded := os.Expand(word, func(name string) string {
			if changed, ok := changes[name]; ok {
				return changed
			}
			return value(settings, name)
		})
		if strings.Contains(word, "${") {
			args = append(args, expanded)
		} else {
			args = append(args, strings.Fields(expanded)...)
		}
	}
	return exec.CommandContext(ctx, u.path(args[0]), args[1:]...)
}

func (u unpacked) checkServices(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	films, film := t.TempDir(), bytes.Repeat([]byte("pagoda"), 20_000)
	must(t, os.WriteFile(films+"/film.ts", film, 0o644))
	if said, _ := u.execStart(ctx, t, "headend", map[string]string{"FILMS": films}).CombinedOutput(); !bytes.Contains(said, []byte("give --iface")) {
		t.Errorf("with the packaged settings the head-end must refuse to send, and it says: %s", said)
	}

	for service, changes := range map[string]map[string]string{
		"headend": {"INTERFACE": "lo", "FILMS": films, "OPTIONS": "--http :8080 --bitrate 1M"},
		"gateway": {"INTERFACE": "lo", "BUFFER_DIR": t.TempDir()},
	} {
		command := u.execStart(ctx, t, service, changes)
		command.Stderr = t.Output()
		must(t, command.Start())
		t.Cleanup(func() { _ = command.Wait() }) // the end of ctx kills it
	}
	var got []byte
	nettest.Eventually(t, "the gateway to offer the film", func() bool {
		response, err := http.Get("http://127.0.0.1:7580/titles/film.ts")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		got, _ = io.ReadAll(response.Body) // a short film fails below
		return response.StatusCode == http.StatusOK
	})
	if !bytes.Equal(got, film) {
		t.Errorf("the gateway gave %d bytes that are not the film's %d", len(got), len(film))
	}
}

func (u unpacked) checkUnits(t *testing.T) {
	// Stand-ins for the rest of a system, and the drop-in where the manual puts it.
	for name, content := range map[string]string{
		"bin/sh":                                "",
		"usr/lib/systemd/system/sysinit.target": "[Unit]\n",
		"etc/systemd/system/pagodacast-.service.d/sealed.conf": u.text(t, "usr/share/pagodacast/sealed.conf"),
	} {
		must(t, os.MkdirAll(filepath.Dir(u.path(name)), 0o755))
		must(t, os.WriteFile(u.path(name), []byte(content), 0o644))
	}
	must(t, os.Chmod(u.path("bin/sh"), 0o755))
	root := "--root=" + string(u)
	for _, unit := range []string{"pagodacast-headend.service", "pagodacast-gateway.service"} {
		// A misspelt setting is only a warning.
		if said := run(t, ".", "systemd-analyze", "verify", root, unit); said != "" {
			t.Errorf("%s:\n%s", unit, said)
		}
		run(t, ".", "systemd-analyze", "security", "--offline=true", "--threshold=16", root, unit)
	}
	run(t, ".", "systemctl", root, "preset-all")
	if enabled, _ := filepath.Glob(u.path("etc/systemd/system/*.wants/*")); enabled != nil {
		t.Errorf("a system's first boot would start %q", enabled)
	}
}
