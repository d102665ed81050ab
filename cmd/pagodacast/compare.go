package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

// attempt is a request to one scheme, and once planned its plan or why there is none.
type attempt struct {
	options schedule.Options
	plan    *schedule.Plan
	err     error
}

// planAll gives each attempt its plan or its error, using every core. It fails only if it is interrupted.
func planAll(cmd *cobra.Command, title *headend.Title, attempts []attempt) error {
	done := showStep(cmd, fmt.Sprintf("Making %d plans", len(attempts)))
	defer done()

	ctx := cmd.Context()
	_, err := interruptible(ctx, func() (struct{}, error) {
		var group errgroup.Group
		group.SetLimit(runtime.GOMAXPROCS(0))
		for i := range attempts {
			a := &attempts[i]
			group.Go(func() error {
				if ctx.Err() == nil {
					a.plan, a.err = schedule.New(title.Timing, a.options)
				}
				return ctx.Err()
			})
		}
		return struct{}{}, group.Wait()
	})
	return err
}

// planEveryScheme makes one attempt with each scheme.
func planEveryScheme(cmd *cobra.Command, title *headend.Title, options schedule.Options) ([]attempt, error) {
	var attempts []attempt
	for _, scheme := range schedule.Schemes() {
		attempts = append(attempts, attempt{options: forScheme(options, scheme.Name)})
	}
	if err := planAll(cmd, title, attempts); err != nil {
		return nil, err
	}
	return attempts, nil
}

// successful lists the attempts that gave a plan.
func successful(attempts []attempt) []attempt {
	return slices.DeleteFunc(slices.Clone(attempts), func(a attempt) bool { return a.err != nil })
}

// forScheme adapts the options to a scheme. If the scheme refuses them, and --bandwidth is a whole number
// of channels, it is given that number as --channels instead.
func forScheme(o schedule.Options, name string) schedule.Options {
	o.Scheme = name
	wholeChannels := o.Channels == 0 && o.Bandwidth == math.Trunc(o.Bandwidth)
	if o.Check() != nil && wholeChannels {
		o.Channels = int(o.Bandwidth)
		o.Bandwidth = 0
	}
	return o
}

// compare is plan --compare, which also draws plotPath unless that is empty.
func (f *scheduleFlags) compare(cmd *cobra.Command, paths []string, plotPath string, asJSON bool) error {
	options, err := f.options()
	if err != nil {
		return err
	}

	// The plot's file is created first, so that a bad path is known before the planning.
	var plotFile *atomicfile.File
	plotFormat := strings.TrimPrefix(strings.ToLower(filepath.Ext(plotPath)), ".")
	if plotPath != "" {
		if plotFormat != "svg" && plotFormat != "png" {
			return wrongCall("--plot takes a file whose name ends in .svg or .png")
		}
		plotFile, err = atomicfile.Create(plotPath)
		if err != nil {
			return err
		}
		defer plotFile.Discard()
	}

	titles, err := f.open(cmd, paths)
	if err != nil {
		return err
	}
	defer titles.close()
	if len(titles) > 1 {
		return wrongCall("schemes are compared on one title; give one file")
	}
	title := titles[0]

	attempts, err := planEveryScheme(cmd, title, options)
	if err != nil {
		return err
	}
	applied := successful(attempts)
	if len(applied) == 0 {
		return fmt.Errorf("no scheme applies: %w", attempts[0].err)
	}
	if options.Wait > 0 { // the wait was asked for, so the schemes differ in what it costs
		sortByBandwidth(applied)
	} else {
		sortByWait(applied)
	}
	if err := newComparison(title, applied, attempts).print(cmd.OutOrStdout(), asJSON); err != nil {
		return err
	}

	if plotFile == nil {
		return nil
	}
	if err := plotSchemes(cmd, plotFile, plotFormat, title, applied); err != nil {
		return err
	}
	return plotFile.Commit()
}

// sortByWait puts the plan with the shortest wait first.
func sortByWait(attempts []attempt) {
	slices.SortStableFunc(attempts, func(a, b attempt) int { return cmp.Compare(a.plan.MaxWait, b.plan.MaxWait) })
}

// sortByBandwidth puts the plan with the least bandwidth first.
func sortByBandwidth(attempts []attempt) {
	slices.SortStableFunc(attempts, func(a, b attempt) int { return cmp.Compare(a.plan.PayloadRate, b.plan.PayloadRate) })
}

// comparison is the JSON form of plan --compare.
type comparison struct {
	Format  int             `json:"format"`
	Title   string          `json:"title"`
	Plans   []planReport    `json:"plans"`
	Skipped []skippedScheme `json:"skipped"`
}

type skippedScheme struct {
	Scheme string `json:"scheme"`
	Reason string `json:"reason"`
}

func newComparison(title *headend.Title, applied, all []attempt) comparison {
	c := comparison{Format: reportFormat, Title: title.Name, Skipped: []skippedScheme{}}
	for _, a := range applied {
		c.Plans = append(c.Plans, newPlanReport(headend.Program{Title: title, Plan: a.plan}))
	}
	for _, a := range all {
		if a.err != nil {
			c.Skipped = append(c.Skipped, skippedScheme{Scheme: a.options.Scheme, Reason: briefReason(a)})
		}
	}
	return c
}

// briefReason is the planner's error without its kind, the scheme's name and the advice that follows the semicolon.
// Schemes that were left out for the same reason then have the same text, and can be listed together.
func briefReason(a attempt) string {
	reason := a.err.Error()
	for _, kind := range []error{schedule.ErrOption, schedule.ErrImpossible} {
		if errors.Is(a.err, kind) {
			reason = strings.TrimPrefix(reason, kind.Error()+": ")
		}
	}
	reason = strings.TrimPrefix(reason, "scheme "+a.options.Scheme+" ")
	reason, _, _ = strings.Cut(reason, "; ")
	return reason
}

func (c comparison) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return writeJSON(w, c)
	}

	table := newTable(w)
	fmt.Fprintf(table, "%s\n\nSCHEME\tLONGEST WAIT\tMEAN WAIT\tBOUND\tBANDWIDTH\tGROUPS\tBOX RATE\tBUFFER\n", plain.Text(c.Title))
	for _, p := range c.Plans {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%s\t%s\n", p.Scheme,
			humanize.Duration(seconds(p.MaxWait)), humanize.Duration(seconds(p.MeanWait)), humanize.Duration(seconds(p.WaitBound)),
			units.Rate(p.PayloadRate), p.Groups, units.Rate(p.ClientRate), units.SizeAtLeast(p.PeakBuffer))
	}
	printSkipped(table, c.Skipped)
	return table.Flush()
}

// printSkipped writes a line for each reason, in the order in which the reasons first occur.
func printSkipped(w io.Writer, skipped []skippedScheme) {
	if len(skipped) == 0 {
		return
	}

	var reasons []string
	schemes := map[string][]string{}
	for _, s := range skipped {
		if schemes[s.Reason] == nil {
			reasons = append(reasons, s.Reason)
		}
		schemes[s.Reason] = append(schemes[s.Reason], s.Scheme)
	}

	fmt.Fprintln(w, "\nLeft out:")
	for _, reason := range reasons {
		fmt.Fprintf(w, "  %s: %s\n", strings.Join(schemes[reason], ", "), plain.Text(reason))
	}
}
