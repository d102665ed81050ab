package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/output"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/replay"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/keyfile"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

type replayFlags struct {
	reports                    reportFlags
	replay                     replay.Replay
	output, keyFile, titleFile string
}

func replayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Measure a real box from a packet capture, and say why it started late or stalled",
		Example: `  tcpdump -i eth1 -B 65536 -w box.pcap
  pagodacast replay box.pcap --max-startup 2s --max-stalls 0 --html report.html
  pagodacast replay lab.pcapng.gz --box 192.0.2.7 --title film -o film.ts
  pagodacast replay ring.pcap*
  ssh box tcpdump -i eth0 -w - not port 22 | pagodacast replay -`,
		Args: atLeastOne("name a pcap or pcapng file, captured at the box's switch port"),
		RunE: f.run,
	}

	r := &f.replay
	flags := cmd.Flags()
	flags.SortFlags = false
	f.reports.add(cmd)
	flags.StringVar(&r.Title, "title", "", "replay only the viewings of the title `NAME`")
	flags.Var(flagvalue.New(&r.Box, "ADDR", flagvalue.ParseAddr), "box", "replay only the viewings of the box with this address")
	flags.StringVarP(&f.output, "output", "o", "", "write the title, as the box received it, to `FILE`")
	flags.StringVar(&f.keyFile, "key-file", "", "`FILE` with the broadcast's key, made by keygen")
	flags.StringVar(&f.titleFile, "title-file", "", "know the titles in `FILE`, saved from list --json, even if the capture does not announce them")
	flags.Var(flagvalue.Time(&r.Start), "start", "the viewings began at this playing time, like 35m")
	flags.BoolVar(&r.Preloaded, "preloaded", false, "the boxes hold the titles' openings")
	flags.Var(flagvalue.New(&r.OnStall, "wait|skip", parseStallPolicy), "on-stall", "the boxes wait for a late byte, or skip it (default wait)")
	flags.StringVar(&r.BufferDir, "buffer-dir", "", "keep the viewings' buffers, and a capture from a pipe, in `DIR` (default: the folder for temporary files)")
	cmd.MarkFlagsMutuallyExclusive("start", "preloaded")
	return cmd
}

func (f *replayFlags) run(cmd *cobra.Command, paths []string) error {
	for _, path := range paths {
		if err := f.check(path); err != nil {
			return err
		}
	}
	f.replay.Title = titleName(f.replay.Title)

	defer f.reports.discard()
	if err := errors.Join(f.reports.open(), f.readFiles()); err != nil {
		return err
	}

	var out output.Output
	var err error
	if f.output != "" {
		out, err = openOutput(cmd, f.output, "")
		if err != nil {
			return err
		}
		defer out.Discard()
		f.replay.Output = out
	}

	result, err := f.replayFiles(cmd, paths)
	if err != nil {
		return err
	}

	facts := result.Facts
	began := time.Unix(0, int64(facts.First)).UTC()
	for _, r := range result.Reports {
		r.Setup = fmt.Sprintf("Replayed from %s: %s in %s, from %s",
			captureName(paths), units.Count(facts.Frames, "frame"), humanize.Clock(facts.Last-facts.First), began.Format(setupTimeLayout))
	}
	err = f.reports.finish(cmd, result.Reports...)

	if out == nil {
		return err
	}
	if !result.Whole {
		return errors.Join(err, fmt.Errorf("%q was not written: the capture does not hold a whole viewing with its payload, as the report tells", f.output))
	}
	return errors.Join(err, out.Commit())
}

func (f *replayFlags) replayFiles(cmd *cobra.Command, paths []string) (replay.Result, error) {
	var files captureFiles
	defer files.close()
	for _, path := range paths {
		if err := files.open(cmd, path, f.replay.BufferDir); err != nil {
			return replay.Result{}, err
		}
	}

	// Ctrl-C is how a capture from a pipe is ended, so the replay outlasts it. A second one ends the process.
	ctx := cmd.Context()
	if ctx.Err() != nil {
		ctx = context.WithoutCancel(ctx)
	}

	f.replay.OnPass = files.beginPass
	done := showProgress(cmd, files.progress)
	result, err := f.replay.Run(ctx, files.files...)
	done()
	if err != nil && len(paths) == 1 {
		err = fmt.Errorf("%q: %w", paths[0], err)
	}
	return result, err
}

func (f *replayFlags) check(path string) error {
	if f.output == "-" || strings.Contains(f.output, "://") {
		return wrongCall("-o takes a file, since the report goes to standard output and a replay is faster than any player")
	}

	source, err := os.Stat(path)
	if path == "-" {
		source, err = os.Stdin.Stat()
	}
	if err != nil || !source.Mode().IsRegular() {
		return nil // nothing can overwrite it, and opening it reports any error
	}
	for _, target := range append(f.reports.paths(), f.output) {
		existing, err := os.Stat(target)
		if err == nil && os.SameFile(source, existing) {
			return wrongCall("%q is the capture itself; write to another file", target)
		}
	}
	return nil
}

// readFiles reads --key-file and --title-file.
func (f *replayFlags) readFiles() error {
	key, err := keyfile.Read(f.keyFile)
	if err != nil {
		return err
	}
	f.replay.Key = receiver.Key(key)

	if f.titleFile == "" {
		return nil
	}
	f.replay.Titles, err = readTitles(f.titleFile)
	return err
}
