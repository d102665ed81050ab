package bench

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

var soakTime = flag.Duration("soak", 10*time.Minute, "how long BenchmarkSoak runs")

const (
	faultTime = 2 * time.Second
	calmTime  = time.Second
	// leastSoak gives every quarter of the run several samples.
	leastSoak = 5 * time.Minute
)

// A gauge is a metric that must stay flat, give or take its slack.
type gauge struct {
	name, metric string
	unit, slack  float64
}

var (
	goroutines  = gauge{"goroutines", "go_goroutines", 1, 2}
	descriptors = gauge{"descriptors", "process_open_fds", 1, 2}
	resident    = gauge{"resident MB", "process_resident_memory_bytes", 1e6, 4}
	liveHeap    = gauge{"live heap, kB", "go_memstats_heap_alloc_bytes", 1e3, 128}
	// The counts of a process at work include its repair connections, which come and go.
	busyGoroutines  = gauge{"goroutines", "go_goroutines", 1, 6}
	busyDescriptors = gauge{"descriptors", "process_open_fds", 1, 6}
)

// A subject is a process that lasts the whole run.
type subject struct {
	name    string
	process *process
	host    *nettest.Host
	port    string
	gauges  []gauge
	history map[gauge]samples
}

// BenchmarkSoak keeps boxes busy on a faulty network, and fails if anything grows. A restart
// would hide a head-end's leak, so one head-end lasts the whole run while another is killed.
func BenchmarkSoak(b *testing.B) {
	if *soakTime < leastSoak {
		b.Fatalf("a soak needs %v or more", leastSoak)
	}
	l := newLab(b)
	network := nettest.NewSwitch(b)
	lasting, mortal, box := network.AddHost("head-end"), network.AddHost("restarted head-end"), network.AddHost("box")
	feature, trailer := l.film("feature", *soakTime+2*time.Minute), l.film("trailer", time.Minute)
	serveTrailer := func() *process { return l.serve(mortal, trailer, "--group", group(groupsPerTitle).Addr().String()) }
	restarted := serveTrailer()

	busy, atRest := []gauge{busyGoroutines, busyDescriptors, resident}, []gauge{goroutines, descriptors, resident, liveHeap}
	headEnd := &subject{name: "serve", host: lasting, port: headEndPort, gauges: busy,
		process: l.serve(lasting, feature, "--http", headEndPort)}
	viewer := &subject{name: "one long viewing", host: box, port: metricsPort, gauges: busy,
		process: l.start(box, l.recvArgs(box, "feature", "--pace", "--buffer", "16M", "--metrics", metricsPort)...)}
	zapper := &subject{name: "short viewings", host: box, port: viewersPort, gauges: atRest}
	var zapped func(any)
	zapper.process, zapped = l.startJSON(box, l.roleArgs("viewers", feature, trailer)...)
	subjects := []*subject{headEnd, viewer, zapper}
	for _, s := range subjects {
		s.history = map[gauge]samples{}
		s.process.life.Reset(*soakTime + maxLife)
	}

	faults := []struct{ cause, cure func() }{
		{func() {}, func() {}}, // lets a viewing start in peace
		{func() { box.Lose(0.05) }, box.Restore},
		{box.Outage, box.Restore},
		{box.Expire, func() {}}, // the box must find the cure
		{box.LinkDown, box.LinkUp},
		{lasting.LinkDown, lasting.LinkUp},
		{func() { restarted.stop() }, func() { restarted = serveTrailer() }},
	}
	cycles := 0
	for began := time.Now(); time.Since(began) < *soakTime; cycles++ {
		for _, fault := range faults {
			fault.cause()
			time.Sleep(faultTime)
			fault.cure()
			time.Sleep(calmTime)
		}
		fmt.Printf("%v:", time.Since(began).Round(time.Second))
		for _, s := range subjects {
			l.sample(s)
		}
		fmt.Println()
	}

	for _, s := range subjects {
		l.judgeFlatness(s)
	}
	played := l.scrape(box, metricsPort)("pagodacast_receiver_position_seconds")
	var work viewersWork
	l.must(zapper.process.command.Process.Signal(syscall.SIGTERM))
	zapped(&work)
	l.table.print(os.Stdout)
	fmt.Printf("\n%d of each fault. The long viewing played %.0f s. Short viewings: %+v\n", cycles, played, work)

	// Flat figures mean nothing unless the boxes did enough.
	if played < soakTime.Seconds()/2 {
		b.Error("the long viewing played for less than half of the run")
	}
	if work.Played < work.TuneIns/2 {
		b.Error("fewer than half of the short viewings played")
	}
	if work.Seeks == 0 {
		b.Error("no short viewing sought")
	}
	if work.Rejoins == 0 {
		b.Error("no short viewing rejoined a group")
	}
}

func (l *lab) sample(s *subject) {
	s.process.mustRun()
	metric := l.scrape(s.host, s.port)
	fmt.Printf("  %s", s.name)
	for _, g := range s.gauges {
		value := metric(g.metric) / g.unit
		s.history[g] = append(s.history[g], value)
		fmt.Printf(" %.0f", value)
	}
}

func (l *lab) judgeFlatness(s *subject) {
	l.row = s.name
	for _, g := range s.gauges {
		early, late := floors(s.history[g])
		flat := late <= early+g.slack
		l.judge(g.name, fmt.Sprintf("%s, floor %.0f then %.0f", s.history[g].show(0, ""), early, late), fmt.Sprintf("floor rises %.0f at most", g.slack), flat)
		if !flat {
			l.Errorf("%s: %s grew: %.0f", s.name, g.name, s.history[g])
		}
	}
}

// floors gives the least value in the second quarter of a run and in the last.
// Work in hand raises single samples; only a leak raises them all.
func floors(history samples) (early, late float64) {
	quarter := len(history) / 4
	return slices.Min(history[quarter : 2*quarter]), slices.Min(history[len(history)-quarter:])
}

func TestFloorsTellALeakFromWarmUpAndPeaks(t *testing.T) {
	if early, late := floors(samples{1, 5, 9, 30, 9, 9, 40, 9}); early != 9 || late != 9 {
		t.Errorf("a flat run has floors %v and %v", early, late)
	}
	if early, late := floors(samples{1, 2, 3, 30, 5, 6, 7, 8}); early != 3 || late != 7 {
		t.Errorf("a leak has floors %v and %v", early, late)
	}
}
