package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	checkout   = "../.."
	modulePath = "github.com/pagodacast/pagodacast"
)

// runTool runs go or git in a folder, with no network.
func runTool(t *testing.T, folder string, environment []string, tool string, args ...string) string {
	t.Helper()
	nettest.Require(t)
	// At a low priority, so as not to hold up the films that play meanwhile.
	command := exec.CommandContext(t.Context(), "nice", append([]string{"-n", "10", nettest.Tool(t, tool)}, args...)...)
	command.Dir = folder
	command.Env = slices.Concat(os.Environ(), []string{"GOPROXY=off"}, environment)
	var complaint strings.Builder
	command.Stderr = &complaint
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, &complaint)
	}
	return strings.TrimSpace(string(output))
}

func runOn(t *testing.T, host *nettest.Host, program ...string) *process {
	t.Helper()
	return launch(t, host.Command(program[0], program[1:]...), program)
}

func wroteFilm(t *testing.T, p *process, f film) {
	t.Helper()
	if got := p.wait().succeeded().stdout; got != f.content {
		t.Errorf("%q wrote %d bytes that are not the film's %d", p.args, len(got), len(f.content))
	}
}

func TestTheExamplesRun(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 3*time.Second)
	bin := t.TempDir() + "/"
	runTool(t, checkout, nil, "go", "build", "-o", bin, "./examples/...")
	s.broadcast(f, "--channels", "3")
	box := s.AddHost("box")

	minimal := runOn(t, box, bin+"minimal", "eth0", f.name)
	setTopBox := runOn(t, box, bin+"settopbox", "-iface", "eth0", "-dir", t.TempDir(), "-device", "/dev/stdout", f.name)
	const text = "Early parts come often, late parts rarely, and all play in order.\n"
	wroteFilm(t, runOn(t, box, bin+"transport"), film{content: text})
	wroteFilm(t, minimal, f)
	wroteFilm(t, setTopBox, f)
}

func TestAModuleElsewhereImportsTheReceiverFromAGitURL(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 2*time.Second)

	// The repository is a snapshot of the working tree, and the module cache stands in for the proxy.
	repository, module := t.TempDir(), t.TempDir()
	git := func(args ...string) {
		runTool(t, checkout, []string{"GIT_CONFIG_GLOBAL=" + os.DevNull}, "git",
			append([]string{"--git-dir", repository, "-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	}
	git("init", "--bare", "--initial-branch", "main")
	git("--work-tree", ".", "add", "--all")
	git("--work-tree", ".", "commit", "--message", "Snapshot")
	environment := []string{
		"GOPRIVATE=" + modulePath,
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + repository + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + modulePath,
		"GOPROXY=file://" + runTool(t, checkout, nil, "go", "env", "GOMODCACHE") + "/cache/download",
		"GOSUMDB=off", "GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw",
	}
	putFile(t, filepath.Join(module, "main.go"), []byte(fileText(t, checkout+"/examples/minimal/main.go")))
	runTool(t, module, environment, "go", "mod", "init", "example.com/box")
	runTool(t, module, environment, "go", "get", modulePath+"/receiver@main")
	runTool(t, module, environment, "go", "build")

	s.broadcast(f, "--channels", "3")
	wroteFilm(t, runOn(t, s.AddHost("box"), filepath.Join(module, "box"), "eth0", f.name), f)
}

func TestA32BitARMBuildWorksUnderQEMU(t *testing.T) {
	t.Parallel()
	qemu, binary := nettest.Tool(t, "qemu-arm-static"), filepath.Join(t.TempDir(), "pagodacast")
	runTool(t, ".", []string{"GOARCH=arm"}, "go", "build", "-trimpath", "-o", binary) // as `make cross` has compiled it
	receive := func(t *testing.T, feed filmOn, flags ...string) viewer {
		report := filepath.Join(t.TempDir(), "report.json")
		program := []string{qemu, binary, "recv", feed.film.name, "--iface", feed.host.Interface, "-o", "-", "--report", report, "--timeout", patience.String()}
		return viewer{process: runOn(t, feed.host, append(program, flags...)...), film: feed.film, reportPath: report}
	}

	t.Run("receiving on two interfaces", func(t *testing.T) {
		s := newSite(t)
		feeds := twoInterfaces(t, s)
		for _, v := range []viewer{receive(t, feeds[0], "--source", s.headEnd.Address.String()), receive(t, feeds[1])} {
			if report := v.gotExactBytes(); report.Rejected != 0 {
				t.Errorf("the other interface's packets reached the box: %+v", report)
			}
		}
	})
	t.Run("parity and a key, at both ends", func(t *testing.T) {
		s, f, key := newSite(t), newFilm(t, "film", 3*time.Second), newKeyFile(t)
		program := []string{qemu, binary, "serve", f.path, "--iface", "eth0", "--channels", "3", "--loss", "10%", "--key-file", key}
		runOn(t, s.headEnd, append(program, f.flags...)...).awaitLog("On the air")
		box := s.AddHost("box")
		box.Lose(0.1)
		if report := receive(t, filmOn{f, box}, "--key-file", key).gotExactBytes(); report.Recovered == 0 {
			t.Errorf("nothing was rebuilt: %+v", report)
		}
	})
}
