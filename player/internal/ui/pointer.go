package ui

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

// Remote is what the pointer works. An [app.App] is one.
type Remote interface {
	Do(app.Action)
	Select(entry int)
	Touch()
	AimAt(time.Duration)
	StopAiming()
	SeekTo(time.Duration)
	SetVolume(percent int)
}

// grip is what a held button drags.
type grip int

const (
	noGrip grip = iota
	onTimeline
	onVolume
)

// Pointer turns the mouse's state into calls on a Remote.
type Pointer struct {
	at   Point
	down bool
	grip grip
}

// Update is told, for each frame, where the pointer is and whether its button is down.
func (p *Pointer) Update(remote Remote, l Layout, scene *app.Scene, at Point, down bool) {
	pressed, moved := down && !p.down, at != p.at
	p.at, p.down = at, down
	if scene.Viewing == nil {
		if p.grip = noGrip; pressed {
			clickList(remote, l, scene.List, at)
		}
		return
	}
	c := l.Controls(scene.HidePanels)
	if (moved || down) && (scene.HidePanels || l.Screen.holds(at)) {
		remote.Touch()
	}
	if pressed {
		p.grip = press(remote, c, at)
	}
	position := time.Duration(c.Timeline.across(at) * float64(scene.Viewing.Title.Duration))
	if p.grip == onTimeline || p.grip == noGrip && c.Timeline.holds(at) {
		remote.AimAt(position)
	} else {
		remote.StopAiming()
	}
	switch {
	case p.grip == onVolume:
		remote.SetVolume(int(math.Round(100 * c.Volume.across(at))))
	case p.grip == onTimeline && !down: // and not on the way, since a seek may cost what is held
		remote.SeekTo(position)
	}
	if !down {
		p.grip = noGrip
	}
}

func press(remote Remote, c Controls, at Point) grip {
	const knob = 6 // which overhangs a slider's ends
	switch {
	case c.Timeline.inset(-knob, 0).holds(at):
		return onTimeline
	case c.Volume.inset(-knob, 0).holds(at):
		return onVolume
	case c.Pause.holds(at):
		remote.Do(app.Pause)
	case c.Mute.holds(at):
		remote.Do(app.ToggleMute)
	case c.SoundTrack.holds(at):
		remote.Do(app.NextSoundTrack)
	}
	return noGrip
}

// clickList selects an entry, or plays the one that is selected.
func clickList(remote Remote, l Layout, list app.List, at Point) {
	first, end := list.Page()
	for entry := first; entry < end; entry++ {
		if !l.Row(entry - first).holds(at) {
			continue
		}
		if entry == list.Selected {
			remote.Do(app.Choose)
		} else {
			remote.Select(entry)
		}
	}
}
