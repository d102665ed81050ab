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

// planAll plans on every core.
func planAll(cmd *cobra.Command, title *headend.Title, attempts []attempt) error {
	defer showStep(cmd, fmt.Sprintf("Making %d plans", len(attempts)))()
	_, err := interruptible(cmd.Context(), func() (struct{}, error) {
		var group errgroup.Group
		group.SetLimit(runtime.GOMAXPROCS(0))
		for i := range attempts {
			group.Go(func() error {
				if a := &attempts[i]; cmd.Context().Err() == nil {
					a.plan, a.err = schedule.New(title.Timing, a.options)
				}
				return cmd.Context().Err()
			})
		}
		return struct{}{}, group.Wait()
	})
	return err
}

// forScheme addresses the options to a scheme. One that takes no --bandwidth gets a whole number of them as --channels.
func forScheme(o schedule.Options, name string) schedule.Options {
	o.Scheme = name
	if o.Check() != nil && o.Channels == 0 && o.Bandwidth == math.Trunc(o.Bandwidth) {
		o.Channels, o.Bandwidth = int(o.Bandwidth), 0
	}
	return o
}

// compare is plan --compare, which also draws plotPath unless that is empty.
func (f *scheduleFlags) compare(cmd *cobra.Command, paths []string, plotPath string, asJSON bool) error {
	o, err := f.options()
	if err != nil {
		return err
	}
	var plotFile *atomicfile.File
	plotFormat := strings.TrimPrefix(strings.ToLower(filepath.Ext(plotPath)), ".")
	if plotPath != "" {
		if plotFormat != "svg" && plotFormat != "png" {
			return wrongCall("--plot takes a file whose name ends in .svg or .png")
		}
		if plotFile, err = atomicfile.Create(plotPath); err != nil {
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

	var attempts []attempt
	for _, scheme := range schedule.Schemes() {
		attempts = append(attempts, attempt{options: forScheme(o, scheme.Name)})
	}
	if err := planAll(cmd, titles[0], attempts); err != nil {
		return err
	}
	applied := slices.DeleteFunc(slices.Clone(attempts), func(a attempt) bool { return a.err != nil })
	if len(applied) == 0 {
		return fmt.Errorf("no scheme applies: %w", attempts[0].err)
	}
	rank(applied, o.Wait > 0)
	if err := newComparison(titles[0], applied, attempts).print(cmd.OutOrStdout(), asJSON); err != nil || plotFile == nil {
		return err
	}
	if err := plotSchemes(cmd, plotFile, plotFormat, titles[0], applied); err != nil {
		return err
	}
	return plotFile.Commit()
}

// rank puts the shortest wait first or, where the wait was asked for, the least bandwidth.
func rank(attempts []attempt, byBandwidth bool) {
	slices.SortStableFunc(attempts, func(a, b attempt) int {
		if byBandwidth {
			return cmp.Compare(a.plan.PayloadRate, b.plan.PayloadRate)
		}
		return cmp.Compare(a.plan.MaxWait, b.plan.MaxWait)
	})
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
			c.Skipped = append(c.Skipped, skippedScheme{a.options.Scheme, briefReason(a)})
		}
	}
	return c
}

// briefReason is the planner's complaint without the scheme's name and the cure, so that like ones can be listed together.
func briefReason(a attempt) string {
	reason := a.err.Error()
	for _, kind := range []error{schedule.ErrOption, schedule.ErrImpossible} {
		if errors.Is(a.err, kind) {
			reason = strings.TrimPrefix(reason, kind.Error()+": ")
		}
	}
	reason, _, _ = strings.Cut(strings.TrimPrefix(reason, "scheme "+a.options.Scheme+" "), "; ")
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
	var reasons []string
	schemes := map[string][]string{}
	for _, s := range c.Skipped {
		if schemes[s.Reason] = append(schemes[s.Reason], s.Scheme); len(schemes[s.Reason]) == 1 {
			reasons = append(reasons, s.Reason)
		}
	}
	if len(reasons) > 0 {
		fmt.Fprintln(table, "\nLeft out:")
	}
	for _, reason := range reasons {
		fmt.Fprintf(table, "  %s: %s\n", strings.Join(schemes[reason], ", "), plain.Text(reason))
	}
	return table.Flush()
}
