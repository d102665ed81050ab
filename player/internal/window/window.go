// Package window shows the player with Ebitengine. It is the only package that
// imports it, because doing so needs a display.
package window

import (
	"context"
	"fmt"
	"image"
	"math"
	"os"
	"slices"
	"time"
	"unicode"

	"github.com/hajimehoshi/ebiten/v2"
	"github.com/hajimehoshi/ebiten/v2/inpututil"

	"github.com/pagodacast/pagodacast/player/internal/app"
	_ "github.com/pagodacast/pagodacast/player/internal/display" // explains a missing display
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

var actions = map[ebiten.Key]app.Action{
	ebiten.KeyArrowUp: app.Up, ebiten.KeyArrowDown: app.Down,
	ebiten.KeyPageUp: app.PageUp, ebiten.KeyPageDown: app.PageDown,
	ebiten.KeyEnter: app.Choose, ebiten.KeyNumpadEnter: app.Choose,
	ebiten.KeyArrowLeft: app.Back, ebiten.KeyArrowRight: app.Forward,
	ebiten.KeySpace: app.Pause, ebiten.KeyEscape: app.ShowList,
}

// tick is how often the scene is brought up to date and painted, however fast the display is.
const tick = time.Second / 60

// repeating are the actions that a held key does again, after and every so many ticks.
var repeating = []app.Action{app.Up, app.Down, app.PageUp, app.PageDown}

const repeatAfter, repeatEvery = 24, 4

// letters go by the character typed, so that they hold on any keyboard layout.
var letters = map[rune]app.Action{
	't': app.Retune, 'i': app.ToggleInstant, 'h': app.TogglePanels, 'f': app.ToggleFullScreen,
	'p': app.TogglePacket, 'm': app.ToggleMute, 'a': app.NextSoundTrack, 'c': app.OtherStart,
	'l': app.NextLoss, 'o': app.ToggleOutage, 'r': app.ToggleRepair,
}

// Options say how to run the window.
type Options struct {
	// Width and Height are in device-independent pixels.
	Width, Height int
	// ExitAfter, unless zero, closes the window after that long.
	ExitAfter time.Duration
	// Capture, if set, is given the window's contents on the S key and as it closes.
	Capture func(*image.RGBA, *app.Scene) error
}

// game is the ebiten.Game.
type game struct {
	ctx     context.Context
	options Options
	app     *app.App
	scene   *app.Scene
	canvas  *canvas
	layout  ui.Layout
	pointer ui.Pointer
	wheel   float64 // turned, and not yet a whole notch
	held    int     // ticks since a key of actions last went down
	tickAt  time.Time

	// The picture on the canvas is this frame of this viewing.
	viewing *app.Viewing
	frames  int

	changed, fullScreen, capture, closing bool
	err                                   error
}

// Run shows the app until the viewer quits or ctx ends. Call it from the main goroutine.
func Run(ctx context.Context, a *app.App, o Options) error {
	canvas, err := newCanvas()
	if err != nil {
		return err
	}
	if speaker, err := openSpeaker(a); err != nil {
		fmt.Fprintln(os.Stderr, "player: no sound device, so playing silently")
	} else {
		defer speaker.Close()
	}
	if o.ExitAfter > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.ExitAfter)
		defer cancel()
	}
	ebiten.SetWindowTitle("pagodacast")
	ebiten.SetWindowSize(o.Width, o.Height)
	ebiten.SetWindowSizeLimits(ui.MinWidth, ui.MinHeight, -1, -1)
	ebiten.SetWindowResizingMode(ebiten.WindowResizingModeEnabled)
	ebiten.SetWindowClosingHandled(true)
	ebiten.SetScreenClearedEveryFrame(false)
	// Ebitengine polls the keys for each frame, and forgets a tap that falls in a frame without an Update.
	ebiten.SetTPS(ebiten.SyncWithFPS)
	return ebiten.RunGame(&game{ctx: ctx, options: o, app: a, canvas: canvas})
}

func (g *game) Update() error {
	switch {
	case g.err != nil:
		return g.err
	case g.closing && !g.capture:
		return ebiten.Termination
	}
	g.readPointer()
	g.readKeys()
	if !g.closing && (g.ctx.Err() != nil || ebiten.IsWindowBeingClosed()) {
		g.close()
	}
	if !g.ticks() {
		return nil
	}
	g.repeatKeys()
	g.scene, g.changed = g.app.Update(), true
	if g.fullScreen != g.scene.FullScreen {
		g.fullScreen = g.scene.FullScreen
		ebiten.SetFullscreen(g.fullScreen)
	}
	return nil
}

// ticks reports whether this frame begins a tick. It may be half a tick early, so that a display
// of the same rate skips none.
func (g *game) ticks() bool {
	early := time.Until(g.tickAt)
	if early > tick/2 {
		return false
	}
	g.tickAt = time.Now().Add(max(early, 0) + tick)
	return true
}

func (g *game) close() {
	g.closing, g.capture = true, g.options.Capture != nil
}

// readPointer acts on the scene that the viewer sees.
func (g *game) readPointer() {
	if g.scene == nil {
		return
	}
	x, y := ebiten.CursorPosition()
	at := ui.Point{X: float64(x) / g.canvas.scale, Y: float64(y) / g.canvas.scale}
	g.pointer.Update(g.app, g.layout, g.scene, at, ebiten.IsMouseButtonPressed(ebiten.MouseButtonLeft))
	_, turned := ebiten.Wheel()
	for g.wheel += turned; g.wheel >= 1; g.wheel-- {
		g.app.Do(app.Up)
	}
	for ; g.wheel <= -1; g.wheel++ {
		g.app.Do(app.Down)
	}
}

func (g *game) readKeys() {
	// A slow frame does not tell which key came first. Moving and then choosing is the likelier order.
	for _, action := range actionsOf(inpututil.AppendJustPressedKeys(nil)) {
		g.held = 0
		g.app.Do(action)
	}
	for _, typed := range ebiten.AppendInputChars(nil) {
		typed = unicode.ToLower(typed)
		if action, ok := letters[typed]; ok {
			g.app.Do(action)
		} else if typed == 's' {
			g.capture = g.options.Capture != nil
		} else if typed == 'q' {
			g.close()
		}
	}
}

func (g *game) repeatKeys() {
	if g.held++; g.held < repeatAfter || g.held%repeatEvery != 0 {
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

// Draw paints once for each tick.
func (g *game) Draw(screen *ebiten.Image) {
	if !g.changed {
		return
	}
	g.changed = false
	if v := g.scene.Viewing; v != nil && v.Frames > 0 && (v != g.viewing || v.Frames != g.frames) {
		g.viewing, g.frames = v, v.Frames
		g.canvas.setPicture(v.Frame)
	}
	screen.Fill(ui.Background())
	g.canvas.begin(screen)
	ui.Paint(g.canvas, g.layout, g.scene)
	g.canvas.flush()
	if g.capture {
		shot := image.NewRGBA(screen.Bounds())
		screen.ReadPixels(shot.Pix)
		g.capture, g.err = false, g.options.Capture(shot, g.scene)
	}
}

// Layout asks for one pixel of the screen image for each of the device's.
func (g *game) Layout(width, height int) (int, int) {
	width, height = max(width, 1), max(height, 1)
	density := ebiten.Monitor().DeviceScaleFactor()
	g.layout = ui.NewLayout(float64(width), float64(height))
	g.canvas.scale = density * g.layout.Zoom
	return int(math.Ceil(float64(width) * density)), int(math.Ceil(float64(height) * density))
}
