package guard

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// patience bounds every wait; a test that passes never uses it up.
const patience = 90 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func write(t *testing.T, name, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// noiseFilm is the title "film", to be served with --bitrate.
func noiseFilm(t *testing.T, size int) (path, content string) {
	bytes := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(bytes) // never fails
	return write(t, "film.bin", string(bytes)), string(bytes)
}

// shortFilm plays for two seconds under shortFilmFlags, whose margin is longer than a busy machine keeps a process waiting.
func shortFilm(t *testing.T) (path, content string) { return noiseFilm(t, 200_000) }

const shortFilmFlags = "--bitrate 800k --channels 3 --margin 1s "

// A process is a program on a host. It ends with the test at the latest.
type process struct {
	t              *testing.T
	command        *exec.Cmd
	stdout, stderr string // files
	ended          chan struct{}
}

// start runs a program with the words of a line, and then arguments that may hold spaces.
func start(t *testing.T, host *nettest.Host, program, line string, args ...string) *process {
	t.Helper()
	args = append(strings.Fields(line), args...)
	folder := t.TempDir()
	p := &process{t, host.Command(program, args...), filepath.Join(folder, "stdout"), filepath.Join(folder, "stderr"), make(chan struct{})}
	create := func(path string) *os.File {
		file, err := os.Create(path)
		must(t, err)
		t.Cleanup(func() { file.Close() })
		return file
	}
	p.command.Stdout, p.command.Stderr = create(p.stdout), create(p.stderr)
	p.command.Env = append(os.Environ(), "XDG_CACHE_HOME="+folder)
	must(t, p.command.Start())
	go func() {
		_ = p.command.Wait() // the status is in ProcessState
		close(p.ended)
	}()
	t.Cleanup(func() {
		_ = p.command.Process.Kill() // it may have ended already
		if <-p.ended; t.Failed() && read(t, p.stderr) != "" {
			t.Logf("%s %q said:\n%s", program, args, read(t, p.stderr))
		}
	})
	return p
}

// await polls until done reports true, and fails the test if the process ends first.
func (p *process) await(what string, done func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		ended := p.hasEnded()
		if done() {
			return
		}
		if ended || time.Now().After(deadline) {
			p.t.Fatalf("%v did not %s", p.command, what)
		}
	}
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) awaitLog(words string) *process {
	p.t.Helper()
	p.await("say "+words, func() bool { return strings.Contains(read(p.t, p.stderr), words) })
	return p
}

func (p *process) awaitOutput(bytes int) {
	p.t.Helper()
	p.await("write enough", func() bool { return len(read(p.t, p.stdout)) >= bytes })
}

// wait gives the standard output once the process has ended, however it did.
func (p *process) wait() string {
	p.t.Helper()
	p.await("end", p.hasEnded)
	return read(p.t, p.stdout)
}

// output is wait for a process that must succeed.
func (p *process) output() string {
	p.t.Helper()
	output := p.wait()
	if !p.command.ProcessState.Success() {
		p.t.Fatalf("%v: %v", p.command, p.command.ProcessState)
	}
	return output
}

// interrupt presses Ctrl-C.
func (p *process) interrupt() string {
	p.t.Helper()
	_ = p.command.Process.Signal(os.Interrupt) // it may have ended already
	return p.wait()
}

// serve starts a head-end on the host's loopback, and waits until it is on the air.
func (v version) serve(t *testing.T, host *nettest.Host, line string, args ...string) *process {
	t.Helper()
	return start(t, host, v.command(), "serve --iface lo "+line, args...).awaitLog("On the air")
}

func (v version) newKeyFile(t *testing.T, host *nettest.Host) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "site.key")
	start(t, host, v.command(), "keygen", path).output()
	return path
}

// A viewing is a box that receives the title "film".
type viewing struct {
	*process
	report string
}

func (v version) tuneIn(t *testing.T, host *nettest.Host, line string, args ...string) viewing {
	t.Helper()
	report := filepath.Join(t.TempDir(), "report.json")
	return viewing{start(t, host, v.command(), "recv film --iface lo -o - --timeout 30s "+line, slices.Concat(args, []string{"--report", report})...), report}
}

// gets waits for the viewing to end with exactly these bytes.
func (v viewing) gets(content string) {
	v.t.Helper()
	if got := v.output(); got != content {
		v.t.Fatalf("the %d bytes received differ from the film's %d", len(got), len(content))
	}
}

// counted requires a counter of the finished viewing's report to be above zero.
func (v viewing) counted(counter string) {
	v.t.Helper()
	var report map[string]any
	must(v.t, json.Unmarshal([]byte(read(v.t, v.report)), &report))
	if count, _ := report[counter].(float64); count == 0 {
		v.t.Errorf("the viewing has no %s, so it proves nothing: %v", counter, report)
	}
}
