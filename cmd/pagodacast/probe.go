package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/internal/allowance"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

type probeFlags struct {
	listenFlags
	reports reportFlags
	probe   measure.Probe
}

func probeCommand() *cobra.Command {
	f := probeFlags{probe: measure.Probe{Runs: 20, Parallel: 1}}
	cmd := &cobra.Command{
		Use:   "probe TITLE",
		Short: "Measure startup latency over many tune-ins",
		Example: `  pagodacast probe film --runs 200 --parallel 50 --html report.html
  pagodacast probe film --full --runs 4 --parallel 4 --max-startup 2s --max-stalls 0 --junit junit.xml
  pagodacast probe film --seek 35m --zap news --baseline last.json --max-regression 10%`,
		Args: cobra.MatchAll(atLeastOne(nameATitle), atMostOne("title")),
		RunE: f.run,
	}

	flags := cmd.Flags()
	flags.Var(flagvalue.New(&f.probe.Runs, "N", parseRuns), "runs", "tune-ins, spread evenly over the schedule's phase (default 20)")
	flags.Var(flagvalue.New(&f.probe.Parallel, "N", parseRuns), "parallel", "the most runs at once (default 1)")
	flags.BoolVar(&f.probe.Full, "full", false, "play each run to the end in real time, for stalls and peak buffer; --max-stalls implies it")
	flags.Var(listOf(&f.probe.Seeks, "TIME", flagvalue.ParseTime), "seek", "after the first picture, seek to this playing time; may be repeated")
	flags.StringArrayVar(&f.probe.Zaps, "zap", nil, "after any seeks, change to the title `NAME`; may be repeated")
	flags.BoolVar(&f.probe.Menu, "menu", false, "zap from an open menu, which knows the titles, and not by name alone")
	flags.Var(flagvalue.New(&f.reports.limits.Seek, "TIME", parseStartupLimit), "max-seek", "fail if a seek takes longer to its first byte")
	flags.Var(flagvalue.New(&f.reports.limits.Zap, "TIME", parseStartupLimit), "max-zap", "fail if a zap takes longer to its first byte")
	f.reports.add(cmd)
	f.addViewing(cmd)
	return cmd
}

// listOf is a flag that adds to a list each time that it is given.
func listOf[T any](into *[]T, kind string, parse func(string) (T, error)) pflag.Value {
	return flagvalue.New(into, kind, func(text string) ([]T, error) {
		value, err := parse(text)
		return append(*into, value), err
	})
}

func (f *probeFlags) check() error {
	probe := &f.probe
	limits := f.reports.limits
	seeksOrZaps := len(probe.Seeks)+len(probe.Zaps) > 0
	playsToTheEnd := probe.Full || limits.Stalls != nil

	switch {
	case seeksOrZaps && playsToTheEnd:
		return wrongCall("--full and --max-stalls play straight to the end, so measure --seek and --zap in a probe of their own")
	case limits.Seek != nil && len(probe.Seeks) == 0:
		return wrongCall("--max-seek needs --seek, like --seek 35m")
	case limits.Zap != nil && len(probe.Zaps) == 0:
		return wrongCall("--max-zap needs --zap and the name of a title")
	case probe.Menu && len(probe.Zaps) == 0:
		return wrongCall("--menu needs --zap and the name of a title")
	}
	return nil
}

func (f *probeFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.check(); err != nil {
		return err
	}
	defer f.reports.discard()
	if err := f.reports.open(); err != nil {
		return err
	}
	if err := f.completeProbe(cmd, args[0]); err != nil {
		return err
	}

	probe := &f.probe
	began := time.Now()
	done := showRuns(cmd, probe.Done.Load, probe.Runs)
	result := probe.Run(cmd.Context())
	done()

	result.Setup = fmt.Sprintf("Measured on %s, %d at a time, from %s", probe.Config.Interface, probe.Parallel, began.UTC().Format(setupTimeLayout))
	return f.reports.finish(cmd, result)
}

// completeProbe fills in the fields of the probe that no flag sets directly.
func (f *probeFlags) completeProbe(cmd *cobra.Command, title string) error {
	config, err := f.config(cmd)
	if err != nil {
		return err
	}

	probe := &f.probe
	probe.Config = config
	probe.Title = titleName(title)
	for i, name := range probe.Zaps {
		probe.Zaps[i] = titleName(name)
	}
	probe.Parallel = min(probe.Parallel, probe.Runs)
	if f.reports.limits.Stalls != nil {
		probe.Full = true
	}
	probe.Found = func(title receiver.Title) { f.warnOfCost(cmd, title) }

	// Runs that may fill their buffers share what one viewing would get by default.
	fillsBuffer := probe.Full || len(probe.Seeks) > 0
	if fillsBuffer && config.BufferSize <= 0 {
		probe.Config.BufferSize = max(allowance.Buffer(config.BufferDir)/int64(probe.Parallel), 1)
	}
	return nil
}

// warnOfCost says how much time and memory the runs will take, before they begin.
func (f *probeFlags) warnOfCost(cmd *cobra.Command, title receiver.Title) {
	const overheadPerRun = time.Second / 2
	probe := &f.probe

	waitsPerRun := 1 + len(probe.Seeks) + len(probe.Zaps)
	perRun := time.Duration(waitsPerRun)*title.MaxWait() + overheadPerRun
	buffers := ""
	if probe.Full {
		perRun += title.Duration()
		buffers = " and buffers of up to " + units.SizeAtLeast(title.PeakBuffer()*int64(probe.Parallel))
	}
	rounds := (probe.Runs + probe.Parallel - 1) / probe.Parallel
	total := title.MaxWait() + time.Duration(rounds)*perRun
	fmt.Fprintf(cmd.ErrOrStderr(), "Probing takes about %s%s.\n", humanize.Clock(total), buffers)

	defaultBuffer := f.Base.BufferSize <= 0
	if probe.Full && defaultBuffer && probe.Config.BufferSize < title.PeakBuffer() {
		fmt.Fprintf(cmd.ErrOrStderr(), "Each run has room for only %s, so it will fail or lean on repair; lower --parallel or give --buffer-dir a larger disk.\n",
			units.Size(probe.Config.BufferSize))
	}
}
