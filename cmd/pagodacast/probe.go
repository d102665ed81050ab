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
	switch p, limits := &f.probe, f.reports.limits; {
	case len(p.Seeks)+len(p.Zaps) > 0 && (p.Full || limits.Stalls != nil):
		return wrongCall("--full and --max-stalls play straight to the end, so measure --seek and --zap in a probe of their own")
	case limits.Seek != nil && len(p.Seeks) == 0:
		return wrongCall("--max-seek needs --seek, like --seek 35m")
	case limits.Zap != nil && len(p.Zaps) == 0:
		return wrongCall("--max-zap needs --zap and the name of a title")
	}
	return nil
}

func (f *probeFlags) run(cmd *cobra.Command, args []string) (err error) {
	if err := f.check(); err != nil {
		return err
	}
	defer f.reports.discard()
	if err := f.reports.open(); err != nil {
		return err
	}
	p := &f.probe
	if p.Config, err = f.config(cmd); err != nil {
		return err
	}
	p.Title, p.Parallel, p.Full = titleName(args[0]), min(p.Parallel, p.Runs), p.Full || f.reports.limits.Stalls != nil
	for i, name := range p.Zaps {
		p.Zaps[i] = titleName(name)
	}
	if (p.Full || len(p.Seeks) > 0) && p.Config.BufferSize <= 0 {
		p.Config.BufferSize = max(allowance.Buffer(p.Config.BufferDir)/int64(p.Parallel), 1)
	}
	p.Found = func(title receiver.Title) { f.warnOfCost(cmd, title) }

	began := time.Now()
	done := showRuns(cmd, p.Done.Load, p.Runs)
	r := p.Run(cmd.Context())
	done()
	r.Setup = fmt.Sprintf("Measured on %s, %d at a time, from %s", p.Config.Interface, p.Parallel, began.UTC().Format("2006-01-02 15:04:05 MST"))
	return f.reports.finish(cmd, r)
}

// warnOfCost says what the runs will take, while there is time to think again.
func (f *probeFlags) warnOfCost(cmd *cobra.Command, title receiver.Title) {
	p, each, buffers := &f.probe, title.MaxWait(), ""
	if p.Full {
		each += title.Duration()
		buffers = " and buffers of up to " + units.SizeAtLeast(title.PeakBuffer()*int64(p.Parallel))
	}
	each += time.Duration(len(p.Seeks)+len(p.Zaps)) * title.MaxWait()
	rounds := (p.Runs + p.Parallel - 1) / p.Parallel
	fmt.Fprintf(cmd.ErrOrStderr(), "Probing takes about %s%s.\n", humanize.Clock(title.MaxWait()+time.Duration(rounds)*(each+time.Second/2)), buffers)
	if p.Full && f.Base.BufferSize <= 0 && p.Config.BufferSize < title.PeakBuffer() {
		fmt.Fprintf(cmd.ErrOrStderr(), "Each run has room for only %s, so it will fail or lean on repair; lower --parallel or give --buffer-dir a larger disk.\n",
			units.Size(p.Config.BufferSize))
	}
}
