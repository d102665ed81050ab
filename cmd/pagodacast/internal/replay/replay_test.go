package replay

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// released makes a box behave as one of 0.1.0 does, which knows only the announce group.
type released struct{ *capturetest.Port }

func (r released) Join(g receiver.Group) (receiver.Socket, error) {
	if announce := wire.DefaultAnnounceGroup(); g.Addr.Port() == announce.Port() {
		if g.Addr != wire.DirectoryGroup(announce) && g.Addr != r.Broadcast.Announcements()[0].Pulse {
			return nil, os.ErrNotExist
		}
		g.Addr = announce
	}
	return r.Port.Join(g)
}

func TestEveryKindOfBoxIsFound(t *testing.T) {
	for name, setUp := range map[string]func(*capturetest.Port, *receiver.Config){
		"IGMPv2":          func(p *capturetest.Port, _ *receiver.Config) { p.IGMPv2 = true },
		"source-specific": func(_ *capturetest.Port, c *receiver.Config) { c.Source = capturetest.HeadEnd() },
		"released":        func(p *capturetest.Port, c *receiver.Config) { c.Network = released{p} },
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, narrow, headend.Config{})
			p, c := l.port(2), receiver.Config{}
			setUp(p, &c)
			box := l.view(p, "film", c, 0)
			var written bytes.Buffer
			result := must(l.try(Replay{Output: &written}, capturetest.Format{NG: true, VLANs: 1}))
			if agree(t, result.Reports[0].Records[0], box); result.Reports[0].Runs != 1 || !result.Whole || !bytes.Equal(written.Bytes(), film("film")) {
				t.Errorf("wrote %d bytes:\n%s", written.Len(), told(result.Reports...))
			}
		})
	}
}

func TestZapsAndSeveralBoxes(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	first, second := l.port(2), l.port(3)
	second.At = 1234 * ms
	boxes := []receiver.Stats{l.view(first, "film", receiver.Config{}, 4*time.Second), l.view(second, "film", receiver.Config{}, 0)}
	other := l.view(first, "other", receiver.Config{}, 3*time.Second)
	l.view(first, "other", receiver.Config{}, 300*ms)
	boxes = append(boxes, l.view(first, "film", receiver.Config{}, 0))

	for i, run := range l.runs(Replay{}, 3) {
		if agree(t, run, boxes[i]); run.Capture.Finished != (i > 0) {
			t.Error(tell(run))
		}
	}
	zapped := l.runs(Replay{Title: "other"}, 2)
	if agree(t, zapped[0], other); zapped[1].Startup != nil || zapped[1].Error != "" {
		t.Errorf("a zap before the promised wait is over is no failure:\n%s", tell(zapped[1]))
	}
	wantNote(t, zapped[0].Capture.Notes, "left the title 3.000 s after")
	l.runs(Replay{Box: second.Box}, 1)
	wantNote(t, must(l.try(Replay{}, capturetest.Format{})).Reports[0].Notes, "Several boxes")
	if _, err := l.try(Replay{Output: io.Discard}, capturetest.Format{}); err == nil || !strings.Contains(err.Error(), "--title") {
		t.Errorf("two titles for one file: %v", err)
	}
}

func TestTitlesOnSharedGroupsAreToldApart(t *testing.T) {
	var titles []*headend.Title
	var timings []schedule.Title
	for _, name := range []string{"film", "other"} {
		titles = append(titles, must(headend.NewTitle(name, film(name), 8*filmSize/filmLength.Seconds())))
		timings = append(timings, titles[len(titles)-1].Timing)
	}
	plans := must(schedule.Share(timings, schedule.Options{Channels: 6, Margin: schedule.DefaultMargin}))
	l := &lab{t: t, broadcast: must(headend.New(t.Context(), headend.Config{}, headend.Program{Title: titles[0], Plan: plans[0]}, headend.Program{Title: titles[1], Plan: plans[1]}))}
	p := l.port(2)
	for _, name := range []string{"other", "film"} {
		box := l.view(p, name, receiver.Config{}, 0)
		agree(t, l.runs(Replay{Title: name}, 1)[0], box)
	}
}

// holding is a box that holds the opening of "film".
type holding struct{ *capturetest.Port }

func (holding) HeldContent() io.ReaderAt { return bytes.NewReader(film("film")) }

func TestAStartThatTheCaptureCannotTellIsMeasuredOnlyWhenTold(t *testing.T) {
	o := usual
	o.Preload = 3 * time.Second
	for _, r := range []Replay{{Start: 8 * time.Second}, {Preloaded: true}} {
		l := newLab(t, o, headend.Config{})
		p, c := l.port(2), receiver.Config{Start: r.Start}
		if r.Preloaded {
			c.Network = holding{p}
		}
		box := l.view(p, "film", c, 0)
		untold := must(l.try(Replay{}, capturetest.Format{})).Reports[0]
		wantNote(t, untold.Records[0].Capture.Notes, "cannot tell which")
		if untold.Conclude(report.Limits{Startup: new(report.Seconds(60))}); untold.Passed || untold.Unmeasured != 1 || untold.Records[0].Groups[0].Packets == 0 {
			t.Errorf("a gate passed with nothing to judge:\n%s", told(untold))
		}
		agree(t, l.runs(r, 1)[0], box)
	}
}

func TestAViewingThatBeganBeforeTheCaptureHasNoStartup(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.IGMPv2 = true
	title := must(receiver.Find(t.Context(), "film", receiver.Config{Network: p}))
	l.view(p, "film", receiver.Config{}, 0)
	l.frames = slices.DeleteFunc(l.frames, func(f capturetest.Frame) bool { return f.At < 700*ms })
	l.frames = append(l.frames, capturetest.Frame{At: 800 * ms, IP: capturetest.IGMP(capturetest.HeadEnd(), []byte{0x11, 10, 0, 0, 0, 0, 0, 0})})
	for _, g := range title.Groups() {
		l.frames = append(l.frames, capturetest.Frame{At: 900 * ms, IP: capturetest.IGMP(p.Box, append([]byte{0x16, 0, 0, 0}, g.Addr().AsSlice()...))})
	}
	run := l.runs(Replay{Titles: []receiver.Title{title}}, 1)[0]
	if wantNote(t, run.Capture.Notes, "already viewing"); run.Startup != nil || run.Error != "" {
		t.Error(tell(run))
	}
}

func TestWhatACaptureLacksIsNamedAndTheRestMeasured(t *testing.T) {
	key := must(receiver.ParseKey(wire.NewKeyText()))
	l := newLab(t, usual, headend.Config{Key: key})
	p := l.port(2)
	titles := []receiver.Title{must(receiver.Find(t.Context(), "film", receiver.Config{Network: p, Key: key}))}
	p.Sleep(time.Second)
	p.Fate = during(2*time.Second, 900*ms, capturetest.Fate{Lost: true})
	box := l.view(p, "film", receiver.Config{Key: key}, 0)

	for _, c := range []struct {
		replay        Replay
		snap          int
		refusal, note string
	}{
		{replay: Replay{Key: key}},
		{refusal: "give --key-file"},
		{replay: Replay{Key: must(receiver.ParseKey(wire.NewKeyText()))}, refusal: "another key"},
		{replay: Replay{Titles: titles}, note: "Without --key-file"},
		{replay: Replay{Key: key}, snap: 96, refusal: "give --title-file"},
		{replay: Replay{Titles: titles}, snap: 62, note: "snap length cuts"},
		{replay: Replay{Titles: titles}, snap: 54, refusal: "-s 0"},
	} {
		c.replay.Output = io.Discard
		result, err := l.try(c.replay, capturetest.Format{Snap: c.snap})
		if c.refusal != "" || err != nil {
			if err == nil || c.refusal == "" || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("want %q, got %v", c.refusal, err)
			}
			continue
		}
		r := result.Reports[0]
		wantNote(t, r.Notes, c.note)
		if agree(t, r.Records[0], box); result.Whole != (c.note == "") || r.Records[0].Verified != result.Whole {
			t.Errorf("whole is %v:\n%s", result.Whole, told(r))
		}
	}

	file := capturetest.Format{Gzip: true}.File(t, l.frames)
	r := must(Replay{Key: key}.Run(t.Context(), bytes.NewReader(file[:len(file)*2/3]))).Reports[0]
	wantNote(t, r.Notes, "cut short")
	wantNote(t, r.Records[0].Capture.Notes, "The capture ends")
}

func TestTheClipIsWrittenThroughTheDiskAndHasAFirstPicture(t *testing.T) {
	title := must(headend.NewTitle("film", clip.Bytes(), 0))
	plan := must(schedule.New(title.Timing, schedule.Options{Channels: 6, Margin: schedule.DefaultMargin}))
	l := &lab{t: t, broadcast: must(headend.New(t.Context(), headend.Config{}, headend.Program{Title: title, Plan: plan}))}
	box := l.view(l.port(2), "film", receiver.Config{}, 0)
	var written bytes.Buffer
	folder := t.TempDir()
	run := l.runs(Replay{Output: &written, BufferDir: folder}, 1)[0]
	if agree(t, run, box); !bytes.Equal(written.Bytes(), clip.Bytes()) || len(must(os.ReadDir(folder))) > 0 {
		t.Errorf("wrote %d bytes:\n%s", written.Len(), tell(run))
	}

	if run.Picture == nil {
		t.Fatalf("there is no first picture:\n%s", tell(run))
	}
	if *run.KeyFrame <= *run.Startup {
		t.Errorf("the key frame was whole after %v, and the first byte came only after %v", run.KeyFrame, run.Startup)
	}
	if *run.Picture < *run.KeyFrame {
		t.Errorf("the picture was shown after %v, and its frame was whole only after %v", run.Picture, run.KeyFrame)
	}
	if *run.Picture > *run.Startup+1 {
		t.Errorf("the picture was shown after %v, over a second after the first byte at %v", run.Picture, run.Startup)
	}

	if _, err := l.try(Replay{BufferDir: filepath.Join(folder, "absent")}, capturetest.Format{}); err == nil || !strings.Contains(err.Error(), "--buffer-dir") {
		t.Errorf("a buffer of %d bytes with no folder: %v", run.PeakBuffer, err)
	}
}

// FuzzReplay changes a capture's frames behind their checksums, so that the changes reach every part.
func FuzzReplay(f *testing.F) {
	l := newLab(f, narrow, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, 4*time.Second)
	f.Add([]byte{0, 1, 30, 4, 0, 40, 42, 9, 0, 50, 255, 200})
	f.Fuzz(func(t *testing.T, edits []byte) {
		frames := slices.Clone(l.frames)
		for ; len(edits) >= 4; edits = edits[4:] {
			frame := &frames[(int(edits[0])<<8|int(edits[1]))%len(frames)]
			if edits[2] == 255 {
				frame.At += time.Duration(edits[3]) * 100 * ms
				continue
			}
			frame.IP = slices.Clone(frame.IP)
			frame.IP[int(edits[2])%len(frame.IP)] ^= edits[3]
			if datagram := frame.IP[28:]; len(datagram) >= wire.HeaderSize {
				wire.PutChecksum(datagram)
			}
		}
		result, _ := Replay{}.Run(context.Background(), bytes.NewReader(capturetest.Format{}.File(t, frames)))
		for _, r := range result.Reports {
			if r.Conclude(report.Limits{}); r.Runs != r.Requested || r.StallTime < 0 || slices.ContainsFunc(r.Records, func(run report.Run) bool { return run.Lost < 0 }) {
				t.Fatal(told(r))
			}
		}
	})
}

// BenchmarkALargeCapture replays two hours at 5.3 Mb/s, which make a file of 8 GB. Run it with -benchtime 1x and TMPDIR on a disk.
func BenchmarkALargeCapture(b *testing.B) {
	const length, packets = 2 * time.Hour, 3_600_000
	timing := schedule.Title{Size: packets * wire.DefaultPacketSize, PacketSize: wire.DefaultPacketSize, Deadlines: wire.ConstantRate(packets, length)}
	plan := must(schedule.New(timing, schedule.Options{Channels: 6, Margin: schedule.DefaultMargin}))
	broadcast := must(headend.New(b.Context(), headend.Config{}, headend.Program{Title: must(headend.NewTimedTitle("film", zeros{}, timing)), Plan: plan}))
	file := must(os.Create(filepath.Join(b.TempDir(), "box.pcap")))
	defer file.Close()
	buffered := bufio.NewWriterSize(file, 1<<20)
	record, end := capturetest.Format{}.Writer(b, buffered)
	port := &capturetest.Port{Broadcast: broadcast, Box: netip.MustParseAddr("192.0.2.2"), Record: record}
	(&lab{t: b}).view(port, "film", receiver.Config{Store: func(int, int64) (demux.Store, error) { return &spool{blank: true}, nil }}, 0)
	if end(); buffered.Flush() != nil {
		b.Fatal(buffered.Flush())
	}
	size := must(file.Seek(0, io.SeekCurrent))
	b.SetBytes(size)
	for b.Loop() {
		must(file.Seek(0, io.SeekStart))
		if run := must(Replay{}.Run(b.Context(), file)).Reports[0].Records[0]; !run.Verified || run.Stalls > 0 {
			b.Fatal(tell(run))
		}
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(size)/1e9, "GB-file")
	b.ReportMetric(math.Ceil(float64(memory.Sys)/1e6), "MB-memory")
	b.ReportMetric(length.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "x-real-time")
}
