package window

import (
	"slices"
	"unicode"

	"github.com/hajimehoshi/ebiten/v2"
	"github.com/hajimehoshi/ebiten/v2/inpututil"

	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

// actions are what the keys that type no letter do.
var actions = map[ebiten.Key]app.Action{
	ebiten.KeyArrowUp:     app.Up,
	ebiten.KeyArrowDown:   app.Down,
	ebiten.KeyPageUp:      app.PageUp,
	ebiten.KeyPageDown:    app.PageDown,
	ebiten.KeyEnter:       app.Choose,
	ebiten.KeyNumpadEnter: app.Choose,
	ebiten.KeyArrowLeft:   app.Back,
	ebiten.KeyArrowRight:  app.Forward,
	ebiten.KeySpace:       app.Pause,
	ebiten.KeyEscape:      app.ShowList,
}

// letters go by the character typed, so that they hold on any keyboard layout.
var letters = map[rune]app.Action{
	't': app.Retune,
	'i': app.ToggleInstant,
	'h': app.TogglePanels,
	'f': app.ToggleFullScreen,
	'p': app.TogglePacket,
	'm': app.ToggleMute,
	'a': app.NextSoundTrack,
	'v': app.NextSubtitle,
	'c': app.OtherStart,
	'l': app.NextLoss,
	'o': app.ToggleOutage,
	'r': app.ToggleRepair,
}

// repeating are the actions that a held key does again.
var repeating = []app.Action{app.Up, app.Down, app.PageUp, app.PageDown}

// A held key repeats after, and then every, so many refreshes.
const repeatAfter, repeatEvery = 24, 4

// readPointer acts on the scene that the viewer sees.
func (g *game) readPointer() {
	if g.scene == nil {
		return
	}

	x, y := ebiten.CursorPosition()
	at := ui.Point{X: float64(x) / g.canvas.scale, Y: float64(y) / g.canvas.scale}
	g.pointer.Update(g.app, g.layout, g.scene, at, ebiten.IsMouseButtonPressed(ebiten.MouseButtonLeft))

	_, turned := ebiten.Wheel()
	g.scroll += turned
	for g.scroll >= 1 {
		g.app.Do(app.Up)
		g.scroll--
	}
	for g.scroll <= -1 {
		g.app.Do(app.Down)
		g.scroll++
	}
}

func (g *game) readKeys() {
	// A slow frame does not tell which key came first. Moving and then choosing is the likelier order.
	for _, action := range actionsOf(inpututil.AppendJustPressedKeys(nil)) {
		g.heldFor = 0
		g.app.Do(action)
	}

	for _, typed := range ebiten.AppendInputChars(nil) {
		letter := unicode.ToLower(typed)
		switch letter {
		case 's':
			g.requestCapture()
		case 'q':
			g.close()
		default:
			if action, ok := letters[letter]; ok {
				g.app.Do(action)
			}
		}
	}
}

func (g *game) repeatKeys() {
	g.heldFor++
	if g.heldFor < repeatAfter || g.heldFor%repeatEvery != 0 {
		return
	}

	for _, action := range actionsOf(inpututil.AppendPressedKeys(nil)) {
		if slices.Contains(repeating, action) {
			g.app.Do(action)
		}
	}
}

// actionsOf gives what keys do, in the order in which the actions are declared.
func actionsOf(keys []ebiten.Key) (found []app.Action) {
	for _, key := range keys {
		if action, ok := actions[key]; ok {
			found = append(found, action)
		}
	}
	slices.Sort(found)
	return found
}
