package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

func listCommand() *cobra.Command {
	var flags listenFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the titles on the air",
		Example: "  pagodacast list --iface eth0\n  pagodacast list --json > titles.json",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := flags.config(cmd)
			if err != nil {
				return err
			}
			titles, err := receiver.Discover(cmd.Context(), config)
			if err != nil {
				return err
			}
			if len(titles) == 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "No titles were heard on %s. If a head-end is running, try `pagodacast doctor`.\n", config.Interface)
				if !config.Key.IsZero() {
					fmt.Fprintln(cmd.ErrOrStderr(), "With --key-file, unsealed titles are left out.")
				}
			}
			if asJSON {
				return writeJSON(cmd.OutOrStdout(), append([]receiver.Title{}, titles...))
			}
			table := newTable(cmd.OutOrStdout())
			for i, t := range titles {
				if i == 0 {
					fmt.Fprintln(table, "TITLE\tLENGTH\tSIZE\tWAIT\tSCHEME\tGROUPS\tBUFFER\tREPAIR")
				}
				fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%s\t%s\n", plain.Text(t.Name()), humanize.Clock(t.Duration()), units.Size(t.Size()),
					humanize.Duration(t.MaxWait()), plain.Text(t.Scheme()), len(t.Groups()), units.SizeAtLeast(t.PeakBuffer()), yesOrNo(t.RepairURL() != ""))
			}
			return table.Flush()
		},
	}
	flags.add(cmd)
	cmd.Flags().Var(flagvalue.PositiveTime(&flags.Base.Timeout), "timeout", "give up if no announcement is heard for this long (default 3s)")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func yesOrNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
