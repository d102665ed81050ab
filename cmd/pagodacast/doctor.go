package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/doctor"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/cmdline/netflags"
	"github.com/pagodacast/pagodacast/internal/plain"
)

type doctorFlags struct {
	network netflags.Network
	listen  time.Duration
	asJSON  bool
}

func doctorCommand() *cobra.Command {
	var f doctorFlags
	cmd := &cobra.Command{
		Use:     "doctor",
		Short:   "Find out why no broadcast arrives; sends nothing but IGMP joins",
		Example: "  pagodacast doctor --iface eth0\n  sudo pagodacast doctor --listen 135s   # long enough to rule out an IGMP querier",
		Args:    noArguments,
		RunE:    f.run,
	}

	f.network.Add(cmd.Flags())
	cmd.Flags().Var(flagvalue.PositiveTime(&f.listen), "listen", "how long to listen (default 3s)")
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *doctorFlags) run(cmd *cobra.Command, _ []string) error {
	key, err := f.network.Key()
	if err != nil {
		return err
	}

	done := showStep(cmd, "Listening")
	findings := doctor.Check(cmd.Context(), doctor.Options{
		Interface: f.network.Interface,
		Announce:  f.network.Announce,
		Source:    f.network.Source,
		Key:       key,
		Listen:    f.listen,
	})
	done()

	if err := printFindings(cmd.OutOrStdout(), findings, f.asJSON); err != nil {
		return err
	}
	for _, finding := range findings {
		if finding.Status == doctor.Fail {
			return errors.New("a check failed")
		}
	}
	return nil
}

func printFindings(w io.Writer, findings []doctor.Finding, asJSON bool) error {
	if asJSON {
		return writeJSON(w, findings)
	}

	table := newTable(w)
	for _, finding := range findings {
		fmt.Fprintf(table, "%s\t%s\t%s\n", finding.Status, finding.Check, plain.Text(finding.Detail))
		if finding.Cure != "" {
			fmt.Fprintf(table, "\t\t→ %s\n", plain.Text(finding.Cure))
		}
	}
	return table.Flush()
}
