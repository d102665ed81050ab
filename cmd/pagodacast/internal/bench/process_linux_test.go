package bench

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// maxLife ends a process that a fault has left running.
const maxLife = 5 * time.Minute

// A process runs in a host until it is stopped, its row ends or its life is over.
type process struct {
	lab     *lab
	command *exec.Cmd
	logPath string
	life    *time.Timer
	ended   chan struct{}
}

// start runs a command line and discards its standard output.
func (l *lab) start(host *nettest.Host, args ...string) *process {
	return l.startWriting(nil, host, args...)
}

func (l *lab) startWriting(output io.Writer, host *nettest.Host, args ...string) *process {
	p := &process{lab: l, command: host.Command(args[0], args[1:]...), ended: make(chan struct{})}
	p.logPath = filepath.Join(l.TempDir(), "log")
	log, err := os.Create(p.logPath)
	l.must(err)
	defer log.Close()
	p.command.Stdout, p.command.Stderr = output, log
	l.must(p.command.Start())
	p.life = time.AfterFunc(maxLife, p.stop)
	go func() {
		_ = p.command.Wait() // ProcessState tells how it ended
		close(p.ended)
	}()
	l.Cleanup(p.stop)
	return p
}

// startJSON runs a command line that prints JSON. The function waits for that and decodes it.
func (l *lab) startJSON(host *nettest.Host, args ...string) (*process, func(into any)) {
	var output strings.Builder
	p := l.startWriting(&output, host, args...)
	return p, func(into any) {
		p.wait()
		l.must(json.Unmarshal([]byte(output.String()), into))
	}
}

func (p *process) stop() {
	_ = p.command.Process.Kill() // it may have ended
	<-p.ended
}

func (p *process) wait() {
	if <-p.ended; !p.command.ProcessState.Success() {
		p.fail()
	}
}

// interruptAfter waits for the end, and asks for it once patience has run out.
func (p *process) interruptAfter(patience time.Duration) {
	select {
	case <-p.ended:
	case <-time.After(patience):
		_ = p.command.Process.Signal(unix.SIGTERM) // it may have ended
		<-p.ended
	}
}

func (p *process) mustRun() {
	select {
	case <-p.ended:
		p.fail()
	default:
	}
}

func (p *process) fail() {
	p.lab.Fatalf("%v: %v: %s", p.command, p.command.ProcessState, p.log())
}

func (p *process) log() string {
	text, err := os.ReadFile(p.logPath)
	p.lab.must(err)
	return string(text)
}

func (p *process) awaitLog(text string) { p.awaitRepeats(text, 1) }

// awaitTitles waits until a head-end has that many on the air.
func (p *process) awaitTitles(count int) { p.awaitRepeats("On the air", count) }

func (p *process) awaitRepeats(text string, count int) {
	for strings.Count(p.log(), text) < count {
		p.mustRun()
		time.Sleep(10 * time.Millisecond)
	}
}

// cpu is the time that all its threads have run, in user and kernel mode, to the nanosecond.
func (p *process) cpu() time.Duration {
	select {
	case <-p.ended:
		return p.command.ProcessState.UserTime() + p.command.ProcessState.SystemTime()
	default:
	}
	const schedulerClock = 2 // as in clock_getcpuclockid(3)
	var now unix.Timespec
	p.lab.must(unix.ClockGettime(int32(^p.command.Process.Pid<<3|schedulerClock), &now))
	return time.Duration(now.Nano())
}

// proc reads a number from one of its files in /proc.
func (p *process) proc(file, key string) (value float64) {
	p.mustRun()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.command.Process.Pid, file))
	p.lab.must(err)
	_, rest, _ := strings.Cut(string(text), key+":")
	_, err = fmt.Sscan(rest, &value)
	p.lab.must(err)
	return value
}

// percentOfCore is what the processes take together over a window that starts now.
func percentOfCore(window time.Duration, processes ...*process) float64 {
	var used time.Duration
	began := time.Now()
	for _, p := range processes {
		used -= p.cpu()
	}
	time.Sleep(window)
	for _, p := range processes {
		p.mustRun()
		used += p.cpu()
	}
	return 100 * used.Seconds() / time.Since(began).Seconds()
}

// scrape reads /metrics on a host's loopback, adding up over labels.
func (l *lab) scrape(host *nettest.Host, port string) func(name string) float64 {
	var conn net.Conn
	var err error
	host.Do(func() { conn, err = net.Dial("tcp4", "127.0.0.1"+port) })
	l.must(err)
	defer conn.Close()
	l.must(conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = io.WriteString(conn, "GET /metrics HTTP/1.0\r\n\r\n")
	l.must(err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	l.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	l.must(err)

	values := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		words := strings.Fields(line)
		if value, err := strconv.ParseFloat(words[len(words)-1], 64); err == nil && words[0] != "#" {
			name, _, _ := strings.Cut(words[0], "{")
			values[name] += value
		}
	}
	return func(name string) float64 {
		value, found := values[name]
		if !found {
			l.Fatalf("%s%s has no metric %s", host.Name, port, name)
		}
		return value
	}
}
