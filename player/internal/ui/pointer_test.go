package ui

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/app"
)

// calls is a Remote that notes what would change the viewing.
type calls []string

func (c *calls) note(what ...any)        { *c = append(*c, fmt.Sprint(what...)) }
func (c *calls) Do(action app.Action)    { c.note("do ", action) }
func (c *calls) Select(entry int)        { c.note("select ", entry) }
func (c *calls) AimAt(at time.Duration)  { c.note("aim ", at.Round(time.Second)) }
func (c *calls) SeekTo(at time.Duration) { c.note("seek ", at.Round(time.Second)) }
func (c *calls) SetVolume(percent int)   { c.note("volume ", percent) }
func (*calls) Touch()                    {}
func (*calls) StopAiming()               {}

func TestPointer(t *testing.T) {
	l, viewing, list := NewLayout(DefaultWidth, DefaultHeight), crowdedScene(app.Playing), crowdedScene(app.Playing)
	list.Viewing = nil
	c, do := l.Controls(false), func(action app.Action) string { return fmt.Sprint("do ", action) }
	for name, drag := range map[string]struct {
		scene    *app.Scene
		from, to Point
		want     calls
	}{
		"click the timeline": {viewing, c.Timeline.centre(), c.Timeline.centre(), calls{"aim 1h30m0s", "seek 1h30m0s"}},
		"drag off its end":   {viewing, c.Timeline.centre(), Point{-50, 0}, calls{"aim 1h30m0s", "aim 0s", "seek 0s"}},
		"drag onto it":       {viewing, l.Screen.centre(), c.Timeline.centre(), calls{"aim 1h30m0s"}},
		"drag the volume":    {viewing, c.Volume.centre(), Point{9999, c.Timeline.centre().Y}, calls{"volume 50", "volume 100"}},
		"pause":              {viewing, c.Pause.centre(), c.Pause.centre(), calls{do(app.Pause)}},
		"mute":               {viewing, c.Mute.centre(), c.Mute.centre(), calls{do(app.ToggleMute)}},
		"sound track":        {viewing, c.SoundTrack.centre(), c.SoundTrack.centre(), calls{do(app.NextSoundTrack)}},
		"another entry":      {list, l.Row(1).centre(), l.Row(2).centre(), calls{"select 274"}},
		"the selected entry": {list, l.Row(6).centre(), l.Row(6).centre(), calls{do(app.Choose)}},
	} {
		var pointer Pointer
		var got calls
		pointer.Update(&got, l, drag.scene, drag.from, true)
		pointer.Update(&got, l, drag.scene, drag.to, true)
		pointer.Update(&got, l, drag.scene, drag.to, false)
		if got = slices.Compact(got); !slices.Equal(got, drag.want) {
			t.Errorf("%s: %q, want %q", name, got, drag.want)
		}
	}
}
