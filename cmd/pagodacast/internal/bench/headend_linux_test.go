package bench

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	headEndTitles = 20
	// backToBack is the gap below which two datagrams are one burst: a tenth of their usual spacing.
	backToBack = 200 * time.Microsecond
)

// measureHeadEnd serves twenty titles to a switch, and times one group in each round.
// It listens on the head-end's own host, where datagrams are stamped as they are sent.
func measureHeadEnd(l *lab) {
	host := nettest.NewSwitch(l).AddHost("head-end")
	args := []string{"--http", headEndPort}
	for n := range headEndTitles {
		args = append(args, l.film(fmt.Sprint("title", n), 2*time.Minute))
	}
	serve := l.serve(host, args...)
	serve.awaitTitles(headEndTitles)
	sent := func() float64 { return l.scrape(host, headEndPort)("pagodacast_headend_bytes_total") }

	var share, rate, burst, lead samples
	for round := range rounds {
		arrivals := l.timeArrivals(host, group(round*(headEndTitles*groupsPerTitle-1)/(rounds-1)))
		before, began := sent(), time.Now()
		share = append(share, percentOfCore(cpuWindow, serve))
		bytes := sent() - before
		l.mustHaveTaken("serve", bytes, headEndTitles*groupsPerTitle)
		rate = append(rate, 8*bytes/1e6/time.Since(began).Seconds())

		times := arrivals()
		l.mustHaveTaken("the timed group", float64(len(times))*datagramSize, 1)
		longest, ahead := burstiness(times)
		burst, lead = append(burst, 1000*longest.Seconds()), append(lead, 1000*ahead.Seconds())
	}
	l.judge(fmt.Sprintf("serve, 20 titles, %.0f Mb/s", rate.median()), share.show(1, "%"), "under 50% of a core", share.median() < 50)
	l.note("longest burst of a group", burst.show(1, " ms"))
	l.note("queue on a link of exactly the group's rate", lead.show(1, " ms"))
}

// burstiness gives the longest run of datagrams that came back to back, and the
// longest queue that they would form at their mean rate, both as time at that rate.
func burstiness(arrivals []time.Duration) (burst, queue time.Duration) {
	spacing := (arrivals[len(arrivals)-1] - arrivals[0]) / time.Duration(len(arrivals)-1)
	run, queued := spacing, spacing
	for i := 1; i < len(arrivals); i++ {
		gap := arrivals[i] - arrivals[i-1]
		if gap >= backToBack {
			run = 0
		}
		run, queued = run+spacing, max(queued-gap, 0)+spacing
		burst, queue = max(burst, run), max(queue, queued)
	}
	return burst, queue
}

// timeArrivals joins a group. The function leaves it and returns when the kernel
// took in each datagram. Until then they queue, so listening disturbs nothing.
func (l *lab) timeArrivals(host *nettest.Host, group netip.AddrPort) func() []time.Duration {
	var fd int
	host.Do(func() {
		iface, err := net.InterfaceByName(host.Interface)
		l.must(err)
		fd, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		l.must(err)
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20) != nil {
			l.must(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 8<<20)) // needs net.core.rmem_max of 4 MB
		}
		l.must(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
		l.must(unix.Bind(fd, &unix.SockaddrInet4{Addr: group.Addr().As4(), Port: int(group.Port())}))
		l.must(unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: group.Addr().As4(), Ifindex: int32(iface.Index)}))
	})
	return func() (arrivals []time.Duration) {
		defer unix.Close(fd)
		payload, control := make([]byte, datagramSize), make([]byte, 64)
		for {
			if _, _, _, _, err := unix.Recvmsg(fd, payload, control, 0); err != nil {
				return arrivals
			}
			var stamp unix.KernelTimespec
			l.must(binary.Read(bytes.NewReader(control[unix.CmsgLen(0):]), binary.NativeEndian, &stamp))
			at := time.Duration(stamp.Sec)*time.Second + time.Duration(stamp.Nsec)
			if len(arrivals) > 0 && at < arrivals[0] {
				arrivals = nil // the kernel takes a moment to start stamping, and gave these the time of reading
			}
			arrivals = append(arrivals, at)
		}
	}
}

func TestBurstinessSeesARunAndACatchUp(t *testing.T) {
	const ms = time.Millisecond
	burst, queue := burstiness([]time.Duration{0, 8 * ms, 8 * ms, 8 * ms, 9 * ms, 10 * ms})
	if burst != 6*ms || queue != 8*ms {
		t.Errorf("burst %v and queue %v, want 6ms and 8ms", burst, queue)
	}
}
