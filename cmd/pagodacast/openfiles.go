package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// titleList is the titles of a command line.
type titleList []*headend.Title

func (l titleList) names() (names []string) {
	for _, title := range l {
		names = append(names, title.Name)
	}
	return names
}

func (l titleList) close() {
	for _, title := range l {
		_ = title.Close() // only read from
	}
}

// open reads the files, or describes the title of --duration.
func (f *scheduleFlags) open(cmd *cobra.Command, paths []string) (titleList, error) {
	switch {
	case f.duration > 0 && len(paths) > 0:
		return nil, wrongCall("give files or --duration, not both")
	case f.duration > 0 && f.bitRate == 0:
		return nil, wrongCall("--duration needs --bitrate, like --bitrate 5M")
	case f.duration > 0:
		return titleList{f.titleOfDuration()}, nil
	case len(paths) == 0:
		return nil, wrongCall("give a file, or --duration and --bitrate")
	}
	return f.openFiles(cmd, paths)
}

// titleOfDuration has a name and a timing but no bytes, so it cannot be sent.
func (f *scheduleFlags) titleOfDuration() *headend.Title {
	// The cap keeps the size within an int64, and is still one that the planner refuses.
	size := min(math.Ceil(f.duration.Seconds()*f.bitRate/8), 2*wire.MaxPackets*wire.DefaultPacketSize)
	packetSize := mpegts.OpaquePayloadSize(wire.BodyWithin(cmp.Or(f.mtu, wire.EthernetMTU)))
	return &headend.Title{
		Name:   fmt.Sprintf("%s at %s", humanize.Duration(f.duration), units.Rate(f.bitRate)),
		Timing: schedule.ConstantRateIn(packetSize, int64(size), f.duration),
	}
}

// openFiles reads files and folders. A file that cannot be sent is an error only if it was named, or if none can.
func (f *scheduleFlags) openFiles(cmd *cobra.Command, paths []string) (titleList, error) {
	o, err := f.libraryOptions()
	if err != nil {
		return nil, err
	}
	films, passedOver, err := headend.FindFilms(o, paths...)
	for _, file := range passedOver {
		verb := "Skipped"
		if file.State == headend.FileLeftOut {
			verb = "Left out"
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "%s %q: %s\n", verb, file.Path, file.Reason)
	}
	if err != nil {
		return nil, err
	}
	if f.recursive {
		sayCost(cmd, o, films)
	}

	var titles titleList
	for _, film := range films {
		title, err := f.openFile(cmd, film)
		switch {
		case err == nil:
			titles = append(titles, title)
		case slices.Contains(paths, film.Path) || len(films) == 1 || cmd.Context().Err() != nil:
			titles.close()
			return nil, err
		default:
			fmt.Fprintf(cmd.ErrOrStderr(), "Skipped %s\n", plain.Text(err.Error()))
		}
	}

	if len(titles) == 0 {
		return nil, errors.New("none of the files can be sent")
	}
	return titles, nil
}

// openFile reads one film, and shows its progress and its notes.
func (f *scheduleFlags) openFile(cmd *cobra.Command, film headend.Film) (*headend.Title, error) {
	options := f.fileOptions()
	options.Progress = new(headend.Progress)
	done := showOpening(cmd, plain.Text(film.Path), options.Progress)
	title, err := film.Open(cmd.Context(), options)
	done()
	if err != nil {
		return nil, err
	}

	for _, note := range title.Notes {
		fmt.Fprintf(cmd.ErrOrStderr(), "%s: %s\n", plain.Text(film.Path), note)
	}
	return title, nil
}

// logProgressEvery is how often a log, which has no status line, hears of a re-encoding.
const logProgressEvery = 10 * time.Second

func showOpening(cmd *cobra.Command, name string, progress *headend.Progress) (done func()) {
	start := time.Now()
	if terminalWidth(cmd.ErrOrStderr()) > 0 {
		return showProgress(cmd, func() string {
			return cmp.Or(humanize.Transcoding(name, progress), "Reading "+name+"… "+humanize.Clock(time.Since(start)))
		})
	}

	var logged time.Time
	return repeat(func() {
		if line := humanize.Transcoding(name, progress); line != "" && time.Since(logged) >= logProgressEvery {
			fmt.Fprintln(cmd.ErrOrStderr(), line)
			logged = time.Now()
		}
	})
}
