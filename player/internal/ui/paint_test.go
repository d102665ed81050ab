package ui

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-text/typesetting/font"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/player/internal/trace"
	"github.com/pagodacast/pagodacast/player/internal/typeset"
	"github.com/pagodacast/pagodacast/receiver"
)

type label struct {
	text string
	box  Rect
}

// recorder is a Canvas that notes where text and the picture go, by the real font's widths.
type recorder struct {
	setter  *typeset.Setter
	advice  string
	labels  []label
	picture Rect
}

// builtInFont sets text as on a system that has no fonts.
var builtInFont = sync.OnceValues(func() (*typeset.Setter, error) {
	return typeset.New(func(rune) *font.Font { return nil })
})

func newRecorder(t *testing.T) *recorder {
	setter, err := builtInFont()
	if err != nil {
		t.Fatal(err)
	}
	return &recorder{setter: setter}
}

func record(t *testing.T, l Layout, scene *app.Scene) *recorder {
	r := newRecorder(t)
	Paint(r, l, scene)
	return r
}

func (*recorder) Fill(Rect, float64, color.NRGBA)    {}
func (*recorder) Line([]Point, float64, color.NRGBA) {}
func (*recorder) Area([]Point, float64, color.NRGBA) {}
func (*recorder) Image(*image.RGBA, Rect)            {}
func (r *recorder) FontAdvice() string               { return r.advice }
func (r *recorder) Picture(box Rect)                 { r.picture = box }

func (r *recorder) Width(text string, s Style) float64 {
	return r.setter.Set(typeset.Text{Line: text, Bold: s.Bold}).Width * s.Size
}

func (r *recorder) Text(text string, at Point, s Style) {
	r.labels = append(r.labels, label{text, Rect{at.X, at.Y - s.Size/2, r.Width(text, s), s.Size}})
}

func (r *recorder) shows(text string) bool {
	return slices.ContainsFunc(r.labels, func(l label) bool { return strings.Contains(l.text, text) })
}

func overlap(a, b Rect) bool {
	const touch = 0.01
	return min(a.right(), b.right())-max(a.X, b.X) > touch && min(a.bottom(), b.bottom())-max(a.Y, b.Y) > touch
}

// crowdedScene has the longest names and figures that a broadcast is likely to bring.
func crowdedScene(phase app.Phase) *app.Scene {
	title := app.Title{
		Name: strings.Repeat("Wide ", 50), Scheme: strings.Repeat("scheme", 10), Groups: 40, Repair: true,
		Duration: 3 * time.Hour, Wait: 1234 * time.Second, Size: 45e9, PeakBuffer: 165e8, Predicted: []int64{0, 165e8, 0},
	}
	stats := receiver.Stats{
		Position: 2 * time.Hour, StartsIn: 999 * time.Second, Startup: time.Hour, Stalls: 12345,
		Buffer: 1776e6, Kept: 888e6, Recovered: 1234567, RepairedBytes: 888e6,
	}
	for i := range title.Groups {
		stats.Groups = append(stats.Groups, receiver.GroupStats{
			Addr: netip.MustParseAddrPort(fmt.Sprintf("239.193.200.%d:7571", 200+i)), Joined: i >= 20 && i < 23,
			BitRate: 88.8e6, Packets: int64(max(23-i, 0)) * 9_999_999, Duplicates: 99_999, Handoffs: 99_999,
		})
	}
	viewing := &app.Viewing{
		Title: title, Phase: phase, Stats: stats, Countdown: title.Wait, Frames: 1, Frame: decode.Frame{Width: 400, Height: 170},
		History: app.History{Stalls: []app.Stall{{Position: time.Hour, Length: time.Minute}, {Position: 61 * time.Minute, Length: time.Second}}},
	}
	viewing.ReachTo = time.Hour
	if phase == app.Playing || phase == app.Waiting {
		viewing.Subtitles.Message = strings.Repeat("because ", 50)
	}
	viewing.Languages, viewing.Seeking = []string{"Norwegian Bokmål, spelled out", "French"}, time.Second
	viewing.Packet = &trace.Journey{Packet: 34_000_000, Address: 12_000_000, Outcome: demux.Stored, Group: stats.Groups[20].Addr, Due: 3 * time.Hour}
	if phase == app.Playing {
		viewing.Aim = &app.Aim{Position: 3 * time.Hour, Wait: time.Hour}
	}
	long := strings.Repeat("Wide words ", 400)
	entry := app.Entry{
		Series: title.Name, Season: 2026, Episode: 1000, Distinction: title.Name,
		Name: title.Name, Duration: title.Duration, Poster: image.NewRGBA(image.Rect(0, 0, 400, 600)),
		Details: &app.Details{Title: title, Label: title.Name, Plot: long, Tracks: long, Year: 2026},
	}
	if phase == app.Failed {
		viewing.Notice = app.Notice{Heading: "Reception failed", Detail: strings.Repeat("because ", 200)}
	}
	return &app.Scene{
		Network: "enp0s31f6", Viewing: viewing, Controls: true, Muted: true, Demo: true, Faults: demo.Faults{Loss: 0.3, RepairDown: true},
		List: app.List{Entries: slices.Repeat([]app.Entry{entry}, 300), Selected: 279, Notice: viewing.Notice},
	}
}

func TestTextNeverCollidesOrLeavesTheWindow(t *testing.T) {
	scenes := map[string]*app.Scene{"list": crowdedScene(app.Failed), "empty list": {}, "no panels": crowdedScene(app.Paused)}
	scenes["list"].Viewing, scenes["no panels"].HidePanels = nil, true
	for phase := app.Waiting; phase <= app.Failed; phase++ {
		scenes[phase.String()] = crowdedScene(phase)
	}
	for _, outcome := range []demux.Outcome{demux.Duplicate, demux.HandedOff, demux.Stored} {
		scene := crowdedScene(app.Playing)
		scene.ShowPacket, scene.Viewing.Packet.Outcome, scene.Viewing.Packet.Played = true, outcome, true
		scenes[fmt.Sprint("packet ", outcome)] = scene
	}
	for _, phase := range []app.Phase{app.Waiting, app.Paused, app.Failed} {
		for name, held := range map[string]bool{"cold": false, "preloaded": true} {
			scene := crowdedScene(phase)
			scene.Starts = app.Starts{Offered: true, Held: held, Cold: time.Hour, Preloaded: 999 * time.Millisecond}
			scene.Viewing.Preloaded, scene.Viewing.Title.Opening = held, 888e6
			scenes[name+" "+phase.String()] = scene
		}
	}
	for _, size := range []Point{{MinWidth, MinHeight}, {DefaultWidth, DefaultHeight}, {3840, 2160}, {900, 1600}, {3440, 600}, {300, 200}} {
		l := NewLayout(size.X, size.Y)
		for name, scene := range scenes {
			labels := record(t, l, scene).labels
			for i, a := range labels {
				if b := a.box; !(b.X >= 0 && b.Y >= 0 && b.right() <= l.Window.W && b.bottom() <= l.Window.H) {
					t.Errorf("%s at %v: %q is outside the window", name, size, a.text)
				}
				for _, b := range labels[:i] {
					if overlap(a.box, b.box) {
						t.Errorf("%s at %v: %q runs into %q", name, size, a.text, b.text)
					}
				}
			}
		}
	}
}

func TestPictureKeepsItsShape(t *testing.T) {
	l, scene := NewLayout(DefaultWidth, DefaultHeight), crowdedScene(app.Playing)
	for hidden, room := range map[bool]Rect{false: l.Screen, true: l.Window} {
		scene.HidePanels = hidden
		if got := record(t, l, scene).picture; math.Abs(got.W/got.H-400.0/170) > 1e-9 || got.W != room.W {
			t.Errorf("a picture of 400×170 takes %v of %v", got, room)
		}
	}
}

func TestManyGroupsShowThoseJoined(t *testing.T) {
	r := record(t, NewLayout(MinWidth, MinHeight), crowdedScene(app.Playing))
	for _, text := range []string{"239.193.200.220", "239.193.200.222", "3 of 40 groups joined", "showing 20 to"} {
		if !r.shows(text) {
			t.Errorf("%q is not shown", text)
		}
	}
}

func TestAxesAreLabelledInMegabytesAndSeconds(t *testing.T) {
	scene := crowdedScene(app.Playing)
	scene.Viewing.Title.Duration, scene.Viewing.Title.PeakBuffer = time.Minute, 240_000
	r := record(t, NewLayout(DefaultWidth, DefaultHeight), scene)
	for _, text := range []string{"0.05 MB", "0.25 MB", "55 s", "60 s"} {
		if !r.shows(text) {
			t.Errorf("%q is not shown", text)
		}
	}
}
