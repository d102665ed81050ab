// Package window shows the player with Ebitengine. It is the only package that
// imports it, because doing so needs a display.
package window

import (
	"context"
	"fmt"
	"image"
	"math"
	"os"
	"time"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/pagodacast/pagodacast/player/internal/app"
	_ "github.com/pagodacast/pagodacast/player/internal/display" // explains a missing display
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

// refreshInterval is how often the scene is brought up to date and painted, however fast the display is.
const refreshInterval = time.Second / 60

// Options say how to run the window.
type Options struct {
	// Width and Height are in device-independent pixels.
	Width, Height int
	// ExitAfter, unless zero, closes the window after that long.
	ExitAfter time.Duration
	// Capture, if set, is given the window's contents on the S key and as it closes.
	Capture func(*image.RGBA, *app.Scene) error
}

// game is the ebiten.Game. It passes the keys and the pointer to the app, paints
// the app's scene at each refresh, and takes screenshots. Ebitengine calls its
// methods one at a time.
type game struct {
	ctx     context.Context
	options Options
	app     *app.App
	scene   *app.Scene // nil until the first refresh
	canvas  *canvas
	layout  ui.Layout

	pointer ui.Pointer
	scroll  float64 // how far the mouse wheel has turned, short of a whole notch
	heldFor int     // refreshes since a key of actions last went down

	nextRefresh time.Time
	needsPaint  bool
	fullScreen  bool

	// The picture on the canvas is this frame of this viewing.
	viewing *app.Viewing
	frames  int

	captureDue bool  // the next painting is to be a screenshot
	closing    bool  // the window closes once no screenshot is due
	err        error // from a screenshot, which ends the game
}

// Run shows the app until the viewer quits or ctx ends. Call it from the main goroutine.
func Run(ctx context.Context, a *app.App, o Options) error {
	canvas, err := newCanvas()
	if err != nil {
		return err
	}

	speaker, err := openSpeaker(a)
	if err != nil {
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

// Update reads the input for every frame of the display, and updates the scene at each refresh.
func (g *game) Update() error {
	switch {
	case g.err != nil:
		return g.err
	case g.closing && !g.captureDue:
		return ebiten.Termination
	}

	g.readPointer()
	g.readKeys()
	if !g.closing && (g.ctx.Err() != nil || ebiten.IsWindowBeingClosed()) {
		g.close()
	}

	// A refresh may be half an interval early, so that a display of the same rate skips none.
	early := time.Until(g.nextRefresh)
	if early <= refreshInterval/2 {
		g.nextRefresh = time.Now().Add(max(early, 0) + refreshInterval)
		g.refresh()
	}
	return nil
}

func (g *game) refresh() {
	g.repeatKeys()
	g.scene = g.app.Update()
	g.needsPaint = true

	if g.fullScreen != g.scene.FullScreen {
		g.fullScreen = g.scene.FullScreen
		ebiten.SetFullscreen(g.fullScreen)
	}
}

// close ends the game, after a last screenshot if those are wanted.
func (g *game) close() {
	g.closing = true
	g.requestCapture()
}

func (g *game) requestCapture() { g.captureDue = g.options.Capture != nil }

// Draw paints once for each refresh.
func (g *game) Draw(screen *ebiten.Image) {
	if !g.needsPaint {
		return
	}
	g.needsPaint = false

	g.uploadPicture()
	screen.Fill(ui.Background())
	g.canvas.begin(screen)
	ui.Paint(g.canvas, g.layout, g.scene)
	g.canvas.flush()

	if g.captureDue {
		g.captureDue = false
		shot := image.NewRGBA(screen.Bounds())
		screen.ReadPixels(shot.Pix)
		g.err = g.options.Capture(shot, g.scene)
	}
}

// uploadPicture gives the canvas the viewing's frame, unless it has that already.
func (g *game) uploadPicture() {
	v := g.scene.Viewing
	if v == nil || v.Frames == 0 {
		return
	}
	if v == g.viewing && v.Frames == g.frames {
		return
	}

	g.viewing = v
	g.frames = v.Frames
	g.canvas.setPicture(v.Frame)
}

// Layout asks for one pixel of the screen image for each of the device's.
func (g *game) Layout(width, height int) (int, int) {
	width = max(width, 1)
	height = max(height, 1)
	density := ebiten.Monitor().DeviceScaleFactor()
	g.layout = ui.NewLayout(float64(width), float64(height))
	g.canvas.scale = density * g.layout.Zoom
	return int(math.Ceil(float64(width) * density)), int(math.Ceil(float64(height) * density))
}
