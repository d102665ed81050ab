package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	chartRows  = 20
	chartWidth = 48
)

func demoCommand() *cobra.Command {
	var flags scheduleFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Broadcast and receive the built-in one-minute clip on loopback",
		Example: "  pagodacast demo\n  pagodacast demo --scheme gfdpb --channels 3\n  pagodacast demo --bitrate 4M   # ten times as fast\n  pagodacast demo --channels 2 --preload 10s   # a cold start beside a preloaded one",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options, err := flags.options()
			if err != nil {
				return err
			}
			title, err := headend.NewTitle(clip.Name, clip.Bytes(), flags.bitRate)
			if err != nil {
				return err
			}
			if err := title.Describe(headend.Description(clip.Describe())); err != nil {
				return err
			}
			programs, err := flags.plan(cmd.Context(), titleList{title}, options)
			if err != nil {
				return err
			}
			if !asJSON {
				_, err = runDemo(cmd.Context(), cmd.OutOrStdout(), programs[0])
				return err
			}
			report, err := runDemo(cmd.Context(), cmd.ErrOrStderr(), programs[0])
			if err != nil {
				return err
			}
			return writeJSON(cmd.OutOrStdout(), report)
		},
	}
	flags.add(cmd)
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func runDemo(ctx context.Context, w io.Writer, program headend.Program) (report viewingReport, err error) {
	loopback, err := mcast.Loopback()
	if err != nil {
		return report, err
	}
	transport, err := headend.OpenInterface(loopback, 0)
	if err != nil {
		return report, err
	}
	defer transport.Close()
	port := uint16(20000 + rand.IntN(10000)) // so that two demos do not feed each other
	announce := netip.AddrPortFrom(wire.DefaultAnnounceGroup().Addr(), port)
	broadcast, err := headend.New(ctx, headend.Config{Announce: announce, Port: port}, program)
	if err != nil {
		return report, err
	}
	defer broadcast.Close()
	fmt.Fprintf(w, "A head-end is broadcasting on %s, and nothing leaves this machine.\n\n", loopback)
	if err := printPlans(w, []headend.Program{program}, false); err != nil {
		return report, err
	}

	group, ctx := errgroup.WithContext(ctx)
	onAir, stop := context.WithCancel(ctx)
	group.Go(func() error { return broadcast.Send(onAir, transport) })
	group.Go(func() (err error) {
		defer stop()
		report, err = watchDemo(ctx, w, receiver.Config{Interface: loopback, Announce: announce, Pace: true})
		return err
	})
	err = group.Wait()
	return report, err
}

// watchDemo plays the clip on time, and charts the buffer as it goes.
func watchDemo(ctx context.Context, w io.Writer, config receiver.Config) (report viewingReport, err error) {
	began := time.Now()
	title, err := receiver.Find(ctx, clip.Name, config)
	if err != nil {
		return report, err
	}
	report.Discover = time.Since(began).Seconds()
	box, promise := "A box", title.MaxWait()
	if title.PreloadedWait() < promise {
		if config.PreloadDir, err = os.MkdirTemp("", "pagodacast-demo-"); err != nil {
			return report, err
		}
		defer os.RemoveAll(config.PreloadDir)
		if err := startColdAndPreload(ctx, w, title, config); err != nil {
			return report, err
		}
		box, promise = "The preloaded box", title.PreloadedWait()
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return report, err
	}
	defer stream.Close()
	fmt.Fprintf(w, "\n%s tunes in. It is promised a wait of %s.\n", box, humanize.Duration(promise))

	var row time.Duration
	_, err = io.Copy(writerFunc(func(p []byte) (int, error) {
		stats := stream.Stats()
		if row == 0 {
			fmt.Fprintf(w, "The first byte came after %s.\n\nPlayed  Buffer (| is the plan's prediction)\n", humanize.Duration(stats.Startup))
		}
		if stats.Position >= title.Duration()/chartRows*row {
			row++
			fmt.Fprintf(w, "%5.1f s %s %s\n", stats.Position.Seconds(),
				chartBar(stats.Buffer, title.BufferAt(stats.Position), title.PeakBuffer()), units.Size(stats.Buffer))
		}
		return len(p), nil
	}), stream)
	if err != nil {
		return report, err
	}
	report.fill(title, stream.Stats())
	fmt.Fprintf(w, "\n%s\nSHA-256 %s\n", report.summary(), report.SHA256)
	return report, nil
}

// startColdAndPreload times a start with an empty folder, and then fills it.
func startColdAndPreload(ctx context.Context, w io.Writer, title receiver.Title, config receiver.Config) error {
	cold, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "\nA cold box tunes in. It is promised a wait of %s.\n", humanize.Duration(title.MaxWait()))
	_, err = cold.Read(make([]byte, 1))
	if err := errors.Join(err, cold.Close()); err != nil {
		return err
	}
	fmt.Fprintf(w, "The first byte came after %s.\n\nThe viewer goes away, and the box preloads the opening: %s, in about %s.\n",
		humanize.Duration(cold.Stats().Startup), units.Size(title.OpeningSize()), humanize.Duration((title.MaxWait() + title.TimeAt(title.OpeningSize())).Round(time.Second)))
	return receiver.Preload(ctx, config, receiver.PreloadOptions{})
}

func chartBar(held, predicted, full int64) string {
	column := func(bytes int64) int { return int(min(bytes*chartWidth/max(full, 1), chartWidth)) }
	bar := make([]rune, chartWidth+1)
	for i := range bar {
		if bar[i] = ' '; i < column(held) {
			bar[i] = '█'
		}
	}
	bar[column(predicted)] = '|'
	return string(bar)
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
