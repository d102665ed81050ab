package ui

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/typeset"
)

func cue(text string, top bool) app.Cue {
	return app.Cue{Lines: []app.CueLine{{Text: text}}, Top: top}
}

// withCues is a playing picture that fills the window.
func withCues(cues ...app.Cue) *app.Scene {
	viewing := &app.Viewing{Phase: app.Playing, Frames: 1, Frame: decode.Frame{Width: 16, Height: 10}, Subtitles: app.Subtitles{Cues: cues}}
	return &app.Scene{HidePanels: true, Viewing: viewing}
}

var usualLayout = NewLayout(DefaultWidth, DefaultHeight)

func TestCuesStackFromTheirEdges(t *testing.T) {
	r := record(t, usualLayout, withCues(cue("first", false), cue("top", true), cue("second", false)))
	first, top, second := r.labels[0].box, r.labels[1].box, r.labels[2].box
	if first.Y < 0.85*r.picture.H {
		t.Errorf("the first cue is at %v", first)
	}
	if second.bottom() > first.Y || second.Y < 0.75*r.picture.H {
		t.Errorf("the second cue is at %v, and the first at %v", second, first)
	}
	if top.bottom() > 0.15*r.picture.H {
		t.Errorf("the top cue is at %v", top)
	}
}

func TestLongLinesWrapWithinThePictureAndLoseNothing(t *testing.T) {
	for _, word := range []string{"word ", "日本語。", "ภาษาที่"} {
		text := strings.TrimSpace(strings.Repeat(word, 25))
		r := record(t, usualLayout, withCues(cue(text, false)))
		shown := ""
		for _, l := range r.labels {
			shown += l.text
			if l.box.X < r.picture.X || l.box.right() > r.picture.right() {
				t.Errorf("%q is at %v, outside %v", l.text, l.box, r.picture)
			}
		}
		if strings.ReplaceAll(shown, " ", "") != strings.ReplaceAll(text, " ", "") {
			t.Errorf("%q is shown as %q", text, shown)
		}
	}
}

func TestEveryRowOfARightToLeftLineRunsThatWay(t *testing.T) {
	for _, l := range record(t, usualLayout, withCues(cue("\u05d0"+strings.Repeat(" word", 40), false))).labels {
		if !typeset.RightToLeft(l.text) {
			t.Errorf("%q runs from left to right", l.text)
		}
	}
}

func TestCuesScaleWithThePicture(t *testing.T) {
	scene := withCues(cue("text", false))
	large := record(t, usualLayout, scene)
	scene.HidePanels = false
	small := record(t, usualLayout, scene)

	at := slices.IndexFunc(small.labels, func(l label) bool { return l.text == "text" })
	if got, want := small.labels[at].box.H/large.labels[0].box.H, small.picture.H/large.picture.H; math.Abs(got-want) > 0.01 {
		t.Errorf("the text shrinks to %.2f, and the picture to %.2f", got, want)
	}
}

func TestTooManyCuesStayBetweenTheTopAndTheControls(t *testing.T) {
	scene := withCues(slices.Repeat([]app.Cue{cue(strings.Repeat("cue ", 125), false)}, 4)...)
	scene.Controls = true
	scene.Viewing.Subtitles.Message = "Subtitles off"
	floor := usualLayout.Controls(true).Bar.Y - messageHeight
	for _, l := range record(t, usualLayout, scene).labels {
		if strings.HasPrefix(l.text, "cue") && (l.box.Y < 0 || l.box.bottom() > floor) {
			t.Errorf("a row is at %v, and the room ends at %v", l.box, floor)
		}
	}
}

func TestAdviceOnFontsIsShown(t *testing.T) {
	r := newRecorder(t)
	r.advice = "Install a font"
	Paint(r, usualLayout, withCues())
	if !r.shows(r.advice) {
		t.Error("it is not")
	}
}
