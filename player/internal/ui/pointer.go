package ui

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

// Remote is what the pointer controls. An [app.App] is one.
type Remote interface {
	Do(app.Action)
	Select(entry int)
	Touch()
	AimAt(time.Duration)
	StopAiming()
	SeekTo(time.Duration)
	SetVolume(percent int)
}

// drag says which slider the held button is moving.
type drag int

const (
	noDrag drag = iota
	dragTimeline
	dragVolume
)

// Pointer turns the mouse's state into calls on a Remote.
type Pointer struct {
	at   Point
	down bool
	drag drag
}

// Update is told, for each frame, where the pointer is and whether its button is down.
func (p *Pointer) Update(remote Remote, l Layout, scene *app.Scene, at Point, down bool) {
	pressed := down && !p.down
	moved := at != p.at
	p.at = at
	p.down = down

	if scene.Viewing == nil {
		p.drag = noDrag
		if pressed {
			clickList(remote, l, scene.List, at)
		}
		return
	}

	c := l.Controls(scene.HidePanels)
	overPicture := scene.HidePanels || l.Screen.holds(at)
	if overPicture && (moved || down) {
		remote.Touch()
	}
	if pressed {
		p.drag = press(remote, c, at)
	}

	position := time.Duration(c.Timeline.across(at) * float64(scene.Viewing.Title.Duration))
	hoversTimeline := p.drag == noDrag && c.Timeline.holds(at)
	if p.drag == dragTimeline || hoversTimeline {
		remote.AimAt(position)
	} else {
		remote.StopAiming()
	}

	// The volume follows the pointer. A seek waits for the release, since each may cost what is held.
	switch {
	case p.drag == dragVolume:
		remote.SetVolume(int(math.Round(100 * c.Volume.across(at))))
	case p.drag == dragTimeline && !down:
		remote.SeekTo(position)
	}
	if !down {
		p.drag = noDrag
	}
}

// press acts on the button under the pointer, or returns the slider that is there.
func press(remote Remote, c Controls, at Point) drag {
	const knob = 6 // which overhangs a slider's ends
	switch {
	case c.Timeline.inset(-knob, 0).holds(at):
		return dragTimeline
	case c.Volume.inset(-knob, 0).holds(at):
		return dragVolume
	case c.Pause.holds(at):
		remote.Do(app.Pause)
	case c.Mute.holds(at):
		remote.Do(app.ToggleMute)
	case c.Subtitles.holds(at):
		remote.Do(app.NextSubtitle)
	case c.SoundTrack.holds(at):
		remote.Do(app.NextSoundTrack)
	}
	return noDrag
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
