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
	// jump is how far the buttons back and forward go.
	jump = 30 * time.Second
	// rememberEvery bounds what a power cut forgets.
	rememberEvery = time.Minute
)

// box is the application. It is in charge of:
//   - showing the titles that are on the air;
//   - acting on the remote control's buttons;
//   - starting and stopping the one viewing;
//   - remembering where that has got to.
//
// One goroutine runs it, so it needs no lock.
type box struct {
	config    receiver.Config
	decoder   decoder
	screen    io.Writer
	bookmarks *bookmarks

	catalog *receiver.Catalog  // nil until the first has come
	titles  []receiver.Listing // on the air now, in the menu's order
	current string             // the name of the title last chosen
	viewing *viewing           // nil in the menu
}

// run ends with ctx, or when there are no more buttons and nothing is playing.
func (b *box) run(ctx context.Context, buttons <-chan string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer b.stop()

	catalogs, watchFailed := watch(ctx, b.config)
	remember := time.Tick(rememberEvery)

	// A select never chooses a nil channel. So buttons is nil once it has been
	// closed, and ended is nil in the menu.
	for buttons != nil || b.viewing != nil {
		var ended <-chan error
		if b.viewing != nil {
			ended = b.viewing.ended
		}

		select {
		case catalog := <-catalogs:
			b.catalog = &catalog
			b.titles = inMenuOrder(catalog.Titles)
			if b.viewing == nil {
				b.showMenu()
			}

		case button, more := <-buttons:
			if !more {
				buttons = nil
				continue
			}
			err := b.press(ctx, button)
			b.showError(err)

		case err := <-ended:
			b.stop()
			if buttons == nil {
				return err
			}
			b.showError(err)
			b.showMenu()

		case <-remember:
			b.remember()

		case err := <-watchFailed:
			return err

		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

// watch turns receiver.Watch into channels, for a select.
func watch(ctx context.Context, config receiver.Config) (<-chan receiver.Catalog, <-chan error) {
	catalogs := make(chan receiver.Catalog)
	failure := make(chan error, 1)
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

// press acts on a button. For one that means nothing at present, it shows the help.
func (b *box) press(ctx context.Context, button string) error {
	number, _ := strconv.Atoi(button) // zero for a word
	hasTitles := len(b.titles) > 0
	playing := b.viewing != nil

	switch {
	case number >= 1 && number <= len(b.titles):
		return b.play(ctx, b.titles[number-1].Name, 0)
	case button == "next" && hasTitles:
		return b.play(ctx, b.nextTitle(), 0)
	case button == "previous" && hasTitles:
		return b.play(ctx, b.previousTitle(), 0)
	case button == "menu":
		b.stop()
		b.showMenu()
	case button == "pause" && playing:
		b.viewing.setPaused(!b.viewing.paused)
	case button == "back" && playing:
		return b.skip(-jump)
	case button == "forward" && playing:
		return b.skip(jump)
	default:
		fmt.Fprintln(b.screen, help)
	}
	return nil
}

// currentIndex is the place in the menu of the title last chosen, or -1 if it is not there.
func (b *box) currentIndex() int {
	return slices.IndexFunc(b.titles, func(l receiver.Listing) bool { return l.Name == b.current })
}

// nextTitle names the title after the current one, or else the first.
func (b *box) nextTitle() string {
	i := b.currentIndex() + 1
	if i == len(b.titles) {
		i = 0
	}
	return b.titles[i].Name
}

// previousTitle names the title before the current one, or else the last.
func (b *box) previousTitle() string {
	i := b.currentIndex() - 1
	if i < 0 {
		i = len(b.titles) - 1
	}
	return b.titles[i].Name
}

// play starts a title at a playing time or, if that is zero, where it was left.
func (b *box) play(ctx context.Context, name string, start time.Duration) error {
	b.stop() // first, so that the link never carries two titles
	b.current = name

	title, err := b.find(ctx, name)
	if err != nil {
		return err
	}
	if start == 0 {
		start = b.bookmarks.get(title)
	}

	config := b.config
	config.Start = start
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err // receiver.ErrBufferTooSmall names the size needed
	}
	b.viewing = startViewing(stream, b.decoder)

	fmt.Fprintf(b.screen, "Playing %v", title)
	b.showStart(start, stream.Stats().StartsIn)
	b.findNeighbours(ctx)
	return nil
}

// find asks the catalogue if there is one yet, which is much the quicker.
func (b *box) find(ctx context.Context, name string) (receiver.Title, error) {
	if b.catalog == nil {
		return receiver.Find(ctx, name, b.config)
	}
	return b.catalog.Find(ctx, name)
}

// findNeighbours finds the next and previous titles ahead. The catalogue remembers them, so a zap to either finds it at once.
func (b *box) findNeighbours(ctx context.Context) {
	if len(b.titles) == 0 {
		return
	}

	catalog := b.catalog
	for _, name := range []string{b.nextTitle(), b.previousTitle()} {
		go func() { _, _ = catalog.Find(ctx, name) }() // the zap tries again, and tells of a failure
	}
}

// skip moves the viewing forward, or back if by is negative.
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

// stop ends the viewing, if there is one, and remembers where it was left.
func (b *box) stop() {
	if b.viewing == nil {
		return
	}
	b.remember()
	err := b.viewing.close()
	b.showError(err)
	b.viewing = nil
}

// remember saves the viewing's position, if there is a viewing.
func (b *box) remember() {
	if b.viewing == nil {
		return
	}
	stream := b.viewing.stream
	err := b.bookmarks.set(stream.Title(), stream.Stats().Position)
	b.showError(err)
}

func (b *box) showMenu() {
	fmt.Fprintln(b.screen, "On the air:")
	writeMenu(b.screen, b.titles)
	fmt.Fprintln(b.screen, help)
}

// showStart ends a line with where playing will start, and how soon.
func (b *box) showStart(position, wait time.Duration) {
	fmt.Fprintf(b.screen, " from %v, after %v\n", position.Round(time.Second), wait.Round(time.Second))
}

// showError shows nothing if err is nil.
func (b *box) showError(err error) {
	if err != nil {
		fmt.Fprintln(b.screen, "Sorry:", err)
	}
}
