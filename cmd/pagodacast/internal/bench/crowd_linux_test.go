package bench

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// The boxes are spread over processes, since each holds four descriptors.
	crowdProcesses, boxesPerProcess = 2, 2500
	// A box asks for rangesAtOnce ranges, and again crowdPause after it has them.
	rangesAtOnce, crowdBursts = 4, 2
	crowdPause                = time.Second
	crowdRange                = 8 * wire.DefaultPacketSize
	// crowdPatience ends the load, served or not.
	crowdPatience = 30 * time.Second
)

// crowdResult is what one process's boxes met.
type crowdResult struct {
	Served, Failures int64
	// FirstRepair is the seconds that each box which got its first ranges waited for them.
	FirstRepair []float64
}

// measureCrowd has 5,000 boxes repair at the same moment, and asks for /healthz meanwhile.
func measureCrowd(l *lab) {
	host, film := nettest.NewSwitch(l).AddHost("head-end"), l.film("crowd", time.Minute)
	// At this rate, a socket holds all that a group sends during the load.
	serve := l.serve(host, film, "--bitrate", "1M", "--http", headEndPort)
	content, err := os.ReadFile(film)
	l.must(err)
	id := sha256.Sum256(fmt.Appendf(nil, "%xcrowd", sha256.Sum256(content)))
	path := fmt.Sprintf("/titles/%x", id[:12])

	arrivals := l.timeArrivals(host, group(0))
	var crowds []*process
	var results []func(any)
	for n := range crowdProcesses {
		crowd, result := l.startJSON(host, l.roleArgs("crowd", fmt.Sprint(1+n), path)...)
		crowds, results = append(crowds, crowd), append(results, result)
	}
	var slowest time.Duration
	for _, crowd := range crowds {
		for ended := false; !ended; {
			slowest = max(slowest, timeHealth(host))
			select {
			case <-crowd.ended:
				ended = true
			case <-time.After(200 * time.Millisecond):
			}
		}
	}
	var pause time.Duration
	for times := arrivals(); len(times) > 1; times = times[1:] {
		pause = max(pause, times[1]-times[0])
	}
	var all crowdResult
	for _, result := range results {
		var part crowdResult
		result(&part)
		all = crowdResult{all.Served + part.Served, all.Failures + part.Failures, append(all.FirstRepair, part.FirstRepair...)}
	}
	if len(all.FirstRepair) == 0 {
		l.Fatalf("no box got anything from %s", path)
	}
	const boxes = crowdProcesses * boxesPerProcess
	l.judge("boxes served", fmt.Sprint(all.Served), fmt.Sprint(boxes), all.Served == boxes)
	l.note("wait for the first repair", fmt.Sprintf("%.1f s, at most %.1f s", samples(all.FirstRepair).median(), slices.Max(all.FirstRepair)))
	l.note("requests that had to be repeated", fmt.Sprint(all.Failures))
	l.note("slowest answer of /healthz", fmt.Sprintf("%.1f s", slowest.Seconds()))
	l.note("peak resident memory of serve", fmt.Sprintf("%.0f MB", serve.proc("status", "VmHWM")/1000))
	l.note("CPU of serve, and of the boxes", fmt.Sprintf("%.1f s, %.1f s", serve.cpu().Seconds(), (crowds[0].cpu()+crowds[1].cpu()).Seconds()))
	l.note("longest pause of a group", fmt.Sprintf("%d ms", pause.Milliseconds()))
	l.note("datagrams skipped", fmt.Sprint(l.scrape(host, headEndPort)("pagodacast_headend_skipped_datagrams_total")))
}

// timeHealth is how long /healthz takes to answer anything, or crowdPatience if it does not.
func timeHealth(host *nettest.Host) time.Duration {
	began := time.Now()
	var conn net.Conn
	var err error
	if host.Do(func() { conn, err = net.DialTimeout("tcp4", "127.0.0.1"+headEndPort, crowdPatience) }); err != nil {
		return crowdPatience
	}
	defer conn.Close()
	_ = conn.SetDeadline(began.Add(crowdPatience))
	_, _ = io.WriteString(conn, "GET /healthz HTTP/1.0\r\n\r\n")
	if answer, _ := io.ReadAll(conn); len(answer) == 0 {
		return crowdPatience
	}
	return time.Since(began)
}

// repairInACrowd plays the HTTP side of many boxes.
func repairInACrowd(args []string) (any, error) {
	debug.SetGCPercent(400) // the cores are for the head-end
	end := time.Now().Add(crowdPatience)
	var served, failures atomic.Int64
	var running sync.WaitGroup
	waits, boxes := make(chan float64, boxesPerProcess), make([]crowdBox, boxesPerProcess)
	for n := range boxes {
		// Each has a loopback address of its own to call, or they would run short of ports as no real box does.
		box := &boxes[n]
		box.server, box.path = fmt.Sprintf("127.%s.%d.%d%s", args[0], n/250, 1+n%250, headEndPort), args[1]
		running.Go(func() {
			time.Sleep(rand.N(400 * time.Millisecond))
			for burst := range crowdBursts {
				began := time.Now()
				if !box.repair(end, &failures) {
					return
				}
				if burst == 0 {
					waits <- time.Since(began).Seconds()
				}
				time.Sleep(crowdPause)
			}
			served.Add(1)
		})
	}
	running.Wait()
	runtime.KeepAlive(boxes) // with their idle connections
	close(waits)
	result := crowdResult{Served: served.Load(), Failures: failures.Load()}
	for wait := range waits {
		result.FirstRepair = append(result.FirstRepair, wait)
	}
	return result, nil
}

// crowdBox has a box's connections, time-out and back-off. It does without net/http's
// client, which for thousands of boxes would take most of the machine from the head-end.
type crowdBox struct {
	server, path string
	conns        [rangesAtOnce]net.Conn
}

// repair fetches rangesAtOnce ranges. After a failure it backs off and tries one alone.
func (b *crowdBox) repair(end time.Time, failures *atomic.Int64) bool {
	missing, failed := rangesAtOnce, 0
	for missing > 0 && time.Now().Before(end) {
		asked := missing
		if failed > 0 {
			asked = 1
		}
		var got atomic.Int64
		var requests sync.WaitGroup
		for n := range asked {
			requests.Go(func() {
				if b.fetch(n) {
					got.Add(1)
				}
			})
		}
		requests.Wait()
		missing -= int(got.Load())
		if lost := asked - int(got.Load()); lost == 0 {
			failed = 0
		} else {
			failures.Add(int64(lost))
			failed += lost
			pause := min(100*time.Millisecond<<min(failed-1, 10), 5*time.Second)
			time.Sleep(min(pause+rand.N(pause), time.Until(end)))
		}
	}
	return missing == 0
}

// fetch uses the nth connection. As net/http does, it dials again if the server has closed that meanwhile.
func (b *crowdBox) fetch(n int) bool {
	deadline := time.Now().Add(3 * time.Second)
	for reused := b.conns[n] != nil; ; reused = false {
		var err error
		if !reused {
			if b.conns[n], err = (&net.Dialer{Deadline: deadline, KeepAlive: -1}).Dial("tcp4", b.server); err != nil {
				return false
			}
		}
		if b.exchange(b.conns[n], n*crowdRange, deadline) {
			return true
		}
		b.conns[n].Close()
		if b.conns[n] = nil; !reused {
			return false
		}
	}
}

func (b *crowdBox) exchange(conn net.Conn, first int, deadline time.Time) bool {
	_ = conn.SetDeadline(deadline)
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: %s\r\nRange: bytes=%d-%d\r\n\r\n", b.path, b.server, first, first+crowdRange-1)
	response, err := http.ReadResponse(bufio.NewReaderSize(conn, 512), nil)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	length, err := io.Copy(io.Discard, response.Body)
	return err == nil && response.StatusCode == http.StatusPartialContent && length == crowdRange
}
