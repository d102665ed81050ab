package bench

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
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
	box.SplitDatagrams() // which costs the box what a wire does
	headEnd, film := network.AddHost("head-end"), l.film("short", shortLength)
	l.serve(headEnd, film, "--scheme", "gfdpb")
	sealed := func(cipher string, site int) []string {
		key := filepath.Join(l.TempDir(), "key")
		l.output(exec.Command(l.command, "keygen", "--cipher", cipher, key))
		flags := []string{"--key-file", key, "--announce", fmt.Sprintf("239.201.%d.1:7570", site)}
		l.serve(headEnd, append([]string{film, "--scheme", "gfdpb", "--group", fmt.Sprintf("239.202.%d.1", site)}, flags...)...)
		return flags
	}

	// Without its special instructions, this processor stands for those of 32-bit ARM and MIPS.
	const plainCPU = "cpu.all=off"
	boxes := []struct {
		name, debug string
		flags       []string
		target      float64
		shares      samples
	}{
		{name: "recv", target: 0.18},
		{name: "with no special instructions", debug: plainCPU, target: 0.28},
		{name: "the same, sealed with ChaCha20", debug: plainCPU, flags: sealed("chacha20", 1), target: 0.50},
		{name: "the same, sealed with AES", debug: plainCPU, flags: sealed("aes", 2)},
		{name: "recv --portable", flags: []string{"--portable"}},
	}
	var multicat samples
	for range rounds {
		multicat = append(multicat, l.peerCPU(box, "multicat", fmt.Sprint("-u -U -m ", datagramSize, " @%v/ifaddr=%v /dev/null")))
		for i, b := range boxes {
			boxes[i].shares = append(b.shares, l.recvCPU(box, b.debug, b.flags...))
		}
	}
	l.note("six multicat, of a core", multicat.show(2, "%"))
	for _, b := range boxes {
		ratio := b.shares.over(multicat)
		if figure := fmt.Sprintf("%s: %.2f%%", ratio.show(2, " ×"), b.shares.median()); b.target == 0 {
			l.note(b.name, figure)
		} else {
			l.judge(b.name, figure, fmt.Sprintf("at most %.2f ×", b.target), ratio.median() <= b.target)
		}
	}
}

// recvCPU measures a box that has begun to play.
func (l *lab) recvCPU(box *nettest.Host, debug string, flags ...string) float64 {
	recv := l.start(box, slices.Concat([]string{"env", "GODEBUG=" + debug}, l.recvArgs(box, "short", "--metrics", metricsPort), flags)...)
	defer recv.stop()
	nettest.Eventually(l, "playback", func() bool { return recv.proc("io", "wchar") > 100e3 })
	const packets = "pagodacast_receiver_packets_total"
	before := l.freshScrape(box)
	share := percentOfCore(cpuWindow, recv)
	after := l.freshScrape(box)
	if joined := after("pagodacast_receiver_groups_joined"); joined != groupsPerTitle {
		l.Fatalf("recv ended with %v groups joined", joined)
	}
	l.mustHaveTaken("recv", (after(packets)-before(packets))*datagramSize, groupsPerTitle)
	return share
}

// freshScrape asks twice, because the first request only wakes a box that sleeps.
func (l *lab) freshScrape(box *nettest.Host) func(name string) float64 {
	l.scrape(box, metricsPort)
	time.Sleep(10 * time.Millisecond)
	return l.scrape(box, metricsPort)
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
