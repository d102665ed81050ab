package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

func planCommand() *cobra.Command {
	var flags scheduleFlags
	var asJSON, asTree, compare bool
	var plotPath string
	cmd := &cobra.Command{
		Use:   "plan [FILE...]",
		Short: "Show what a broadcast costs and promises; sends nothing",
		Example: `  pagodacast plan film.ts
  pagodacast plan --duration 2h --bitrate 5M --wait 10s
  pagodacast plan --duration 2h --bitrate 5M --preload 3m
  pagodacast plan --duration 2h --bitrate 5M --compare --plot schemes.svg
  pagodacast plan --duration 2h --bitrate 5M --scheme gfdpb --channels 3 --m 1 --loss 0 --tree`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if compare || plotPath != "" {
				return flags.compare(cmd, args, plotPath, asJSON)
			}
			titles, programs, err := flags.programs(cmd, args)
			if err != nil {
				return err
			}
			defer titles.close()
			if asTree {
				return printTrees(cmd.OutOrStdout(), programs)
			}
			return printPlans(cmd.OutOrStdout(), programs, asJSON)
		},
	}
	flags.addForFilesOrDuration(cmd)
	cmd.Flags().BoolVar(&asTree, "tree", false, "print a slotted schedule in tree notation")
	cmd.Flags().BoolVar(&compare, "compare", false, "plan with every scheme that applies, in one table")
	cmd.Flags().StringVar(&plotPath, "plot", "", "compare, and draw each scheme's wait against bandwidth in `FILE`.svg or FILE.png")
	addJSONFlag(cmd, &asJSON)
	for _, other := range []string{"scheme", "tree", "share", "weight"} {
		cmd.MarkFlagsMutuallyExclusive("compare", other)
		cmd.MarkFlagsMutuallyExclusive("plot", other)
	}
	cmd.MarkFlagsMutuallyExclusive("tree", "json")
	return cmd
}

// planReport is the JSON form of a plan.
type planReport struct {
	Format      int     `json:"format"`
	Title       string  `json:"title"`
	Bytes       int64   `json:"bytes"`
	Scheme      string  `json:"scheme"`
	Duration    float64 `json:"duration_s"`
	Groups      int     `json:"groups"`
	Shared      bool    `json:"shared"`
	Pages       int     `json:"pages"`
	MaxWait     float64 `json:"wait_max_s"`
	MeanWait    float64 `json:"wait_mean_s"`
	WaitBound   float64 `json:"wait_bound_s"`
	PayloadRate float64 `json:"payload_bps"`
	WireRate    float64 `json:"wire_bps"`
	ParityShare float64 `json:"parity_share"`
	Outage      float64 `json:"outage_s"`
	ClientRate  float64 `json:"client_peak_bps"`
	PeakBuffer  int64   `json:"peak_buffer_bytes"`
	// Without an opening, no bytes are preloaded and every box waits alike.
	PreloadBytes  int64    `json:"preload_bytes"`
	PreloadedWait float64  `json:"wait_preloaded_s"`
	PreloadedRate float64  `json:"client_peak_preloaded_bps"`
	Notes         []string `json:"notes"`
}

func newPlanReport(program headend.Program) planReport {
	p := program.Plan
	return planReport{
		Format: reportFormat, Title: program.Title.Name, Bytes: p.Title.Size, Scheme: p.Scheme,
		Duration: p.Title.Deadlines.Duration().Seconds(), Groups: p.Groups, Shared: p.Shared, Pages: p.Schedule.Pages,
		MaxWait: p.MaxWait.Seconds(), MeanWait: p.MeanWait.Seconds(), WaitBound: p.WaitBound.Seconds(),
		PayloadRate: p.PayloadRate, WireRate: p.WireRate, ParityShare: p.ParityShare, Outage: p.Outage.Seconds(),
		ClientRate: p.ClientPeakRate, PeakBuffer: p.PeakBuffer, Notes: append([]string{}, program.Title.Notes...),
		PreloadBytes: p.PreloadBytes, PreloadedWait: p.PreloadedWait.Seconds(), PreloadedRate: p.PreloadedPeakRate,
	}
}

// printPlans writes, as JSON, one object for one title and an array for several.
func printPlans(w io.Writer, programs []headend.Program, asJSON bool) error {
	if asJSON {
		reports := []planReport{}
		for _, program := range programs {
			reports = append(reports, newPlanReport(program))
		}
		if len(reports) == 1 {
			return writeJSON(w, reports[0])
		}
		return writeJSON(w, reports)
	}
	table := newTable(w)
	for i, program := range programs {
		if i > 0 {
			fmt.Fprintln(table)
		}
		describePlan(table, program)
	}
	return table.Flush()
}

func describePlan(w io.Writer, program headend.Program) {
	p := program.Plan
	duration, group := p.Title.Deadlines.Duration(), "group"
	if p.Shared {
		group = "shared group"
	}
	fmt.Fprintf(w, "%s: %s, %s, %s\n", plain.Text(program.Title.Name), humanize.Clock(duration),
		units.Size(p.Title.Size), units.Rate(float64(8*p.Title.Size)/duration.Seconds()))
	fmt.Fprintf(w, "  Scheme\t%s, %s on %s\n", p.Scheme, units.Count(p.Schedule.Pages, "page"), units.Count(p.Groups, group))
	fmt.Fprintf(w, "  Wait\t%s at most, %s on average (lower bound %s)\n", humanize.Duration(p.MaxWait), humanize.Duration(p.MeanWait), humanize.Duration(p.WaitBound))
	fmt.Fprintf(w, "  Head-end sends\t%s of payload, %s with headers\n", units.Rate(p.PayloadRate), units.Rate(p.WireRate))
	fmt.Fprintf(w, "  Parity\t%.1f%%", 100*p.ParityShare)
	if p.Outage > 0 {
		fmt.Fprintf(w, "; also covers an outage of %s at any moment", humanize.Duration(p.Outage))
	}
	fmt.Fprintf(w, "\n  A box needs\t%s and a buffer of %s\n", units.Rate(p.ClientPeakRate), units.SizeAtLeast(p.PeakBuffer))
	if p.PreloadBytes > 0 {
		opening := p.Title.Deadlines.Due(int((p.PreloadBytes-1)/int64(p.Title.PacketSize)) + 1)
		fmt.Fprintf(w, "  Opening\t%s, which takes %s of a box's flash\n", humanize.Duration(opening), units.SizeAtLeast(p.PreloadBytes))
		fmt.Fprintf(w, "  A preloaded box\twaits %v and needs %s\n", p.PreloadedWait, units.Rate(p.PreloadedPeakRate))
	}
}

func printTrees(w io.Writer, programs []headend.Program) error {
	if len(programs) > 1 && !programs[0].Plan.Shared {
		return wrongCall("--tree prints one schedule; give one file, or --share")
	}
	tree, err := programs[0].Plan.Tree()
	if err == nil {
		_, err = io.WriteString(w, tree)
	}
	return err
}
