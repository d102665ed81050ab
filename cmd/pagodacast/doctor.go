package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/doctor"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/cmdline/netflags"
	"github.com/pagodacast/pagodacast/internal/plain"
)

func doctorCommand() *cobra.Command {
	var flags netflags.Network
	var options doctor.Options
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "doctor",
		Short:   "Find out why no broadcast arrives; sends nothing but IGMP joins",
		Example: "  pagodacast doctor --iface eth0\n  sudo pagodacast doctor --listen 135s   # long enough to rule out an IGMP querier",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if options.Key, err = flags.Key(); err != nil {
				return err
			}
			options.Interface, options.Announce, options.Source = flags.Interface, flags.Announce, flags.Source
			done := showStep(cmd, "Listening")
			findings := doctor.Check(cmd.Context(), options)
			if done(); asJSON {
				err = writeJSON(cmd.OutOrStdout(), findings)
			} else {
				table := newTable(cmd.OutOrStdout())
				for _, f := range findings {
					fmt.Fprintf(table, "%s\t%s\t%s\n", f.Status, f.Check, plain.Text(f.Detail))
					if f.Cure != "" {
						fmt.Fprintf(table, "\t\t→ %s\n", plain.Text(f.Cure))
					}
				}
				err = table.Flush()
			}
			if err == nil && slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Fail }) {
				err = errors.New("a check failed")
			}
			return err
		},
	}
	flags.Add(cmd.Flags())
	cmd.Flags().Var(flagvalue.PositiveTime(&options.Listen), "listen", "how long to listen (default 3s)")
	addJSONFlag(cmd, &asJSON)
	return cmd
}
