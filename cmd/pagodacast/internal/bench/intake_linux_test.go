package bench

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// intakePatience ends a viewing that cannot keep up; one that can takes five seconds.
	intakePatience = 15 * time.Second
	bareWindow     = 3 * time.Second
	barePoll       = 5 * time.Millisecond
)

// viewing is what recv reports.
type viewing struct {
	Verified    bool    `json:"verified"`
	Stalls      int     `json:"stalls"`
	Packets     float64 `json:"packets"`
	KernelDrops int64   `json:"kernel_drops"`
}

func (l *lab) readViewing(path string) (v viewing) {
	text, err := os.ReadFile(path)
	l.must(err)
	l.must(json.Unmarshal(text, &v))
	return v
}

// measureIntake plays whole titles without parity at gigabits a second, with
// the head-end on one core and the box, or the bare drain, on another.
func measureIntake(l *lab) {
	host, cores := nettest.NewHost(l), l.twoCores()
	l.start(host, pinned(cores[0], l.roleArgs("send", l.film("short", shortLength)))...).awaitLog("On the air")
	sent := func() float64 { return l.scrape(host, headEndPort)(sentMetric) }
	gigabits := func(packets float64, in time.Duration) float64 {
		return packets * wire.DefaultPacketSize * 8 / 1e9 / in.Seconds()
	}

	var offered, ours, bare samples
	var drops int64
	var stalls, whole int
	for range rounds {
		report := filepath.Join(l.TempDir(), "report.json")
		before, began := sent(), time.Now()
		recv := l.start(host, pinned(cores[1], l.recvArgs(host, "short", "--no-repair", "--report", report))...)
		recv.interruptAfter(intakePatience)
		offered = append(offered, gigabits(sent()-before, time.Since(began)))
		v := l.readViewing(report)
		ours, drops, stalls = append(ours, gigabits(v.Packets, recv.cpu())), drops+v.KernelDrops, stalls+v.Stalls
		if v.Verified {
			whole++
		}

		var packets float64
		drain, result := l.startJSON(host, pinned(cores[1], l.roleArgs("drain"))...)
		result(&packets)
		bare = append(bare, gigabits(packets, drain.cpu()))
	}
	l.judge("intake of one core", fmt.Sprintf("%s, %d drops, %d stalls, %d of %d whole", offered.show(2, " Gb/s"), drops, stalls, whole, rounds),
		"5 Gb/s, no loss", offered.median() >= 5 && drops == 0 && stalls == 0 && whole == rounds)
	ratio := ours.over(bare)
	l.note("intake for a CPU second, over a bare drain's", ratio.show(2, " ×"))
	l.note("recv, for a CPU second", ours.show(1, " Gb"))
	l.note("bare drain, for a CPU second", bare.show(1, " Gb"))
}

func (l *lab) twoCores() (cores []int) {
	var allowed unix.CPUSet
	l.must(unix.SchedGetaffinity(0, &allowed))
	if allowed.Count() < 2 {
		l.Fatal("this row needs two cores")
	}
	for core := 0; len(cores) < 2; core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores
}

func pinned(core int, args []string) []string {
	return slices.Concat([]string{"taskset", "--cpu-list", strconv.Itoa(core)}, args)
}

// drainBare counts the datagrams of six groups with the box's own sockets, and does nothing with them.
func drainBare([]string) (any, error) {
	var sockets []*mcast.Socket
	for n := range groupsPerTitle {
		socket, err := mcast.Join(mcast.Options{Interface: "lo", Group: group(n), Buffer: 16 << 20})
		if err != nil {
			return nil, err
		}
		defer socket.Close()
		sockets = append(sockets, socket)
	}
	var datagrams int64
	for end := time.Now().Add(bareWindow); time.Now().Before(end); time.Sleep(barePoll) {
		for _, socket := range sockets {
			if _, err := socket.Drain(func([]byte, netip.Addr) { datagrams++ }); err != nil {
				return nil, err
			}
		}
	}
	return datagrams, nil
}
