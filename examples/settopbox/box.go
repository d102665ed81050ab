package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

const (
	help = "Buttons: a title's number, next, previous, pause, back, forward, menu"
	jump = 30 * time.Second
	// rememberEvery bounds what a power cut forgets.
	rememberEvery = time.Minute
)

// box is the application. One goroutine runs it, so it needs no lock.
type box struct {
	config    receiver.Config
	decoder   decoder
	screen    io.Writer
	bookmarks *bookmarks

	titles  []receiver.Listing
	current string   // the title last chosen
	viewing *viewing // nil in the menu
}

// run ends with ctx, or when there are no more buttons and nothing is playing.
func (b *box) run(ctx context.Context, buttons <-chan string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer b.stop()
	catalogs, deaf := watch(ctx, b.config)
	remember := time.Tick(rememberEvery)
	for buttons != nil || b.viewing != nil {
		var ended <-chan error
		if b.viewing != nil {
			ended = b.viewing.ended
		}
		select {
		case catalog := <-catalogs:
			if b.titles = catalog.Titles; b.viewing == nil {
				b.showMenu()
			}
		case button, more := <-buttons:
			if !more {
				buttons = nil
			} else {
				b.tell(b.press(ctx, button))
			}
		case err := <-ended:
			if b.stop(); buttons == nil {
				return err
			}
			b.tell(err)
			b.showMenu()
		case <-remember:
			b.remember()
		case err := <-deaf:
			return err
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

// watch turns receiver.Watch into channels, for a select.
func watch(ctx context.Context, config receiver.Config) (<-chan receiver.Catalog, <-chan error) {
	catalogs, failure := make(chan receiver.Catalog), make(chan error, 1)
	go func() {
		for catalog, err := range receiver.Watch(ctx, config) {
			if err != nil {
				failure <- err
				return
			}
			select {
			case catalogs <- catalog:
			case <-ctx.Done():
			}
		}
	}()
	return catalogs, failure
}

func (b *box) press(ctx context.Context, button string) error {
	count := len(b.titles)
	at := slices.IndexFunc(b.titles, func(l receiver.Listing) bool { return l.Name == b.current })
	switch number, _ := strconv.Atoi(button); {
	case number >= 1 && number <= count:
		return b.play(ctx, b.titles[number-1].Name, 0)
	case button == "next" && count > 0:
		return b.play(ctx, b.titles[(at+1)%count].Name, 0)
	case button == "previous" && count > 0:
		return b.play(ctx, b.titles[(max(at, 0)+count-1)%count].Name, 0)
	case button == "menu":
		b.stop()
		b.showMenu()
	case button == "pause" && b.viewing != nil:
		b.viewing.setPaused(!b.viewing.paused)
	case button == "back" && b.viewing != nil:
		return b.skip(-jump)
	case button == "forward" && b.viewing != nil:
		return b.skip(jump)
	default:
		fmt.Fprintln(b.screen, help)
	}
	return nil
}

// play starts a title at a playing time or, if that is zero, where it was left.
func (b *box) play(ctx context.Context, name string, start time.Duration) error {
	b.stop() // first, so that the link never carries two titles
	b.current = name
	title, err := receiver.Find(ctx, name, b.config)
	if err != nil {
		return err
	}
	config := b.config
	if config.Start = start; start == 0 {
		config.Start = b.bookmarks.get(title)
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err // receiver.ErrBufferTooSmall names the size needed
	}
	b.viewing = startViewing(stream, b.decoder)
	fmt.Fprintf(b.screen, "Playing %v", title)
	b.showStart(config.Start, stream.Stats().StartsIn)
	return nil
}

func (b *box) skip(by time.Duration) error {
	stream := b.viewing.stream
	position := max(stream.Stats().Position+by, 0)
	if position >= stream.Title().Duration() {
		return errors.New("that is past the end")
	}
	wait, err := b.viewing.seek(position)
	fmt.Fprint(b.screen, "Going on")
	b.showStart(position, wait)
	return err
}

func (b *box) stop() {
	if b.viewing != nil {
		b.remember()
		b.tell(b.viewing.close())
		b.viewing = nil
	}
}

func (b *box) remember() {
	if v := b.viewing; v != nil {
		b.tell(b.bookmarks.set(v.stream.Title(), v.stream.Stats().Position))
	}
}

func (b *box) showMenu() {
	fmt.Fprintln(b.screen, "On the air:")
	for i, title := range b.titles {
		// %q, because a name is the head-end's text.
		fmt.Fprintf(b.screen, "%3d  %q  %v\n", i+1, title.Name, title.Duration.Round(time.Second))
	}
	fmt.Fprintln(b.screen, help)
}

func (b *box) showStart(position, wait time.Duration) {
	fmt.Fprintf(b.screen, " from %v, after %v\n", position.Round(time.Second), wait.Round(time.Second))
}

func (b *box) tell(err error) {
	if err != nil {
		fmt.Fprintln(b.screen, "Sorry:", err)
	}
}
