package replay

import (
	"bytes"
	"io"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// attempt is a capture as a user made it, and the flags with which they replay it.
type attempt struct {
	frames frames
	// from and until are when the capture ran, and drop is what it left out.
	from, until time.Duration
	drop        func(capturetest.Frame) bool
	format      capturetest.Format
	replay      Replay
}

// run gives all that the user reads, and the reports if there are any.
func (a attempt) run(t *testing.T) (string, []*report.Report) {
	l := &lab{t: t, frames: a.frames}
	if a.until > 0 {
		l.keep(a.from, a.until)
	}
	if a.drop != nil {
		l.frames = slices.DeleteFunc(slices.Clone(l.frames), a.drop)
	}

	result, err := l.try(a.replay, a.format)
	if err != nil {
		return err.Error(), nil
	}
	return told(result.Reports...), result.Reports
}

// captured gives the frames of what a box does, and the title that it views.
func captured(t *testing.T, head headend.Config, view func(*lab, *capturetest.Port)) (frames, []receiver.Title) {
	o := usual
	o.Preload = 3 * time.Second
	l := newLab(t, o, head)
	view(l, l.port(2))
	return l.frames, []receiver.Title{l.findWith(head.Key)}
}

func TestEachAdviceWorks(t *testing.T) {
	skipIfShort(t)
	const stay = 3 * time.Second
	key, otherKey := must(receiver.ParseKey(wire.NewKeyText())), must(receiver.ParseKey(wire.NewKeyText()))
	plain, titles := captured(t, headend.Config{}, func(l *lab, p *capturetest.Port) { l.view(p, "film", receiver.Config{}, stay) })
	sealed, sealedTitles := captured(t, headend.Config{Key: key}, func(l *lab, p *capturetest.Port) { l.view(p, "film", receiver.Config{Key: key}, stay) })
	known, _ := captured(t, headend.Config{}, func(l *lab, p *capturetest.Port) {
		l.tune(p, l.find(), receiver.Config{Network: p, Pace: true, NoRepair: true}, stay)
	})
	midTitle, _ := captured(t, headend.Config{}, func(l *lab, p *capturetest.Port) { l.view(p, "film", receiver.Config{Start: 8 * time.Second}, 0) })
	preloaded, _ := captured(t, headend.Config{}, func(l *lab, p *capturetest.Port) { l.view(p, "film", receiver.Config{Network: holding{p}}, stay) })
	twoTitles, _ := captured(t, headend.Config{}, func(l *lab, p *capturetest.Port) {
		l.view(p, "film", receiver.Config{}, stay)
		l.view(p, "other", receiver.Config{}, stay)
	})
	twoBoxes, _ := captured(t, headend.Config{}, func(l *lab, p *capturetest.Port) {
		l.view(p, "film", receiver.Config{}, stay)
		l.view(l.port(3), "film", receiver.Config{}, stay+time.Second)
	})

	startEarly := func(a *attempt) { a.until = 0 }
	keepAll := func(a *attempt) { a.drop = nil }
	giveTitles := func(a *attempt) { a.replay.Titles = titles }
	giveKey := func(a *attempt) { a.replay.Key = key }
	snap := func(length int) capturetest.Format { return capturetest.Format{Snap: length} }

	for name, c := range map[string]struct {
		attempt
		advice string
		follow func(*attempt)
		// groupsOnly says that the advice promises no startup.
		groupsOnly bool
	}{
		"begun in mid-viewing": {attempt: attempt{frames: plain, from: time.Second, until: time.Hour}, advice: "start the capture before the box tunes in", follow: startEarly},
		"begun and ended in mid-viewing": {
			attempt: attempt{frames: plain, from: 2 * time.Second, until: stay}, advice: "start the capture before the box tunes in", follow: startEarly,
		},
		"begun after the last datagram": {
			attempt: attempt{frames: plain, from: time.Minute, until: time.Hour}, advice: "start the capture before the box tunes in", follow: startEarly,
		},
		"no name in mid-viewing": {attempt: attempt{frames: plain, from: time.Second, until: time.Hour}, advice: "give --title-file", follow: giveTitles, groupsOnly: true},
		"no name for --title": {
			attempt: attempt{frames: plain, from: time.Second, until: time.Hour, replay: Replay{Title: "film"}}, advice: "give --title-file", follow: giveTitles, groupsOnly: true,
		},
		"sealed, in mid-viewing": {
			attempt: attempt{frames: sealed, from: time.Second, until: time.Hour}, advice: "give --title-file",
			follow: func(a *attempt) { a.replay.Titles = sealedTitles }, groupsOnly: true,
		},
		"only what the box receives": {attempt: attempt{frames: plain, drop: isReport}, advice: "mirror both directions", follow: keepAll},
		"only what the box sends":    {attempt: attempt{frames: plain, drop: func(f capturetest.Frame) bool { return !isReport(f) }}, advice: "mirror both directions", follow: keepAll},
		"a box that knew the title":  {attempt: attempt{frames: known}, advice: "give --title-file", follow: giveTitles},
		"no key":                     {attempt: attempt{frames: sealed}, advice: "give --key-file", follow: giveKey},
		"another key":                {attempt: attempt{frames: sealed, replay: Replay{Key: otherKey}}, advice: "another key", follow: giveKey},
		"titles and no key":          {attempt: attempt{frames: sealed, replay: Replay{Titles: sealedTitles}}, advice: "Without --key-file", follow: giveKey},
		"headers cut":                {attempt: attempt{frames: plain, format: snap(54)}, advice: "-s 0", follow: func(a *attempt) { a.format = snap(0) }},
		"announcements cut":          {attempt: attempt{frames: plain, format: snap(96)}, advice: "give --title-file", follow: giveTitles},
		"a start mid-title":          {attempt: attempt{frames: midTitle}, advice: "with --start", follow: func(a *attempt) { a.replay.Start = 8 * time.Second }},
		"a preloaded box":            {attempt: attempt{frames: preloaded}, advice: "or --preloaded", follow: func(a *attempt) { a.replay.Preloaded = true }},
		"two titles for -o": {
			attempt: attempt{frames: twoTitles, replay: Replay{Output: io.Discard}}, advice: "say with --title", follow: func(a *attempt) { a.replay.Title = "film" },
		},
		"another box": {
			attempt: attempt{frames: plain, replay: Replay{Box: netip.MustParseAddr("192.0.2.77")}}, advice: `the first is of "film" by 192.0.2.2`,
			follow: func(a *attempt) { a.replay.Box = netip.MustParseAddr("192.0.2.2") },
		},
		"two boxes": {attempt: attempt{frames: twoBoxes}, advice: "mirror one box's port alone", follow: func(a *attempt) { a.frames = plain }},
	} {
		t.Run(name, func(t *testing.T) {
			said, _ := c.run(t)
			if !strings.Contains(said, c.advice) {
				t.Fatalf("the advice is not %q:\n%s", c.advice, said)
			}

			c.follow(&c.attempt)
			said, reports := c.run(t)
			if len(reports) == 0 || strings.Contains(said, c.advice) {
				t.Fatalf("the advice did not help:\n%s", said)
			}
			run := onlyRun(t, reports[0])
			if reports[0].Title != "film" {
				t.Errorf("the title is %q", reports[0].Title)
			}
			if !slices.ContainsFunc(run.Groups, func(g report.Group) bool { return g.Packets > 10 }) {
				t.Errorf("no group is measured:\n%s", said)
			}
			if run.Startup == nil && !c.groupsOnly {
				t.Errorf("there is no startup:\n%s", said)
			}
		})
	}
}

func TestFramesOutOfOrderNeedAFolderWithRoom(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, time.Second)
	file := l.fileOf(joinedAs(1, 0)(l.frames))

	folder := t.TempDir()
	_, err := Replay{BufferDir: filepath.Join(folder, "absent")}.Run(t.Context(), bytes.NewReader(file))
	if err == nil || !strings.Contains(err.Error(), "give --buffer-dir") {
		t.Errorf("with no folder: %v", err)
	}
	if _, err := (Replay{BufferDir: folder}).Run(t.Context(), bytes.NewReader(file)); err != nil {
		t.Errorf("with a folder: %v", err)
	}
}

func TestTooManyViewingsAtOnceCanBeChosenAmong(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	l.view(p, "film", receiver.Config{}, time.Second)
	for _, frame := range slices.DeleteFunc(slices.Clone(l.frames), func(f capturetest.Frame) bool { return !isReport(f) }) {
		for box := range maxLive {
			l.frames = append(l.frames, capturetest.Frame{At: frame.At, IP: capturetest.IGMP(netip.AddrFrom4([4]byte{10, 0, 0, byte(box)}), frame.IP[20:])})
		}
	}

	if _, err := l.try(Replay{}, capturetest.Format{}); err == nil || !strings.Contains(err.Error(), "choose some with --box") {
		t.Errorf("with all boxes: %v", err)
	}
	if run := l.runs(Replay{Box: p.Box}, 1)[0]; run.Startup == nil {
		t.Error(tell(run))
	}
}

func TestATitleThatACrowdedCatalogueLacksCanBeGiven(t *testing.T) {
	skipIfShort(t)
	l := newLab(t, usual, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, time.Second)
	crowd := l.broadcast.Announcements()[1]
	for i := range maxRevisions {
		crowd.Scheme = time.Duration(i).String()
		for _, fragment := range crowd.Fragments() {
			var noSeal *wire.Seal
			l.frames = append(l.frames, capturetest.Frame{IP: capturetest.UDP(wire.DefaultAnnounceGroup(), 0, noSeal.Datagram(nil, fragment.Header, fragment.Body))})
		}
	}

	if _, err := l.try(Replay{}, capturetest.Format{}); err == nil || !strings.Contains(err.Error(), "--title-file") {
		t.Errorf("without the title: %v", err)
	}
	if run := l.runs(Replay{Titles: []receiver.Title{l.find()}}, 1)[0]; run.Startup == nil {
		t.Error(tell(run))
	}
}

func TestReportsThatASnapLengthCutsAreWholeAtTheAdvisedOne(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	l.view(p, "film", receiver.Config{}, time.Second)

	// A box names all the groups that it joins at once in one report.
	const groups = 64
	message := []byte{0x22, 0, 0, 0, 0, 0, 0, groups}
	for i := range byte(groups) {
		message = append(message, 4, 0, 0, 0, 239, 9, 9, i)
	}
	l.frames = append(l.frames, capturetest.Frame{At: 500 * ms, IP: capturetest.IGMP(p.Box, message)})

	a := attempt{frames: l.frames, format: capturetest.Format{Snap: 256}, replay: Replay{Titles: []receiver.Title{l.find()}}}
	if said, _ := a.run(t); !strings.Contains(said, "cuts IGMP reports, so joins may be missing and the box wrongly blamed; capture everything with -s 0") {
		t.Errorf("at 256 bytes:\n%s", said)
	}
	a.format.Snap = 0
	if said, _ := a.run(t); strings.Contains(said, "snap length") {
		t.Errorf("with everything:\n%s", said)
	}
}
