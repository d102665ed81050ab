// Player plays a pagodacast broadcast in a window, and charts the receiver's
// buffer against playback. With no arguments it broadcasts a clip to itself.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/pagodacast/pagodacast/internal/cmdline/interrupt"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/cli"
	"github.com/pagodacast/pagodacast/player/internal/window"
)

func main() {
	flags, err := cli.Parse(os.Args[1:], os.Stdout)
	if errors.Is(err, cli.ErrHelp) {
		return
	}
	if err != nil {
		exit(2, fmt.Errorf("%w (see --help)", err))
	}

	if err := run(flags); err != nil {
		exit(1, err)
	}
}

func exit(status int, err error) {
	fmt.Fprintln(os.Stderr, "player:", plain.Text(err.Error()))
	os.Exit(status)
}

func run(flags *cli.Flags) error {
	interrupted := interrupt.Context()
	capture, err := cli.Screenshots(flags.Screenshot, os.Stdout)
	if err != nil {
		return err
	}

	options, closeSource, err := flags.OpenSource(interrupted)
	if err != nil {
		return err
	}
	defer closeSource()

	// The app outlasts an interrupt, so that the last screenshot shows it as it was.
	player := app.New(context.Background(), options)
	defer player.Close()

	return window.Run(interrupted, player, window.Options{
		Width:     flags.Width,
		Height:    flags.Height,
		ExitAfter: flags.ExitAfter,
		Capture:   capture,
	})
}
