package ui

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

const (
	controlsHeight = 58
	// aimHeight is the room above the controls that the plate over the pointer takes.
	aimHeight = 32
)

// Controls are the places of what lies over the foot of the picture. Each is as large as its target for the pointer.
type Controls struct {
	Bar, Timeline, Pause, SoundTrack, Subtitles, Mute, Volume Rect
}

// Controls lays them out, over the whole window if the panels are hidden.
func (l Layout) Controls(hidePanels bool) Controls {
	r := l.Screen
	if hidePanels {
		r = Rect{X: 0, Y: 0, W: l.Window.W, H: l.Keys.Y}
	}

	c := Controls{Bar: Rect{X: r.X, Y: r.bottom() - controlsHeight, W: r.W, H: controlsHeight}}
	c.Timeline = Rect{X: r.X + padding, Y: c.Bar.Y + 2, W: r.W - 2*padding, H: 24}

	const height = 26
	y := c.Timeline.bottom()
	c.Pause = Rect{X: c.Timeline.X - 6, Y: y, W: 24, H: height}
	c.Volume = Rect{X: c.Timeline.right() - 60, Y: y, W: 60, H: height}
	c.Mute = Rect{X: c.Volume.X - 58, Y: y, W: 50, H: height}
	c.Subtitles = Rect{X: c.Mute.X - 56, Y: y, W: 44, H: height}
	c.SoundTrack = Rect{X: c.Subtitles.X - 142, Y: y, W: 130, H: height}
	return c
}

// timeAxis places playing times across r.
func timeAxis(r Rect, duration time.Duration) func(time.Duration) float64 {
	axes := NewAxes(r, duration, 0)
	return func(position time.Duration) float64 { return axes.At(position, 0).X }
}

func (p painter) controls(c Controls, scene *app.Scene) {
	v := scene.Viewing
	p.Fill(c.Bar, 0, faded(screenColor, 0.9))
	p.timeline(c.Timeline, v)
	p.pauseAndPosition(c, v)
	if len(v.Languages) > 1 {
		p.soundTrack(c, v)
	}
	p.subtitleButton(c.Subtitles, v.Subtitles.On)
	p.volume(c, scene)
	if v.Aim != nil {
		p.aim(c, v)
	}
}

// pauseAndPosition draws the button, the playing time, and the legend of the timeline.
func (p painter) pauseAndPosition(c Controls, v *app.Viewing) {
	x, y := c.Timeline.X, c.Pause.centre().Y
	if v.Phase == app.Paused {
		p.arrowhead(Point{x + 11, y}, 11, textColor)
	} else {
		p.Fill(Rect{X: x, Y: y - 6, W: 4, H: 12}, 1, textColor)
		p.Fill(Rect{X: x + 7, Y: y - 6, W: 4, H: 12}, 1, textColor)
	}

	x = p.left(clockTime(v.Stats.Position), c.Pause.right()+4, y, cellStyle)
	x = p.left(" / "+clockTime(v.Title.Duration), x, y, captionStyle) + 14

	const legend = "plays at once"
	isInTheWay := len(v.Languages) > 1 && x+18+p.Width(legend, captionStyle) > c.SoundTrack.X
	if v.ReachTo > v.ReachFrom && v.Phase != app.Waiting && !isInTheWay {
		p.Fill(Rect{X: x, Y: y - 3, W: 12, H: 6}, 3, BufferColor)
		p.left(legend, x+18, y, captionStyle)
	}
}

// soundTrack names the track that is heard, beside the key that changes it.
func (p painter) soundTrack(c Controls, v *app.Viewing) {
	track := min(v.SoundTrack, len(v.Languages)-1)
	place := fmt.Sprintf(" %d/%d", track+1, len(v.Languages))
	room := c.SoundTrack.W - 20 - labelGap - p.Width(place, captionStyle)
	language := p.fit(cmp.Or(v.Languages[track], "Sound"), room, captionStyle)

	h := hint{key: "A", label: language + place}
	p.hints([]hint{h}, c.SoundTrack.right()-p.hintWidth(h), c.Pause.centre().Y)
}

// subtitleButton is the key, and a screen with two lines of text.
func (p painter) subtitleButton(r Rect, on bool) {
	y := r.centre().Y
	p.hints([]hint{{key: "V", lit: on}}, r.X, y)

	x := r.X + 26
	p.Fill(Rect{X: x, Y: y - 7, W: 18, H: 14}, 2, textColor)
	p.Fill(Rect{X: x + 3, Y: y - 1, W: 12, H: 2}, 0, screenColor)
	p.Fill(Rect{X: x + 5, Y: y + 3, W: 8, H: 2}, 0, screenColor)
}

func (p painter) timeline(r Rect, v *app.Viewing) {
	at := timeAxis(r, v.Title.Duration)
	y := r.centre().Y
	p.Fill(Rect{X: r.X, Y: y - 2, W: r.W, H: 4}, 2, playedColor)
	if v.ReachTo > v.ReachFrom {
		p.Fill(Rect{X: at(v.ReachFrom), Y: y - 3, W: at(v.ReachTo) - at(v.ReachFrom), H: 6}, 3, BufferColor)
	}
	p.dot(Point{at(v.Stats.Position), y}, 6.5, textColor)
}

// aim tells the time and the wait under the pointer.
func (p painter) aim(c Controls, v *app.Viewing) {
	when := clockTime(v.Aim.Position)
	cost := "plays at once"
	tint := BufferColor
	if v.Aim.Wait > 0 {
		cost = "wait up to " + roughDelay(v.Aim.Wait)
		tint = rebuiltColor
	}

	// The plate is centred over the pointer, as far as the bar's ends allow.
	pointerX := timeAxis(c.Timeline, v.Title.Duration)(v.Aim.Position)
	width := p.Width(when, headingStyle) + p.Width(cost, cellStyle) + 28
	left := min(max(pointerX-width/2, c.Bar.X+4), c.Bar.right()-4-width)
	plate := Rect{X: left, Y: c.Bar.Y - aimHeight, W: width, H: 28}
	p.Fill(Rect{X: pointerX - 1, Y: plate.bottom(), W: 2, H: c.Timeline.centre().Y + 7 - plate.bottom()}, 0, textColor)
	p.Fill(plate, 6, raisedColor)

	y := plate.centre().Y
	x := p.left(when, plate.X+10, y, headingStyle)
	p.left(cost, x+8, y, cellStyle.in(tint))
}

func (p painter) volume(c Controls, scene *app.Scene) {
	y := c.Mute.centre().Y
	p.hints([]hint{{key: "M", lit: scene.Muted}}, c.Mute.X, y)

	// A loudspeaker, with a cross or with waves.
	tint := textColor
	x := c.Mute.X + 28
	p.Fill(Rect{X: x, Y: y - 3, W: 5, H: 6}, 0, textColor)
	p.arrowhead(Point{x, y}, -10, textColor)
	if scene.Muted || scene.Volume == 0 {
		tint = mutedColor
		p.Line([]Point{{x + 14, y - 3.5}, {x + 21, y + 3.5}}, 1.5, textColor)
		p.Line([]Point{{x + 14, y + 3.5}, {x + 21, y - 3.5}}, 1.5, textColor)
	} else {
		p.Line([]Point{{x + 13, y - 3}, {x + 14.5, y}, {x + 13, y + 3}}, 1.5, textColor)
		p.Line([]Point{{x + 16, y - 6}, {x + 18.5, y - 2}, {x + 18.5, y + 2}, {x + 16, y + 6}}, 1.5, textColor)
	}

	slider := Rect{X: c.Volume.X, Y: y - 2, W: c.Volume.W, H: 4}
	p.Fill(slider, 2, playedColor)
	slider.W *= float64(scene.Volume) / 100
	p.Fill(slider, 2, tint)
	p.dot(Point{slider.right(), y}, 5, tint)
}
