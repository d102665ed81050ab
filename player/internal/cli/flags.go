// Package cli is the player's command line: its flags, and what it writes for scripts.
package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/cmdline/netflags"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/ui"
)

const usage = `Plays a pagodacast broadcast, and charts the receiver's buffer against playback.

  player                        the built-in clip, from a head-end on loopback
  player --file FILM.ts         your own file, from a head-end on loopback
  player --iface eth0 [TITLE]   a real head-end; without TITLE, choose from a list

Flags:
`

// maxSide is the largest window that graphics cards commonly allow.
const maxSide = 8192

// ErrHelp says that the usage was asked for, and has been written.
var ErrHelp = pflag.ErrHelp

// Flags are the parsed command line.
type Flags struct {
	Width, Height int
	ExitAfter     time.Duration
	Screenshot    string

	// demo says that nothing on the line names a real network.
	demo        bool
	title, file string
	subtitles   string // a BCP 47 tag, or empty
	receiving   netflags.Receiving
}

// Parse reads the arguments after the program's name.
func Parse(args []string, help io.Writer) (*Flags, error) {
	f := &Flags{Width: ui.DefaultWidth, Height: ui.DefaultHeight}
	set := f.flagSet()
	set.Usage = func() { fmt.Fprint(help, usage, set.FlagUsages()) }
	if err := set.Parse(args); err != nil {
		return nil, err
	}

	f.title = norm.NFC.String(set.Arg(0))
	networkFlags := []string{"iface", "announce", "source", "key-file", "repair-host", "preload-dir"}
	f.demo = set.NArg() == 0 && !slices.ContainsFunc(networkFlags, set.Changed)

	switch {
	case set.NArg() > 1:
		return nil, errors.New("give one title at most, in quotes if it has spaces")
	case f.file != "" && !f.demo:
		return nil, fmt.Errorf("--file broadcasts on loopback, so it goes with no title and none of --%s", strings.Join(networkFlags, ", --"))
	case f.receiving.Base.Instant && f.receiving.Base.NoRepair:
		return nil, errors.New("--instant needs repair; leave out --no-repair")
	case f.ExitAfter < 0:
		return nil, errors.New("--exit-after cannot be negative")
	}
	return f, nil
}

func (f *Flags) flagSet() *pflag.FlagSet {
	set := pflag.NewFlagSet("player", pflag.ContinueOnError)
	set.StringVar(&f.file, "file", "", "broadcast `FILE` on loopback in place of the built-in clip")
	f.receiving.AddViewing(set)
	netflags.AddBox(set, &f.receiving.Base)
	rewindUsage := fmt.Sprintf("keep this much of what was played, to go back at once (default %.0fm)", app.DefaultRewind.Minutes())
	set.Var(flagvalue.PositiveTime(&f.receiving.Base.Rewind), "rewind", rewindUsage)

	set.Func("subtitles", "show subtitles in `LANGUAGE`, like fr or pt-BR, where a title has them", f.setSubtitles)
	set.Func("size", fmt.Sprintf("the window's `WIDTHxHEIGHT` (default %dx%d)", f.Width, f.Height), f.setSize)
	set.DurationVar(&f.ExitAfter, "exit-after", 0, "quit after `TIME`, like 10s")
	set.StringVar(&f.Screenshot, "screenshot", "", "on quitting and on the S key, save the window as `FILE.png` and print its figures")
	return set
}

func (f *Flags) setSubtitles(code string) error {
	tag, err := language.Parse(code)
	if err != nil || tag.IsRoot() {
		return errors.New("write a language's code, like fr, fra or pt-BR")
	}
	f.subtitles = tag.String()
	return nil
}

func (f *Flags) setSize(text string) error {
	width, height, _ := strings.Cut(text, "x")
	// What is not a number reads as zero, which is out of range.
	f.Width, _ = strconv.Atoi(width)
	f.Height, _ = strconv.Atoi(height)
	if f.Width < ui.MinWidth || f.Height < ui.MinHeight || max(f.Width, f.Height) > maxSide {
		return fmt.Errorf("write a size from %dx%d to %dx%[3]d", ui.MinWidth, ui.MinHeight, maxSide)
	}
	return nil
}
