package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/pagodacast/pagodacast/internal/guard"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// measureViewing has the recv of the working tree and that of 0.1.0 play one whole title side by side, with the
// default plan. The targets were set against 0.1.0, so they do not move with later releases.
func measureViewing(l *lab) {
	baseline := guard.Releases[0]
	source := l.TempDir()
	l.output(exec.Command("sh", "-c", `cd "$(git rev-parse --show-toplevel)" && git archive "$0" | tar -x -C "$1" && go build -C "$1" -o . ./cmd/pagodacast`, baseline.Commit, source))

	network := nettest.NewSwitch(l)
	l.serve(network.AddHost("head-end"), l.film("short", shortLength)).life.Reset(2 * shortLength)
	var boxes [2]*process
	for i, command := range []string{l.command, filepath.Join(source, "pagodacast")} {
		host := network.AddHost(fmt.Sprint("box", i))
		host.SplitDatagrams() // which costs the box what a wire does
		boxes[i] = l.start(host, append([]string{command}, l.recvArgs(host, "short")[1:]...)...)
		boxes[i].life.Reset(2 * shortLength)
	}

	var seconds, wakeUps [2]float64
	hours := shortLength.Hours()
	for i, box := range boxes {
		box.wait()
		seconds[i] = box.cpu().Seconds() / hours
		wakeUps[i] = float64(box.command.ProcessState.SysUsage().(*syscall.Rusage).Nvcsw) / hours
		if !strings.Contains(box.log(), " 0 stalls") {
			l.Error(box.log())
		}
	}

	theirs := baseline.Number + "'s"
	l.judge("CPU for an hour of film", fmt.Sprintf("%.1f s, %.2f × %s", seconds[0], seconds[0]/seconds[1], theirs), "half of "+theirs, seconds[0] <= seconds[1]/2)
	l.judge("wake-ups for an hour of film", fmt.Sprintf("%.0f, %.2f × %s", wakeUps[0], wakeUps[0]/wakeUps[1], theirs), "half of "+theirs, wakeUps[0] <= wakeUps[1]/2)
}

// measureGateway has ffmpeg play a title's HLS playlist in real time, beside a recv that began with it.
func measureGateway(l *lab) {
	network := nettest.NewSwitch(l)
	box, other := network.AddHost("box"), network.AddHost("other")
	box.SplitDatagrams() // which costs the box what a wire does
	other.SplitDatagrams()
	l.serve(network.AddHost("head-end"), l.film("short", shortLength))
	gateway := l.start(box, l.command, "gateway", "--iface", box.Interface)
	gateway.awaitLog("http://")
	player := l.start(box, strings.Fields(nettest.Tool(l, "ffmpeg")+" -nostdin -v error -re -i http://127.0.0.1:7580/titles/short.m3u8 -c copy -f mpegts -")...)
	recv := l.start(other, l.recvArgs(other, "short")...)
	nettest.Eventually(l, "playback", func() bool { return recv.proc("io", "wchar") > 2e6 })
	nettest.Eventually(l, "the player", func() bool { return player.proc("io", "wchar") > 100e3 })

	var ours, plain samples
	for range rounds {
		before, played, recvBefore := gateway.cpu(), player.proc("io", "wchar"), recv.cpu()
		time.Sleep(steadyWindow)
		ours, plain = append(ours, (gateway.cpu()-before).Seconds()), append(plain, (recv.cpu()-recvBefore).Seconds())
		l.mustHaveTaken("the player", player.proc("io", "wchar")-played, 1)
	}
	ratio := ours.over(plain)
	l.judge("one HLS player, over recv", ratio.show(2, " ×"), "at most 1.5 ×", ratio.median() <= 1.5)
}

// memoryAfter is when a viewing's bookkeeping is at its largest: it holds packets from all over
// the reference title, and the runtime has made two of the collections that it forces on an idle heap.
const memoryAfter = 5 * time.Minute

// measureMemory plays the start of the reference title with the minimal example.
func measureMemory(l *lab) {
	host, minimal := nettest.NewHost(l), filepath.Join(l.dir, "minimal")
	l.output(exec.Command("env", "CGO_ENABLED=0", "go", "build", "-o", minimal, module+"/examples/minimal"))
	l.serve(host, l.film("reference", referenceLength)).life.Reset(2 * memoryAfter)
	box := l.start(host, minimal, host.Interface, "reference")
	box.life.Reset(2 * memoryAfter)
	time.Sleep(memoryAfter)
	box.mustRun()
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/smaps", box.command.Process.Pid))
	l.must(err)

	// The buffer's mappings are the ones that ask for huge pages.
	var resident, buffer, beside float64
	for line := range strings.Lines(string(maps)) {
		if _, _ = fmt.Sscanf(line, "Rss: %f", &resident); !strings.HasPrefix(line, "VmFlags:") {
			continue
		}
		if strings.Contains(line, " hg") {
			buffer += resident * 1024 / 1e6
		} else {
			beside += resident * 1024 / 1e6
		}
	}
	l.judge("resident beside the buffer", fmt.Sprintf("%.1f MB, beside %.0f MB", beside, buffer), "at most 20 MB", beside <= 20)
}
