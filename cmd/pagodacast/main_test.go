package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	// commandVariable turns the test binary into the command, so that the race detector covers its processes too.
	commandVariable = "PAGODACAST_TEST_COMMAND"
	// noPrivileges is the option of setpriv that leaves root as weak as any user.
	noPrivileges = "--bounding-set=-all"
	// patience bounds every wait; a test that passes never uses it up.
	patience = nettest.HangTimeout
)

func TestMain(m *testing.M) {
	if os.Getenv(commandVariable) != "" {
		main()
	}
	// The tests mostly wait for a film to play. A -parallel on the command line still wins.
	if err := flag.Set("test.parallel", "8"); err != nil {
		log.Fatal(err)
	}
	nettest.Main(m)
}

// result is how a command line ended.
type result struct {
	t              testing.TB
	args           []string
	status         int
	stdout, stderr string
}

// execute runs a command line in this process. One that touches the network
// needs nettest.Require first, and shares loopback with every other test.
func execute(t testing.TB, args ...string) result {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr transcript
	status := run(ctx, args, &stdout, &stderr)
	return result{t, args, status, stdout.String(), stderr.String()}
}

// succeeded fails the test unless the status is 0.
func (r result) succeeded() result {
	r.t.Helper()
	if r.status != 0 {
		r.t.Fatalf("%q ended with status %d:\n%s", r.args, r.status, r.stderr)
	}
	return r
}

// failed checks the status, and that standard error ends in one line of complaint with all these words.
func (r result) failed(status int, words ...string) result {
	r.t.Helper()
	_, complaint, found := strings.Cut("\n"+r.stderr, "\npagodacast: ")
	if r.status != status || !found || strings.Count(complaint, "\n") != 1 {
		r.t.Fatalf("%q ended with status %d, want %d and one line of complaint:\n%s", r.args, r.status, status, r.stderr)
	}
	for _, word := range words {
		if !strings.Contains(complaint, word) {
			r.t.Errorf("the complaint of %q lacks %q: %s", r.args, word, complaint)
		}
	}
	return r
}

// A process is a program running on a host. It ends with the test at the latest.
type process struct {
	t              testing.TB
	args           []string
	command        *exec.Cmd
	stdout, stderr transcript
	ended          chan struct{}
}

// start runs the command as a process of its own on a host.
func start(t testing.TB, host *nettest.Host, args ...string) *process {
	t.Helper()
	return launch(t, commandOn(t, host, args...), args)
}

// commandOn prepares the command for launch, with no privileges and a cache folder of its own.
func commandOn(t testing.TB, host *nettest.Host, args ...string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	command := host.Command(nettest.Tool(t, "setpriv"), append([]string{noPrivileges, self}, args...)...)
	command.Env = append(os.Environ(), commandVariable+"=1", "XDG_CACHE_HOME="+t.TempDir(), "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	return command
}

// launch starts any program, and records whatever output has no other taker.
func launch(t testing.TB, command *exec.Cmd, args []string) *process {
	t.Helper()
	p := &process{t: t, args: args, command: command, ended: make(chan struct{})}
	if command.Stdout == nil {
		command.Stdout = &p.stdout
	}
	command.Stderr = &p.stderr
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = command.Wait() // the status is in ProcessState
		close(p.ended)
	}()
	t.Cleanup(func() {
		p.kill()
		if said := p.stderr.String(); strings.Contains(said, "DATA RACE") {
			t.Errorf("%q raced:\n%s", args, said)
		} else if t.Failed() {
			t.Logf("%q said:\n%s", args, said)
		}
	})
	return p
}

// serve starts a head-end on the host's interface and waits until it is on the air.
func serve(t testing.TB, host *nettest.Host, args ...string) *process {
	t.Helper()
	p := start(t, host, append([]string{"serve", "--iface", host.Interface}, args...)...)
	p.awaitLog("On the air")
	p.await("the plans, which follow the last title", func() bool { return p.stdout.String() != "" })
	return p
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// await polls until done reports true, and fails the test if the process ends first.
func (p *process) await(what string, done func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		running := p.running()
		if done() {
			return
		}
		if !running || time.Now().After(deadline) {
			p.t.Fatalf("%q never came to %s", p.args, what)
		}
	}
}

// awaitLog waits for words on standard error.
func (p *process) awaitLog(words string) {
	p.t.Helper()
	p.await("say "+words, func() bool { return strings.Contains(p.stderr.String(), words) })
}

// wait waits for the process to end by itself.
func (p *process) wait() result {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(patience):
		p.t.Fatalf("%q still runs after %v", p.args, patience)
	}
	return result{p.t, p.args, p.command.ProcessState.ExitCode(), p.stdout.String(), p.stderr.String()}
}

// interrupt presses Ctrl-C.
func (p *process) interrupt() result {
	p.t.Helper()
	_ = p.command.Process.Signal(os.Interrupt) // if it has ended, wait tells how
	return p.wait()
}

// kill is kill -9.
func (p *process) kill() {
	_ = p.command.Process.Kill() // it may have ended already
	<-p.ended
}

// transcript is output that may be read while it is written.
type transcript struct {
	mutex sync.Mutex
	text  bytes.Buffer
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.Write(p)
}

func (s *transcript) String() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.String()
}

func (s *transcript) Len() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.Len()
}

func expectEqual[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// expectBetween allows both ends.
func expectBetween[T cmp.Ordered](t testing.TB, what string, got, least, most T) {
	t.Helper()
	if got < least || got > most {
		t.Errorf("%s: got %v, want %v to %v", what, got, least, most)
	}
}

func fromJSON[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return value
}

// tempFile writes a file in a folder of its own and returns its path.
func tempFile(t testing.TB, name string, content []byte) string {
	t.Helper()
	return putFile(t, filepath.Join(t.TempDir(), name), content)
}

func putFile(t testing.TB, path string, content []byte) string {
	t.Helper()
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func fileText(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// noise is bytes that depend on the seed alone, to be served with --bitrate.
func noise(seed string, size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(content) // never fails
	return content
}
