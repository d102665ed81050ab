package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

type listFlags struct {
	listenFlags
	asJSON bool
}

func listCommand() *cobra.Command {
	var f listFlags
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the titles on the air",
		Example: "  pagodacast list --iface eth0\n  pagodacast list --json > titles.json",
		Args:    noArguments,
		RunE:    f.run,
	}

	f.add(cmd)
	cmd.Flags().Var(flagvalue.PositiveTime(&f.Base.Timeout), "timeout", "give up if no announcement is heard for this long (default 3s)")
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *listFlags) run(cmd *cobra.Command, _ []string) error {
	config, err := f.config(cmd)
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
		titles = []receiver.Title{} // never null in JSON
	}

	if f.asJSON {
		return writeJSON(cmd.OutOrStdout(), titles)
	}
	return printTitles(cmd.OutOrStdout(), titles)
}

func printTitles(w io.Writer, titles []receiver.Title) error {
	table := newTable(w)
	if len(titles) > 0 {
		fmt.Fprintln(table, "TITLE\tLENGTH\tSIZE\tWAIT\tSCHEME\tGROUPS\tBUFFER\tREPAIR")
	}
	for _, t := range titles {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%s\t%s\n",
			plain.Text(t.Name()), humanize.Clock(t.Duration()), units.Size(t.Size()), humanize.Duration(t.MaxWait()),
			plain.Text(t.Scheme()), len(t.Groups()), units.SizeAtLeast(t.PeakBuffer()), yesOrNo(t.RepairURL() != ""))
	}
	return table.Flush()
}

func yesOrNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
