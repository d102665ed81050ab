package guard

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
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

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return value
}

// A process is a program on a host. It ends with the test at the latest.
type process struct {
	t       *testing.T
	command *exec.Cmd
	// stdout and stderr are files, and cache is the folder that the program takes for the user's cache.
	stdout string
	stderr string
	cache  string
	ended  chan struct{}
}

// start runs a program with the words of a line, and then arguments that may hold spaces.
func start(t *testing.T, host *nettest.Host, program, line string, args ...string) *process {
	t.Helper()
	args = append(strings.Fields(line), args...)
	folder := t.TempDir()
	p := &process{
		t:       t,
		command: host.Command(program, args...),
		stdout:  filepath.Join(folder, "stdout"),
		stderr:  filepath.Join(folder, "stderr"),
		cache:   folder,
		ended:   make(chan struct{}),
	}
	p.command.Stdout = create(t, p.stdout)
	p.command.Stderr = create(t, p.stderr)
	p.command.Env = append(os.Environ(), "XDG_CACHE_HOME="+p.cache)

	must(t, p.command.Start())
	go func() {
		_ = p.command.Wait() // the status is in ProcessState
		close(p.ended)
	}()

	t.Cleanup(func() {
		_ = p.command.Process.Kill() // it may have ended already
		<-p.ended
		if t.Failed() && read(t, p.stderr) != "" {
			t.Logf("%s %q said:\n%s", program, args, read(t, p.stderr))
		}
	})
	return p
}

// create makes a file that stays open until the test ends.
func create(t *testing.T, path string) *os.File {
	t.Helper()
	file, err := os.Create(path)
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

// await polls until done reports true, and fails the test if the process ends first.
func (p *process) await(what string, done func() bool) {
	p.t.Helper()
	deadline := time.Now().Add(patience)
	for {
		// These are read before done is asked, so that done has seen all that the process did until then.
		ended := p.hasEnded()
		late := time.Now().After(deadline)
		if done() {
			return
		}
		if ended || late {
			p.t.Fatalf("%v did not %s", p.command, what)
		}
		time.Sleep(20 * time.Millisecond)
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
	p.awaitFile(p.stdout, bytes)
}

// awaitFile waits until the process has written this much to a file.
func (p *process) awaitFile(path string, bytes int) {
	p.t.Helper()
	p.await("write enough", func() bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() >= int64(bytes)
	})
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
