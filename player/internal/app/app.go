// Package app is the player's state: the list of titles, the viewing, and what
// each key does. It needs no display.
package app

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/receiver"
)

// Options say what to play, and from where.
type Options struct {
	Receiver receiver.Config
	// Network names where the player listens, for the viewer.
	Network string
	// Title is played at once. Without one the list is shown.
	Title string
	// Demo is the player's own head-end, if it has one.
	Demo Demo
}

// Demo is a head-end whose network can be made to fail.
type Demo interface {
	SetFaults(demo.Faults)
	// Stopped is why a title went off the air, or nil.
	Stopped() error
}

// App is the player. One goroutine uses it, but any may call Sound.
type App struct {
	ctx     context.Context
	options Options
	scene   Scene
	titles  []receiver.Title // those of scene.List
	// refusal is why the title asked for is not playing. It outlasts searches.
	refusal Notice
	// Either search or session is set.
	search  *search
	session *session
	audible atomic.Pointer[feed]
}

// New starts looking for titles.
func New(ctx context.Context, o Options) *App {
	return &App{
		ctx: ctx, options: o, search: startSearch(ctx, o.Title, o.Receiver),
		scene: Scene{
			Network: o.Network, List: List{Searching: true},
			Instant: o.Receiver.Instant, NoRepair: o.Receiver.NoRepair, Demo: o.Demo != nil,
		},
	}
}

// Update catches up with the network and the decoder, without waiting for
// either. The scene holds until the next call of any method but Sound.
func (a *App) Update() *Scene {
	if a.search != nil {
		select {
		case found := <-a.search.findings:
			a.take(found)
		default:
		}
	}
	a.scene.Viewing = nil
	if a.session != nil {
		a.session.update()
		a.scene.Viewing = &a.session.Viewing
		if a.scene.Demo && a.session.Phase == Failed {
			if err := a.options.Demo.Stopped(); err != nil {
				a.session.Notice = noticeOf("The broadcast has stopped", err)
			}
		}
	}
	return &a.scene
}

// Sound fills out with what should be heard after a device's latency.
func (a *App) Sound(out []byte, latency time.Duration) {
	clear(out)
	if f := a.audible.Load(); f != nil {
		if decoder := f.current().decoder; decoder != nil {
			decoder.Sound(out, latency)
		}
	}
}

// Close leaves every group and ends the decoder.
func (a *App) Close() {
	a.audible.Store(nil)
	if a.search != nil {
		a.search.stop()
	}
	if a.session != nil {
		a.session.close()
	}
	a.search, a.session = nil, nil
}

func (a *App) take(found finding) {
	list := &a.scene.List
	list.Searching = false
	switch {
	case found.play && found.err != nil:
		a.refusal = noticeOf("That title cannot be played", found.err)
		list.Notice = a.refusal
	case found.play:
		a.setTitles(found.titles)
		a.play(found.titles[0])
	case found.err != nil:
		a.setTitles(nil)
		list.Notice = noticeOf("No titles can be received", found.err)
	default:
		a.setTitles(found.titles)
		list.Notice = a.refusal
	}
}

// setTitles keeps the selection on the same title.
func (a *App) setTitles(titles []receiver.Title) {
	list, selected := &a.scene.List, ""
	if len(a.titles) > 0 {
		selected = a.titles[list.Selected].Name()
	}
	a.titles, list.Titles = titles, nil
	for _, title := range titles {
		list.Titles = append(list.Titles, describe(title))
	}
	list.Selected = max(slices.IndexFunc(titles, func(t receiver.Title) bool { return t.Name() == selected }), 0)
}

func (a *App) play(title receiver.Title) {
	a.Close()
	config := a.options.Receiver
	config.Instant = a.scene.Instant
	session, err := tune(a.ctx, title, config)
	if err != nil {
		a.refusal = noticeOf("That title cannot be played", err)
		a.find("")
		return
	}
	a.session, a.refusal = session, Notice{}
	a.audible.Store(session.feed)
}

// find shows the list, until the named title, if any, is heard.
func (a *App) find(name string) {
	a.Close()
	a.scene.List.Notice = a.refusal
	a.search = startSearch(a.ctx, name, a.options.Receiver)
}
