package replay

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	filmLength = 12 * time.Second
	filmSize   = 600_000
	ms         = time.Millisecond
)

var usual = schedule.Options{Scheme: "spread", Channels: 3, Margin: schedule.DefaultMargin, JoinDelay: 50 * ms}

func film(name string) []byte {
	var seed [32]byte
	copy(seed[:], name)
	content := make([]byte, filmSize)
	_, _ = rand.NewChaCha8(seed).Read(content)
	return content
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lab is a head-end with the titles "film" and "other", and all that has been captured at its boxes' ports.
type lab struct {
	t         testing.TB
	broadcast *headend.Broadcast
	frames    []capturetest.Frame
}

func newLab(t testing.TB, o schedule.Options, c headend.Config) *lab {
	return &lab{t: t, broadcast: broadcastOf(t, o, c, titleOf("film", film("film")), titleOf("other", film("other")))}
}

func titleOf(name string, content []byte) *headend.Title {
	return must(headend.NewTitle(name, content, 8*filmSize/filmLength.Seconds()))
}

func broadcastOf(t testing.TB, o schedule.Options, c headend.Config, titles ...*headend.Title) *headend.Broadcast {
	var programs []headend.Program
	for _, title := range titles {
		programs = append(programs, headend.Program{Title: title, Plan: must(schedule.New(title.Timing, o))})
	}
	return must(headend.New(t.Context(), c, programs...))
}

// restart is a head-end that stops at a time, and after a while sends a broadcast with its clock so far ahead.
type restart struct {
	at, down, ahead time.Duration
	broadcast       *headend.Broadcast
}

// restarting is a port whose head-end restarts.
type restarting struct {
	*capturetest.Port
	restarts []restart
}

func (r restarting) Sleep(d time.Duration) {
	end := r.At + d
	switchAt := func(at time.Duration, b *headend.Broadcast, ahead time.Duration) {
		if r.At < at && at <= end {
			r.Port.Sleep(at - r.At)
			r.Restart(b, ahead)
		}
	}
	for _, next := range r.restarts {
		switchAt(next.at, nil, 0)
		switchAt(next.at+next.down, next.broadcast, next.ahead)
	}
	r.Port.Sleep(end - r.At)
}

func (l *lab) plan() wire.Reception { return l.broadcast.Announcements()[0].Reception }

// port plugs in the box 192.0.2.n.
func (l *lab) port(n byte) *capturetest.Port {
	return &capturetest.Port{
		Broadcast: l.broadcast, Box: netip.AddrFrom4([4]byte{192, 0, 2, n}), At: 37 * ms,
		Record: func(f capturetest.Frame) { l.frames = append(l.frames, f) },
	}
}

// view is the captured box's own report. With a limit, it leaves after that long.
func (l *lab) view(port *capturetest.Port, name string, c receiver.Config, limit time.Duration) receiver.Stats {
	l.t.Helper()
	if c.Network == nil {
		c.Network = port
	}
	c.Pace, c.NoRepair, c.BufferSize = true, true, math.MaxInt64
	return l.tune(port, must(receiver.Find(l.t.Context(), name, c)), c, limit)
}

func (l *lab) tune(port *capturetest.Port, title receiver.Title, c receiver.Config, limit time.Duration) receiver.Stats {
	l.t.Helper()
	stream := must(receiver.Tune(l.t.Context(), title, c))
	defer stream.Close()
	if limit > 0 {
		_ = stream.SetReadDeadline(port.Now().Add(limit))
	}
	_, err := io.Copy(io.Discard, stream)
	expected := errors.Is(err, receiver.ErrChecksum) || errors.Is(err, receiver.ErrTitleChanged)
	if err != nil && limit == 0 && !expected {
		l.t.Fatal(err)
	}
	return stream.Stats()
}

func (l *lab) try(r Replay, format capturetest.Format) (Result, error) {
	result, err := r.Run(l.t.Context(), bytes.NewReader(format.File(l.t, l.frames)))
	for _, r := range result.Reports {
		r.Conclude(report.Limits{})
	}
	return result, err
}

// runs replays the capture, and wants so many runs of its first title.
func (l *lab) runs(r Replay, want int) []report.Run {
	l.t.Helper()
	result, err := l.try(r, capturetest.Format{})
	if err != nil {
		l.t.Fatal(err)
	}
	if runs := result.Reports[0].Records; len(runs) != want {
		l.t.Fatalf("%d runs, want %d:\n%s", len(runs), want, told(result.Reports...))
	}
	return result.Reports[0].Records
}

func told(reports ...*report.Report) string {
	var text strings.Builder
	_ = report.Text(&text, reports)
	return text.String()
}

func tell(run report.Run) string { return told(&report.Report{Records: []report.Run{run}}) }

func near(got report.Seconds, want, within time.Duration) bool {
	return math.Abs(float64(got)-want.Seconds()) <= within.Seconds()
}

// agree holds a run to the box's own report.
func agree(t testing.TB, run report.Run, box receiver.Stats) {
	t.Helper()
	var lost int64
	for _, g := range box.Groups {
		lost += g.Lost
	}

	if run.Error != "" {
		t.Errorf("the replay failed:\n%s", tell(run))
	}
	if run.Startup == nil || !near(*run.Startup, box.Startup, 5*ms) {
		t.Errorf("the box started after %v, and the replay says %v:\n%s", box.Startup, run.Startup, tell(run))
	}
	if run.Lost != lost {
		t.Errorf("the box lost %d packets, and the replay says %d:\n%s", lost, run.Lost, tell(run))
	}
	if run.Stalls != box.Stalls {
		t.Errorf("the box had %d stalls, and the replay says %d:\n%s", box.Stalls, run.Stalls, tell(run))
	}
	if !near(run.StallTime, box.StallTime, 30*ms) {
		t.Errorf("the box stalled for %v, and the replay says %v:\n%s", box.StallTime, run.StallTime, tell(run))
	}
	if run.Gaps != box.Gaps {
		t.Errorf("the box had %d gaps, and the replay says %d:\n%s", box.Gaps, run.Gaps, tell(run))
	}
}

// during gives a fate to all that is due in a span of time.
func during(from, length time.Duration, fate capturetest.Fate) func(netip.AddrPort, time.Duration) capturetest.Fate {
	return func(_ netip.AddrPort, due time.Duration) capturetest.Fate {
		if due < from || due >= from+length {
			return capturetest.Fate{}
		}
		return fate
	}
}

func wantNote(t testing.TB, notes []string, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(notes, "\n"), words) {
		t.Errorf("no note says %q: %q", words, notes)
	}
}

// wantVerdicts wants some findings, and each with that verdict and evidence.
func wantVerdicts(t testing.TB, findings []report.Finding, verdict report.Culprit, evidence string) {
	t.Helper()
	if len(findings) == 0 {
		t.Error("there is no finding")
	}
	for _, f := range findings {
		if f.Verdict != verdict || !strings.Contains(f.Evidence, evidence) {
			t.Errorf("want %s and %q, got %+v", verdict, evidence, f)
		}
	}
}

// find is what `list --json` would save of "film", at a port that is not captured.
func (l *lab) find() receiver.Title { return l.findWith(receiver.Key{}) }

func (l *lab) findWith(key receiver.Key) receiver.Title {
	p := l.port(9)
	p.Record = func(capturetest.Frame) {}
	return must(receiver.Find(l.t.Context(), "film", receiver.Config{Network: p, Key: key}))
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("only computes, and for long")
	}
}
