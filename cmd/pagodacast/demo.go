package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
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

type demoFlags struct {
	schedule scheduleFlags
	asJSON   bool
}

func demoCommand() *cobra.Command {
	var f demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Broadcast and receive the built-in one-minute clip on loopback",
		Example: `  pagodacast demo
  pagodacast demo --scheme gfdpb --channels 3
  pagodacast demo --bitrate 4M   # ten times as fast
  pagodacast demo --channels 2 --preload 10s   # a cold start beside a preloaded one`,
		Args: noArguments,
		RunE: f.run,
	}

	f.schedule.add(cmd)
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *demoFlags) run(cmd *cobra.Command, _ []string) error {
	program, err := f.planClip(cmd.Context())
	if err != nil {
		return err
	}

	if !f.asJSON {
		_, err = runDemo(cmd.Context(), cmd.OutOrStdout(), program)
		return err
	}
	report, err := runDemo(cmd.Context(), cmd.ErrOrStderr(), program)
	if err != nil {
		return err
	}
	return writeJSON(cmd.OutOrStdout(), report)
}

func (f *demoFlags) planClip(ctx context.Context) (headend.Program, error) {
	options, err := f.schedule.options()
	if err != nil {
		return headend.Program{}, err
	}

	title, err := headend.NewTitle(clip.Name, clip.Bytes(), f.schedule.bitRate)
	if err != nil {
		return headend.Program{}, err
	}
	if err := title.Describe(headend.Description(clip.Describe())); err != nil {
		return headend.Program{}, err
	}

	programs, err := f.schedule.plan(ctx, titleList{title}, options)
	if err != nil {
		return headend.Program{}, err
	}
	return programs[0], nil
}

// runDemo broadcasts a program on loopback for as long as one box takes to watch it, and tells w what happens.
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

	box := "A box"
	promise := title.MaxWait()
	if title.PreloadedWait() < promise {
		config.PreloadDir, err = os.MkdirTemp("", "pagodacast-demo-")
		if err != nil {
			return report, err
		}
		defer os.RemoveAll(config.PreloadDir)
		if err := startColdAndPreload(ctx, w, title, config); err != nil {
			return report, err
		}
		box = "The preloaded box"
		promise = title.PreloadedWait()
	}

	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return report, err
	}
	defer stream.Close()
	fmt.Fprintf(w, "\n%s tunes in. It is promised a wait of %s.\n", box, humanize.Duration(promise))
	if _, err := io.Copy(&bufferChart{w: w, title: title, stream: stream}, stream); err != nil {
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
	fmt.Fprintf(w, "The first byte came after %s.\n\n", humanize.Duration(cold.Stats().Startup))

	takes := title.MaxWait() + title.TimeAt(title.OpeningSize())
	fmt.Fprintf(w, "The viewer goes away, and the box preloads the opening: %s, in about %s.\n",
		units.Size(title.OpeningSize()), humanize.Duration(takes.Round(time.Second)))
	return receiver.Preload(ctx, config, receiver.PreloadOptions{})
}

// bufferChart stands in for a decoder. It drops the bytes that it is given, and draws the
// stream's buffer at even steps of the playing time.
type bufferChart struct {
	w      io.Writer
	title  receiver.Title
	stream *receiver.Stream
	rows   int // drawn so far
}

func (c *bufferChart) Write(p []byte) (int, error) {
	stats := c.stream.Stats()
	if c.rows == 0 {
		fmt.Fprintf(c.w, "The first byte came after %s.\n\nPlayed  Buffer (| is the plan's prediction)\n", humanize.Duration(stats.Startup))
	}

	nextRowAt := c.title.Duration() / chartRows * time.Duration(c.rows)
	if stats.Position >= nextRowAt {
		c.rows++
		bar := chartBar(stats.Buffer, c.title.BufferAt(stats.Position), c.title.PeakBuffer())
		fmt.Fprintf(c.w, "%5.1f s %s %s\n", stats.Position.Seconds(), bar, units.Size(stats.Buffer))
	}
	return len(p), nil
}

// chartBar draws the bytes held as a bar, and those predicted as a mark, on a scale that ends at full.
func chartBar(held, predicted, full int64) string {
	column := func(bytes int64) int { return int(min(bytes*chartWidth/max(full, 1), chartWidth)) }

	bar := slices.Repeat([]rune{' '}, chartWidth+1)
	for i := range column(held) {
		bar[i] = '█'
	}
	bar[column(predicted)] = '|'
	return string(bar)
}
