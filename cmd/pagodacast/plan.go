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

type planFlags struct {
	schedule                scheduleFlags
	asJSON, asTree, compare bool
	plotPath                string
}

func planCommand() *cobra.Command {
	var f planFlags
	cmd := &cobra.Command{
		Use:   "plan [FILE...]",
		Short: "Show what a broadcast costs and promises; sends nothing",
		Example: `  pagodacast plan film.ts
  pagodacast plan -r /srv/media
  pagodacast plan --duration 2h --bitrate 5M --wait 10s
  pagodacast plan --duration 2h --bitrate 5M --preload 3m
  pagodacast plan --duration 2h --bitrate 5M --compare --plot schemes.svg
  pagodacast plan --duration 2h --bitrate 5M --scheme gfdpb --channels 3 --m 1 --loss 0 --tree`,
		RunE: f.run,
	}

	f.schedule.addForFilesOrDuration(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&f.asTree, "tree", false, "print a slotted schedule in tree notation")
	flags.BoolVar(&f.compare, "compare", false, "plan with every scheme that applies, in one table")
	flags.StringVar(&f.plotPath, "plot", "", "compare, and draw each scheme's wait against bandwidth in `FILE`.svg or FILE.png")
	addJSONFlag(cmd, &f.asJSON)

	for _, other := range []string{"scheme", "tree", "share", "weight"} {
		cmd.MarkFlagsMutuallyExclusive("compare", other)
		cmd.MarkFlagsMutuallyExclusive("plot", other)
	}
	cmd.MarkFlagsMutuallyExclusive("tree", "json")
	return cmd
}

func (f *planFlags) run(cmd *cobra.Command, paths []string) error {
	if f.compare || f.plotPath != "" {
		return f.schedule.compare(cmd, paths, f.plotPath, f.asJSON)
	}

	titles, programs, err := f.schedule.programs(cmd, paths)
	if err != nil {
		return err
	}
	defer titles.close()

	if f.asTree {
		return printTrees(cmd.OutOrStdout(), programs)
	}
	if f.schedule.recursive {
		defer sayTotal(cmd, programs)
	}
	return printPlans(cmd.OutOrStdout(), programs, f.asJSON)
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
	plan := program.Plan
	return planReport{
		Format:        reportFormat,
		Title:         program.Title.Name,
		Bytes:         plan.Title.Size,
		Scheme:        plan.Scheme,
		Duration:      plan.Title.Deadlines.Duration().Seconds(),
		Groups:        plan.Groups,
		Shared:        plan.Shared,
		Pages:         plan.Schedule.Pages,
		MaxWait:       plan.MaxWait.Seconds(),
		MeanWait:      plan.MeanWait.Seconds(),
		WaitBound:     plan.WaitBound.Seconds(),
		PayloadRate:   plan.PayloadRate,
		WireRate:      plan.WireRate,
		ParityShare:   plan.ParityShare,
		Outage:        plan.Outage.Seconds(),
		ClientRate:    plan.ClientPeakRate,
		PeakBuffer:    plan.PeakBuffer,
		PreloadBytes:  plan.PreloadBytes,
		PreloadedWait: plan.PreloadedWait.Seconds(),
		PreloadedRate: plan.PreloadedPeakRate,
		Notes:         append([]string{}, program.Title.Notes...), // never null in JSON
	}
}

// printPlans writes the plans as text or as JSON. The JSON is an object for one title, and an array otherwise.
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
	plan := program.Plan
	duration := plan.Title.Deadlines.Duration()
	meanRate := float64(8*plan.Title.Size) / duration.Seconds()
	fmt.Fprintf(w, "%s: %s, %s, %s\n",
		plain.Text(program.Title.Name), humanize.Clock(duration), units.Size(plan.Title.Size), units.Rate(meanRate))

	groupNoun := "group"
	if plan.Shared {
		groupNoun = "shared group"
	}
	fmt.Fprintf(w, "  Scheme\t%s, %s on %s\n", plan.Scheme, units.Count(plan.Schedule.Pages, "page"), units.Count(plan.Groups, groupNoun))
	fmt.Fprintf(w, "  Wait\t%s at most, %s on average (lower bound %s)\n",
		humanize.Duration(plan.MaxWait), humanize.Duration(plan.MeanWait), humanize.Duration(plan.WaitBound))
	fmt.Fprintf(w, "  Head-end sends\t%s of payload, %s with headers\n", units.Rate(plan.PayloadRate), units.Rate(plan.WireRate))

	fmt.Fprintf(w, "  Parity\t%.1f%%", 100*plan.ParityShare)
	if plan.Outage > 0 {
		fmt.Fprintf(w, "; also covers an outage of %s at any moment", humanize.Duration(plan.Outage))
	}
	fmt.Fprintf(w, "\n  A box needs\t%s and a buffer of %s\n", units.Rate(plan.ClientPeakRate), units.SizeAtLeast(plan.PeakBuffer))

	if plan.PreloadBytes > 0 {
		packets := int((plan.PreloadBytes-1)/int64(plan.Title.PacketSize)) + 1
		opening := plan.Title.Deadlines.Due(packets)
		fmt.Fprintf(w, "  Opening\t%s, which takes %s of a box's flash\n", humanize.Duration(opening), units.SizeAtLeast(plan.PreloadBytes))
		fmt.Fprintf(w, "  A preloaded box\twaits %v and needs %s\n", plan.PreloadedWait, units.Rate(plan.PreloadedPeakRate))
	}
}

func printTrees(w io.Writer, programs []headend.Program) error {
	if len(programs) > 1 && !programs[0].Plan.Shared {
		return wrongCall("--tree prints one schedule; give one file, or --share")
	}

	tree, err := programs[0].Plan.Tree()
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, tree)
	return err
}
