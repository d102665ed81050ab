// Package app is the player's state: the list of titles, the viewing, and what
// each key does. It needs no display.
package app

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/receiver"
)

// Options say what to play, and from where.
type Options struct {
	Receiver receiver.Config
	// Network names where the player listens, for the viewer.
	Network string
	// CurrentNetwork, if set, gives that name afresh. It is asked once a second while the list is shown.
	CurrentNetwork func() string
	// Title is played at once. Without one the list is shown.
	Title string
	// Subtitles is the BCP 47 tag of the language in which to show them, until the viewer chooses another. It may be empty.
	Subtitles string
	// Demo is the player's own head-end, if it has one.
	Demo Demo
}

// Demo is a head-end whose network can be made to fail.
type Demo interface {
	SetFaults(demo.Faults)
	// Stopped is why a title went off the air, or nil.
	Stopped() error
}

// DefaultRewind is how much of what was played is kept, unless the options say.
const DefaultRewind = 5 * time.Minute

// controlsLinger is how long the controls stay over a playing picture after they were last touched.
const controlsLinger = 3 * time.Second

// App is the player. It is in charge of:
//   - changing between the list of titles and a viewing;
//   - acting on keys and the pointer;
//   - keeping the [Scene] up to date;
//   - giving the sound device its samples.
//
// One goroutine uses it, but any may call Sound.
type App struct {
	ctx     context.Context
	options Options
	scene   Scene

	menu      *menu    // listens only while there is no session
	session   *session // nil while the list is shown
	starts    comparison
	subtitles preference
	touchedAt time.Time // when the controls were last used
	namedAt   time.Time // when CurrentNetwork was last asked

	// Sound reads only these.
	audible  atomic.Pointer[feed] // the session's feed, or nil
	loudness atomic.Int32         // the volume, or zero when muted
}

// New starts looking for titles.
func New(ctx context.Context, o Options) *App {
	o.Receiver.KeyFrames = true
	o.Receiver.Rewind = cmp.Or(o.Receiver.Rewind, DefaultRewind)

	a := &App{
		ctx:     ctx,
		options: o,
		menu:    newMenu(ctx, o.Receiver),
		scene: Scene{
			Network:  o.Network,
			Instant:  o.Receiver.Instant,
			NoRepair: o.Receiver.NoRepair,
			Demo:     o.Demo != nil,
		},
	}
	if o.Subtitles != "" {
		a.subtitles.like = &receiver.Subtitle{Language: o.Subtitles}
	}
	a.SetVolume(100)
	a.menu.open(o.Title)
	return a
}

// Update catches up with the network and the decoder, without waiting for
// either. The scene holds until the next call of any method but Sound.
func (a *App) Update() *Scene {
	if a.session == nil {
		a.updateNetwork()
		if title, chosen := a.menu.update(); chosen {
			a.play(title)
		}
	}

	a.scene.List = a.menu.List
	a.scene.Viewing = nil
	if a.session != nil {
		a.updateViewing()
	}
	return &a.scene
}

func (a *App) updateNetwork() {
	if a.options.CurrentNetwork != nil && time.Since(a.namedAt) >= time.Second {
		a.namedAt = time.Now()
		a.scene.Network = cmp.Or(a.options.CurrentNetwork(), a.scene.Network)
	}
}

func (a *App) updateViewing() {
	s := a.session
	s.update(a.scene.ShowPacket)
	a.starts.update(&s.Viewing, a.options.Receiver)
	a.scene.Viewing = &s.Viewing
	a.scene.Starts = a.starts.Starts

	pictureMoves := s.Phase == Playing && s.Frames > 0
	controlsInUse := s.Aim != nil || time.Since(a.touchedAt) < controlsLinger
	a.scene.Controls = controlsInUse || !pictureMoves

	// The demo's head-end knows better than the receiver why a title has stopped.
	if a.scene.Demo && s.Phase == Failed {
		if err := a.options.Demo.Stopped(); err != nil {
			s.Notice = noticeOf("The broadcast has stopped", err)
		}
	}
}

// Sound fills out with what should be heard after a device's latency.
func (a *App) Sound(out []byte, latency time.Duration) {
	clear(out)
	if f := a.audible.Load(); f != nil {
		if decoder := f.decoder(); decoder != nil {
			decoder.Sound(out, latency)
		}
	}

	// The square of the volume is nearer to what an ear takes for even steps.
	level := float64(a.loudness.Load()) / 100
	decode.Attenuate(out, level*level)
}

// Close leaves every group and ends the decoder.
func (a *App) Close() {
	a.audible.Store(nil)
	a.menu.close()
	if a.session != nil {
		a.session.close()
	}
	a.session = nil
}

// play ends whatever is going on, and tunes in. If that fails, the list says why.
func (a *App) play(title receiver.Title) {
	a.Close()

	config := a.options.Receiver
	config.Instant = a.scene.Instant
	preloaded := a.starts.prepare(title, &config, a.scene.Demo)
	session, err := tune(a.ctx, title, config, &a.subtitles)
	if err != nil {
		a.menu.open("")
		a.menu.refuse(err)
		return
	}

	session.Preloaded = preloaded
	a.session = session
	a.audible.Store(session.feed)
}

// find shows the list, until the named title, if any, is heard.
func (a *App) find(name string) {
	a.Close()
	a.starts.forceCold = false
	a.menu.open(name)
}
