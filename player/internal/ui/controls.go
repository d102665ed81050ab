package ui

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

const controlsHeight = 58

// Controls are the places of what lies over the foot of the picture. Each is as large as its target for the pointer.
type Controls struct {
	Bar, Timeline, Pause, SoundTrack, Mute, Volume Rect
}

// Controls lays them out, over the whole window if the panels are hidden.
func (l Layout) Controls(hidePanels bool) Controls {
	r := l.Screen
	if hidePanels {
		r = Rect{0, 0, l.Window.W, l.Keys.Y}
	}
	c := Controls{Bar: Rect{r.X, r.bottom() - controlsHeight, r.W, controlsHeight}}
	c.Timeline = Rect{r.X + padding, c.Bar.Y + 2, r.W - 2*padding, 24}
	y, height := c.Timeline.bottom(), 26.0
	c.Pause = Rect{c.Timeline.X - 6, y, 24, height}
	c.Volume = Rect{c.Timeline.right() - 60, y, 60, height}
	c.Mute = Rect{c.Volume.X - 58, y, 50, height}
	c.SoundTrack = Rect{c.Mute.X - 142, y, 130, height}
	return c
}

// timeAxis places playing times across r.
func timeAxis(r Rect, duration time.Duration) func(time.Duration) float64 {
	axes := NewAxes(r, duration, 0)
	return func(position time.Duration) float64 { return axes.At(position, 0).X }
}

func (p painter) controls(c Controls, scene *app.Scene) {
	v, y := scene.Viewing, c.Pause.centre().Y
	p.Fill(c.Bar, 0, faded(screenColor, 0.9))
	p.timeline(c.Timeline, v)

	if x := c.Timeline.X; v.Phase == app.Paused {
		p.arrowhead(Point{x + 11, y}, 11, textColor)
	} else {
		p.Fill(Rect{x, y - 6, 4, 12}, 1, textColor)
		p.Fill(Rect{x + 7, y - 6, 4, 12}, 1, textColor)
	}
	x := p.left(clockTime(v.Stats.Position), c.Pause.right()+4, y, cellStyle)
	x = p.left(" / "+clockTime(v.Title.Duration), x, y, captionStyle) + 14
	if v.ReachTo > v.ReachFrom && v.Phase != app.Waiting {
		p.Fill(Rect{x, y - 3, 12, 6}, 3, BufferColor)
		p.left("plays at once", x+18, y, captionStyle)
	}

	if len(v.Languages) > 1 {
		track := min(v.SoundTrack, len(v.Languages)-1)
		place := fmt.Sprintf(" %d/%d", track+1, len(v.Languages))
		room := c.SoundTrack.W - 20 - labelGap - p.Width(place, captionStyle)
		h := hint{key: "A", label: p.fit(cmp.Or(v.Languages[track], "Sound"), room, captionStyle) + place}
		p.hints([]hint{h}, c.SoundTrack.right()-p.hintWidth(h), y)
	}
	p.volume(c, scene)
	if v.Aim != nil {
		p.aim(c, v)
	}
}

func (p painter) timeline(r Rect, v *app.Viewing) {
	at, y := timeAxis(r, v.Title.Duration), r.centre().Y
	p.Fill(Rect{r.X, y - 2, r.W, 4}, 2, playedColor)
	if v.ReachTo > v.ReachFrom {
		p.Fill(Rect{at(v.ReachFrom), y - 3, at(v.ReachTo) - at(v.ReachFrom), 6}, 3, BufferColor)
	}
	p.dot(Point{at(v.Stats.Position), y}, 6.5, textColor)
}

// aim tells the time and the wait under the pointer.
func (p painter) aim(c Controls, v *app.Viewing) {
	x := timeAxis(c.Timeline, v.Title.Duration)(v.Aim.Position)
	when, cost, tint := clockTime(v.Aim.Position), "plays at once", BufferColor
	if v.Aim.Wait > 0 {
		cost, tint = "wait up to "+roughDelay(v.Aim.Wait), rebuiltColor
	}
	width := p.Width(when, headingStyle) + p.Width(cost, cellStyle) + 28
	plate := Rect{min(max(x-width/2, c.Bar.X+4), c.Bar.right()-4-width), c.Bar.Y - 32, width, 28}
	p.Fill(Rect{x - 1, plate.bottom(), 2, c.Timeline.centre().Y + 7 - plate.bottom()}, 0, textColor)
	p.Fill(plate, 6, raisedColor)
	p.left(cost, p.left(when, plate.X+10, plate.centre().Y, headingStyle)+8, plate.centre().Y, cellStyle.in(tint))
}

func (p painter) volume(c Controls, scene *app.Scene) {
	y, level, tint := c.Mute.centre().Y, float64(scene.Volume)/100, textColor
	p.hints([]hint{{key: "M", lit: scene.Muted}}, c.Mute.X, y)
	x := c.Mute.X + 28
	p.Fill(Rect{x, y - 3, 5, 6}, 0, textColor)
	p.arrowhead(Point{x, y}, -10, textColor)
	if scene.Muted || scene.Volume == 0 {
		tint = mutedColor
		p.Line([]Point{{x + 14, y - 3.5}, {x + 21, y + 3.5}}, 1.5, textColor)
		p.Line([]Point{{x + 14, y + 3.5}, {x + 21, y - 3.5}}, 1.5, textColor)
	} else {
		p.Line([]Point{{x + 13, y - 3}, {x + 14.5, y}, {x + 13, y + 3}}, 1.5, textColor)
		p.Line([]Point{{x + 16, y - 6}, {x + 18.5, y - 2}, {x + 18.5, y + 2}, {x + 16, y + 6}}, 1.5, textColor)
	}
	track := Rect{c.Volume.X, y - 2, c.Volume.W, 4}
	p.Fill(track, 2, playedColor)
	track.W *= level
	p.Fill(track, 2, tint)
	p.dot(Point{track.right(), y}, 5, tint)
}
