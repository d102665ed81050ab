package main

import (
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// A mirror is capture tools that watch a box.
type mirror struct {
	t     testing.TB
	box   *nettest.Host
	tools map[string]*process // by the file that each writes
}

// newMirror starts tcpdump and dumpcap at the box's switch port.
func newMirror(t testing.TB, box *nettest.Host) mirror {
	t.Helper()
	m, port := mirror{t, box, map[string]*process{}}, box.Port()
	m.tcpdump(port, "-i", port.Interface)
	m.add(port, "dumpcap", "File: ", "-q", "-B", "32", "-i", port.Interface)
	return m
}

func (m mirror) tcpdump(host *nettest.Host, args ...string) (path string) {
	m.t.Helper()
	return m.add(host, "tcpdump", "listening on", append(args, "-Z", "root", "-U", "-B", "32768")...)
}

// add starts a tool on a host, and waits until it says that it is ready.
func (m mirror) add(host *nettest.Host, tool, ready string, args ...string) (path string) {
	m.t.Helper()
	path = filepath.Join(m.t.TempDir(), tool)
	args = append(args, "-w", path)
	m.tools[path] = launch(m.t, host.Command(nettest.Tool(m.t, tool), args...), args)
	m.tools[path].awaitLog(ready)
	return path
}

// stop waits until the files hold all that has crossed the port, and returns their paths.
func (m mirror) stop(headEnd *nettest.Host) (paths []string) {
	m.t.Helper()
	const mark = "the end of the capture"
	m.box.Do(func() {
		conn, err := net.Dial("udp4", headEnd.Address.String()+":9")
		if err == nil {
			defer conn.Close()
			_, err = conn.Write([]byte(mark))
		}
		if err != nil {
			m.t.Fatal(err)
		}
	})
	for path, tool := range m.tools {
		tool.await("write the last frame", func() bool { return strings.Contains(fileText(m.t, path), mark) })
		tool.interrupt()
		paths = append(paths, path)
	}
	return paths
}

// dropData has the switch drop the head-end's data for a time, which the kernel itself ends.
func dropData(headEnd *nettest.Host, length time.Duration) {
	port := headEnd.Port()
	port.Run("nft", fmt.Sprintf(`add table netdev cut; delete table netdev cut; table netdev cut {
		set ports { type inet_service; flags timeout; elements = { 7571 timeout %dms }; }
		chain lose { type filter hook ingress device %s priority 0; udp dport @ports drop; }
	}`, length.Milliseconds(), port.Interface))
}

// A mishap befalls a captured viewing.
type mishap struct {
	name   string
	before func(s site)
	during func(s site, headEnd station, box *nettest.Host, v viewer)
	// lateStart and stall are the verdicts wanted, if any.
	lateStart, stall report.Culprit
	evidence         string
}

var mishaps = []mishap{
	{name: "a clean network"},
	{
		name: "a slow join", lateStart: report.Network,
		before: func(s site) { dropData(s.headEnd, patience) },
		during: func(s site, _ station, box *nettest.Host, v viewer) {
			v.await("join a data group", func() bool { return len(box.Memberships()) > 3 })
			dropData(s.headEnd, 600*time.Millisecond)
		},
	},
	{name: "an outage", stall: report.Network, during: func(s site, _ station, _ *nettest.Host, v viewer) {
		v.awaitPlayback()
		dropData(s.headEnd, 1200*time.Millisecond)
	}},
	{name: "a head-end that pauses and catches up", stall: report.HeadEnd, during: pause(testMargin + 500*time.Millisecond)},
	{name: "a head-end that pauses and skips", stall: report.HeadEnd, evidence: "another address or port", during: pause(2200 * time.Millisecond)},
}

func pause(length time.Duration) func(site, station, *nettest.Host, viewer) {
	return func(_ site, headEnd station, _ *nettest.Host, v viewer) {
		v.awaitPlayback()
		_ = headEnd.command.Process.Signal(syscall.SIGSTOP) // if it has ended, the viewing tells
		time.Sleep(length)
		_ = headEnd.command.Process.Signal(syscall.SIGCONT)
	}
}

// capture plays a film through the mishap. It returns the box's own report, and the replay of each capture.
func (m mishap) capture(s site) (own viewingReport, runs []report.Run) {
	t := s.t
	f := newFilm(t, "film", 8*time.Second)
	headEnd, box := s.broadcast(f, "--channels", "3", "--loss", "0"), s.AddHost("box")
	mirror := newMirror(t, box)
	if m.before != nil {
		m.before(s)
	}
	v := tuneIn(t, box, f)
	if m.during != nil {
		m.during(s, headEnd, box, v)
	}
	own = v.gotExactBytes()
	for _, path := range mirror.stop(s.headEnd) {
		written := filepath.Join(t.TempDir(), "film")
		r := fromJSON[report.Report](t, execute(t, "replay", path, "--json", "-o", written).succeeded().stdout)
		if len(r.Records) != 1 || r.Records[0].Startup == nil || fileText(t, written) != f.content {
			t.Fatalf("%s: not one viewing of the whole film: %+v", path, r)
		}
		runs = append(runs, r.Records[0])
	}
	return own, runs
}

// A busy machine makes the box late in a way that no capture shows. So this holds the replay to the box's
// startup from one side, and to the plan from the other. BenchmarkReplayAgainstTheBox measures both sides.
func TestCapturesOfARealBoxAgreeWithItsReport(t *testing.T) {
	t.Parallel()
	for _, m := range mishaps {
		t.Run(m.name, func(t *testing.T) {
			own, runs := m.capture(newSite(t))
			for _, run := range runs {
				m.checkFound(t, own, run)
				if nettest.Timed() {
					m.checkNothingElseFound(t, own, run)
				}
			}
		})
	}
}

// explains reports whether a finding about a stall has the verdict and evidence that the mishap should get.
func (m mishap) explains(stall report.Finding) bool {
	return stall.Verdict == m.stall && strings.Contains(stall.Evidence, m.evidence)
}

// checkFound holds the replay to the box's startup, and wants the mishap noticed by both and blamed rightly.
func (m mishap) checkFound(t *testing.T, own viewingReport, run report.Run) {
	t.Helper()
	startup := float64(*run.Startup)
	if startup > own.Startup+0.030 {
		t.Errorf("the replay starts after %.3f s, later than the box's %.3f s", startup, own.Startup)
	}
	if startup < own.PromisedWait-0.030 {
		t.Errorf("the replay starts after %.3f s, sooner than the promised %.3f s", startup, own.PromisedWait)
	}

	if late := run.Capture.LateStart; m.lateStart != "" && (late == nil || late.Verdict != m.lateStart) {
		t.Errorf("the late start: %+v", late)
	}
	if m.stall == "" {
		return
	}
	if own.Stalls == 0 {
		t.Errorf("the box did not stall: %+v", own)
	}
	if run.Stalls == 0 {
		t.Errorf("the replay did not stall: %+v", run)
	}
	if !slices.ContainsFunc(run.Capture.Stalls, m.explains) {
		t.Errorf("no stall is blamed on the %s with %q: %+v", m.stall, m.evidence, run.Capture.Stalls)
	}
}

// checkNothingElseFound is for an idle machine, where the mishap is the only fault.
func (m mishap) checkNothingElseFound(t *testing.T, own viewingReport, run report.Run) {
	t.Helper()
	if run.Lost != own.Lost {
		t.Errorf("the replay lost %d packets, and the box %d", run.Lost, own.Lost)
	}
	if m.stall == "" && own.Stalls+run.Stalls > 0 {
		t.Errorf("the box stalled %d times, and the replay %d", own.Stalls, run.Stalls)
	}
	for _, stall := range run.Capture.Stalls {
		if !m.explains(stall) {
			t.Errorf("a stall has another cause: %+v", stall)
		}
	}
}

// BenchmarkReplayAgainstTheBox reports the most by which a replay differs from the box's own report. Run it on an idle machine.
func BenchmarkReplayAgainstTheBox(b *testing.B) {
	for _, m := range mishaps {
		b.Run(m.name, func(b *testing.B) {
			var startup, stallTime, stalls float64
			for b.Loop() {
				own, runs := m.capture(anotherSite(b))
				for _, run := range runs {
					startup = max(startup, math.Abs(float64(*run.Startup)-own.Startup))
					stallTime = max(stallTime, math.Abs(float64(run.StallTime)-own.StallTime))
					stalls = max(stalls, math.Abs(float64(run.Stalls-own.Stalls)))
				}
			}
			b.ReportMetric(1000*startup, "ms-startup")
			b.ReportMetric(1000*stallTime, "ms-stalled")
			b.ReportMetric(stalls, "stalls")
			if startup > 0.030 {
				b.Errorf("the startups differ by %.0f ms, and the target is 30", 1000*startup)
			}
		})
	}
}

// At this rate the head-end sends several datagrams of a group at once, and a virtual link keeps them in one frame.
func TestCapturesOnTheBoxItselfShowNoLoss(t *testing.T) {
	t.Parallel()
	for _, link := range []string{"loopback", "veth"} {
		for _, sealing := range []string{"plain", "sealed"} {
			t.Run(link+" "+sealing, func(t *testing.T) {
				s := newSite(t)
				var box *nettest.Host
				if link == "loopback" {
					box = nettest.NewHost(t)
					s.headEnd = box
				} else {
					box = s.AddHost("box")
				}

				var key []string
				if sealing == "sealed" {
					key = []string{"--key-file", tempFile(t, "key", []byte(wire.NewKeyText()))}
				}
				checkCapturesOnTheBox(t, s, box, key)
			})
		}
	}
}

func checkCapturesOnTheBox(t *testing.T, s site, box *nettest.Host, key []string) {
	f := newFilm(t, "film", 5*time.Second)
	f.flags = []string{"--bitrate", "8M"}
	headEnd := s.broadcast(f, append(key, "--channels", "1", "--loss", "0")...)
	list := start(t, box, append([]string{"list", "--json", "--iface", box.Interface}, key...)...)
	titles := tempFile(t, "titles.json", []byte(list.wait().succeeded().stdout))

	m := mirror{t, box, map[string]*process{}}
	whole := m.tcpdump(box, "-i", box.Interface)
	cooked := m.tcpdump(box, "-i", "any")
	snapped := m.tcpdump(box, "-i", box.Interface, "-s", "256")
	own := tuneIn(t, box, f, key...).gotExactBytes()
	headEnd.kill()
	m.stop(s.headEnd)

	for path, flags := range map[string][]string{whole: key, cooked: key, snapped: {"--title-file", titles}} {
		r := fromJSON[report.Report](t, execute(t, append([]string{"replay", path, "--json"}, flags...)...).succeeded().stdout)
		run := r.Records[0]
		expectBetween(t, "the loss", run.Lost, 0, own.Lost)
		expectEqual(t, "whether the viewing finished", run.Capture.Finished, true)
		expectEqual(t, "whether the SHA-256 was checked", run.Verified, path != snapped)
		expectEqual(t, "whether a note tells of hidden datagrams", strings.Contains(fmt.Sprint(r.Notes), "has joined"), path == snapped)
		if nettest.Timed() {
			expectEqual(t, "the stalls", run.Stalls, 0)
		}
	}
}

// viewingFrames are those of a box that plays a short film.
func viewingFrames(t *testing.T) (frames []capturetest.Frame) {
	t.Helper()
	title, err := headend.NewTitle("film", noise("film", 100_000), filmBitRate)
	if err != nil {
		t.Fatal(err)
	}
	plan, err := schedule.New(title.Timing, schedule.Options{Channels: 2, Margin: schedule.DefaultMargin})
	if err != nil {
		t.Fatal(err)
	}
	broadcast, err := headend.New(t.Context(), headend.Config{}, headend.Program{Title: title, Plan: plan})
	if err != nil {
		t.Fatal(err)
	}

	record := func(f capturetest.Frame) { frames = append(frames, f) }
	port := &capturetest.Port{Broadcast: broadcast, Box: netip.MustParseAddr("192.0.2.2"), Record: record}
	_, stream := openStream(t.Context(), t, "film", receiver.Config{Network: port, Pace: true})
	if _, err := io.Copy(io.Discard, stream); err != nil {
		t.Fatal(err)
	}
	stream.Close()
	return frames
}

func TestReplayTakesSeveralFiles(t *testing.T) {
	frames := viewingFrames(t)
	half := len(frames) / 2
	first := tempFile(t, "ring1", capturetest.Format{Gzip: true}.File(t, frames[:half]))
	second := tempFile(t, "ring0", capturetest.Format{}.File(t, frames[half:]))

	r := fromJSON[report.Report](t, execute(t, "replay", second, first, "--json").succeeded().stdout)
	expectEqual(t, "whether the SHA-256 was checked", r.Records[0].Verified, true)
	execute(t, "replay", first, second, "--html", second).failed(exitWrongCall, "the capture itself")
}

func TestReplayReadsAPipeUntilCtrlC(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	args := []string{"replay", "-", "--json", "--buffer-dir", folder}
	command := commandOn(t, nettest.NewHost(t), args...)
	pipe, err := command.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	p := launch(t, command, args)

	// The file is longer than a pipe holds, so the command is reading by the time that all is written.
	if _, err := pipe.Write(capturetest.Format{Gzip: true}.File(t, viewingFrames(t))); err != nil {
		t.Fatal(err)
	}
	_ = p.command.Process.Signal(os.Interrupt) // if it has ended, wait tells how

	r := fromJSON[report.Report](t, p.wait().succeeded().stdout)
	expectEqual(t, "whether the SHA-256 was checked", r.Records[0].Verified, true)
	left, _ := os.ReadDir(folder)
	expectEqual(t, "the files left behind", len(left), 0)
}

func TestReplayRefusesWhatItCannotUse(t *testing.T) {
	text := tempFile(t, "notes.txt", []byte("this is no capture, though it is long enough"))
	execute(t, "replay").failed(exitWrongCall, "pcap")
	execute(t, "replay", t.TempDir()).failed(exitWrongCall, "a folder")
	execute(t, "replay", os.DevNull).failed(exitWrongCall, "plain file")
	execute(t, "replay", text+".absent").failed(exitFailure, "no such file")
	execute(t, "replay", text).failed(exitFailure, "notes.txt", "not a pcap")
	execute(t, "replay", text, "--html", text).failed(exitWrongCall, "the capture itself")
	execute(t, "replay", text, "-o", "-").failed(exitWrongCall, "takes a file")
}
