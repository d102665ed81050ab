package replay

import (
	"bytes"
	"io"
	"slices"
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

// reshape replaces each captured packet with any number of others.
func (l *lab) reshape(change func(capturetest.Frame) [][]byte) {
	var frames []capturetest.Frame
	for _, f := range l.frames {
		for _, ip := range change(f) {
			frames = append(frames, capturetest.Frame{At: f.At, IP: ip})
		}
	}
	l.frames = frames
}

func TestJoinedDatagramsAreNoLoss(t *testing.T) {
	key := must(receiver.ParseKey(wire.NewKeyText()))
	withParity := usual
	withParity.Loss = 0.02
	lateJoins := usual
	lateJoins.ClientChannels = 2
	smallBuffer := schedule.Options{Scheme: "spread", Channels: 4, Margin: schedule.DefaultMargin, JoinDelay: 50 * ms, Loss: 0.03, MaxBuffer: filmSize / 3}
	overlapping := schedule.Options{Scheme: "rfs", Channels: 4, Margin: schedule.DefaultMargin}

	for name, c := range map[string]struct {
		plan schedule.Options
		key  receiver.Key
	}{
		"plain": {plan: usual}, "sealed": {usual, key}, "parity": {plan: withParity},
		"late joins": {plan: lateJoins}, "a horizon": {plan: smallBuffer}, "overlapping groups": {plan: overlapping},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, c.plan, headend.Config{Key: c.key})
			p := l.port(2)
			titles := []receiver.Title{must(receiver.Find(t.Context(), "film", receiver.Config{Network: p, Key: c.key}))}
			l.view(p, "film", receiver.Config{Key: c.key}, 0)
			l.frames = capturetest.Joined(l.frames, 60*ms)

			for _, snap := range []int{0, 256, 2000} {
				r := must(l.try(Replay{Key: c.key, Titles: titles}, capturetest.Format{Snap: snap})).Reports[0]
				run := r.Records[0]
				checkInnocent(t, r)
				if !run.Capture.Finished {
					t.Errorf("with a snap length of %d the viewing did not finish:\n%s", snap, told(r))
				}
				if run.Verified != (snap == 0) {
					t.Errorf("with a snap length of %d, verified is %v", snap, run.Verified)
				}
				if snap > 0 {
					wantNote(t, r.Notes, "-s 0")
				}
			}
		})
	}
}

// checkInnocent wants no fault found in any run.
func checkInnocent(t *testing.T, r *report.Report) {
	t.Helper()
	for _, run := range r.Records {
		if run.Lost > 0 {
			t.Errorf("%d packets count as lost:\n%s", run.Lost, told(r))
		}
		if run.Stalls > 0 {
			t.Errorf("%d stalls are counted:\n%s", run.Stalls, told(r))
		}
		if run.Error != "" {
			t.Errorf("a run failed:\n%s", told(r))
		}
	}
}

func TestTrueLossShowsAmongHiddenDatagrams(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	titles := []receiver.Title{must(receiver.Find(t.Context(), "film", receiver.Config{Network: p}))}
	p.Fate = during(2*time.Second, 900*ms, capturetest.Fate{Lost: true})
	l.view(p, "film", receiver.Config{}, 0)
	lost := l.runs(Replay{}, 1)[0].Lost

	l.frames = capturetest.Joined(l.frames, 60*ms)
	run := must(l.try(Replay{Titles: titles}, capturetest.Format{Snap: 256})).Reports[0].Records[0]
	if run.Lost != lost {
		t.Errorf("%d packets were lost, and the replay says %d", lost, run.Lost)
	}
}

func TestAViewingInFragmentsIsWhole(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	box := l.view(l.port(2), "film", receiver.Config{}, 0)
	l.reshape(func(f capturetest.Frame) [][]byte { return capturetest.Fragments(f.IP, 552) })
	agree(t, l.runs(Replay{}, 1)[0], box)
}

func TestUnreadFramesAreNotBlamedOnTheNetwork(t *testing.T) {
	const esp = 50
	for why, spoil := range map[string]func([]byte) []byte{
		"IP fragments are missing":         func(ip []byte) []byte { return capturetest.Fragments(ip, 552)[0] },
		"IP protocol 50 is not understood": func(ip []byte) []byte { return capturetest.Wrap(esp, 0, ip) },
	} {
		for when, from := range map[string]time.Duration{"at the start": 0, "later": 2 * time.Second} {
			t.Run(why+" "+when, func(t *testing.T) {
				l := newLab(t, usual, headend.Config{})
				l.view(l.port(2), "film", receiver.Config{}, 0)
				l.reshape(func(f capturetest.Frame) [][]byte {
					isData := len(f.IP) > wire.DefaultPacketSize
					if isData && from <= f.At && f.At < from+1500*ms {
						return [][]byte{spoil(f.IP)}
					}
					return [][]byte{f.IP}
				})

				r := must(l.try(Replay{}, capturetest.Format{})).Reports[0]
				wantNote(t, r.Notes, "could not be read because "+why)
				findings := r.Records[0].Capture.Stalls
				if late := r.Records[0].Capture.LateStart; late != nil {
					findings = append(findings, *late)
				}
				if len(findings) == 0 {
					t.Fatalf("nothing was judged:\n%s", told(r))
				}
				if slices.ContainsFunc(findings, func(f report.Finding) bool { return f.Verdict != report.Unknown }) {
					t.Errorf("someone is blamed:\n%s", told(r))
				}
			})
		}
	}
}

func TestAnUnreadFrameExcusesNoOutageAtAnotherTime(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = during(2*time.Second, 900*ms, capturetest.Fate{Lost: true})
	l.view(p, "film", receiver.Config{}, 0)
	l.frames = append(l.frames, capturetest.Frame{At: time.Second, IP: capturetest.Wrap(50, 0, make([]byte, 1000))})

	run := l.runs(Replay{}, 1)[0]
	if run.Capture.Stalls[0].Verdict != report.Network {
		t.Error(tell(run))
	}
}

func TestACaptureOfOnlyUnreadFramesSaysWhy(t *testing.T) {
	l := &lab{t: t, frames: []capturetest.Frame{{IP: capturetest.Wrap(50, 0, make([]byte, 1000))}}}
	_, err := l.try(Replay{}, capturetest.Format{})
	if err == nil || !strings.Contains(err.Error(), "1 frame could not be read because IP protocol 50") {
		t.Errorf("the error is %v", err)
	}
}

// ring divides the capture into files of a second each, in the reverse order, and leaves out the one that begins at a time.
func (l *lab) ring(missing time.Duration) (files []io.ReadSeeker) {
	for from := time.Duration(0); from <= l.frames[len(l.frames)-1].At; from += time.Second {
		frames := slices.DeleteFunc(slices.Clone(l.frames), func(f capturetest.Frame) bool { return f.At.Truncate(time.Second) != from })
		if from != missing {
			files = append(files, bytes.NewReader(capturetest.Format{}.File(l.t, frames)))
		}
	}
	slices.Reverse(files)
	return files
}

func TestAViewingRunsOnThroughTheFilesOfARingBuffer(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	box := l.view(l.port(2), "film", receiver.Config{}, 0)
	result := must(Replay{Output: io.Discard}.Run(t.Context(), l.ring(never)...))
	agree(t, result.Reports[0].Records[0], box)
	if !result.Whole {
		t.Errorf("the film is not whole:\n%s", told(result.Reports...))
	}
}

func TestAMissingFileIsNobodysFault(t *testing.T) {
	l := newLab(t, narrow, headend.Config{})
	p := l.port(2)
	l.view(p, "film", receiver.Config{}, 7*time.Second)
	secondBegan := p.At
	second := l.view(p, "film", receiver.Config{}, 0)

	// Joins and leaves are spread over all these seconds.
	for missing := time.Second; missing < 6*time.Second; missing += time.Second {
		var written bytes.Buffer
		r := must(Replay{Output: &written}.Run(t.Context(), l.ring(missing)...)).Reports[0]
		checkInnocent(t, r)
		wantNote(t, r.Notes, "a file seems to be missing")

		last := r.Records[len(r.Records)-1]
		agree(t, last, second)
		if !near(last.Capture.TunedIn, secondBegan, time.Second/2) {
			t.Errorf("the second viewing began at %v, and the replay says %v", secondBegan, last.Capture.TunedIn)
		}
		if !bytes.Equal(written.Bytes(), film("film")) {
			t.Errorf("the %d bytes written are not the film", written.Len())
		}
	}
}
