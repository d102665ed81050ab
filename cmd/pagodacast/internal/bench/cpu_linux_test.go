package bench

import (
	"fmt"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	cpuWindow    = 4 * time.Second
	datagramSize = wire.HeaderSize + wire.DefaultPacketSize
	// metricsPort is where a box answers, and headEndPort where a head-end does.
	metricsPort = ":9100"
	headEndPort = ":8080"
)

// measureCPU gives each program the same six groups in turn, behind a switch, so datagrams come one by one.
func measureCPU(l *lab) {
	network := nettest.NewSwitch(l)
	box := network.AddHost("box")
	l.serve(network.AddHost("head-end"), l.film("short", shortLength), "--scheme", "gfdpb")

	var ours, multicat, ffmpeg, portable samples
	for range rounds {
		ours = append(ours, l.recvCPU(box))
		multicat = append(multicat, l.peerCPU(box, "multicat", fmt.Sprint("-u -U -m ", datagramSize, " @%v/ifaddr=%v /dev/null")))
		ffmpeg = append(ffmpeg, l.peerCPU(box, "ffmpeg", "-nostdin -v error -f data -raw_packet_size 32768 -i udp://%v?localaddr=%v -map 0 -c copy -f data -"))
		portable = append(portable, l.recvCPU(box, "--portable"))
	}
	ratio := ours.over(multicat)
	l.judge("recv over six multicat", ratio.show(2, " ×"), "at most 0.30 ×", ratio.median() <= 0.30)
	l.note("recv over six ffmpeg", ours.over(ffmpeg).show(2, " ×"))
	l.note("recv over recv --portable", ours.over(portable).show(2, " ×"))
	l.note("recv, of a core", ours.show(2, "%"))
	l.note("six multicat", multicat.show(2, "%"))
	l.note("six ffmpeg", ffmpeg.show(2, "%"))
	l.note("recv --portable", portable.show(2, "%"))
}

// recvCPU measures a box that has begun to play.
func (l *lab) recvCPU(box *nettest.Host, flags ...string) float64 {
	recv := l.start(box, l.recvArgs(box, "short", append(flags, "--metrics", metricsPort)...)...)
	defer recv.stop()
	nettest.Eventually(l, "playback", func() bool { return recv.proc("io", "wchar") > 100e3 })
	const packets = "pagodacast_receiver_packets_total"
	before := l.scrape(box, metricsPort)
	share := percentOfCore(cpuWindow, recv)
	after := l.scrape(box, metricsPort)
	if joined := after("pagodacast_receiver_groups_joined"); joined != groupsPerTitle {
		l.Fatalf("recv ended with %v groups joined", joined)
	}
	l.mustHaveTaken("recv", (after(packets)-before(packets))*datagramSize, groupsPerTitle)
	return share
}

// peerCPU measures one process for each group. Its options are a format for the group and the box's address.
func (l *lab) peerCPU(box *nettest.Host, program, options string) float64 {
	var peers []*process
	for n := range groupsPerTitle {
		args := strings.Fields(fmt.Sprintf(options, group(n), box.Address))
		peer := l.start(box, append([]string{nettest.Tool(l, program)}, args...)...)
		defer peer.stop()
		peers = append(peers, peer)
	}
	written := func() (total float64) {
		for _, peer := range peers {
			total += peer.proc("io", "wchar")
		}
		return total
	}
	for _, peer := range peers {
		nettest.Eventually(l, program+" to receive", func() bool { return peer.proc("io", "wchar") > 100e3 })
	}
	before := written()
	share := percentOfCore(cpuWindow, peers...)
	l.mustHaveTaken(program, written()-before, groupsPerTitle)
	return share
}

// mustHaveTaken refuses the figure of a program that was cheap because it missed its input.
func (l *lab) mustHaveTaken(program string, bytes, groups float64) {
	if least := 0.95 * groups * filmRate / 8 * cpuWindow.Seconds(); bytes < least {
		l.Fatalf("%s moved %.0f bytes, and not the %.0f or more of its groups; is the machine busy?", program, bytes, least)
	}
}
