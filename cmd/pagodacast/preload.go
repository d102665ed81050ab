package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/receiver"
)

func preloadCommand() *cobra.Command {
	var flags listenFlags
	var options receiver.PreloadOptions
	var others bool
	cmd := &cobra.Command{
		Use:   "preload [TITLE...] --preload-dir DIR",
		Short: "Keep the openings of titles in a folder, so that they start with no wait",
		Long: "Keep the openings of titles in a folder, so that recv, probe, gateway and the player start them with no wait when given the same --preload-dir.\n" +
			"Titles are taken in the order named. With none named, all on the air are taken.",
		Example: `  pagodacast preload --preload-dir /var/lib/openings
  pagodacast preload sintel spring --and-others --budget 2G --follow --preload-dir /var/lib/openings`,
		RunE: func(cmd *cobra.Command, names []string) error {
			if flags.Base.PreloadDir == "" {
				return wrongCall("give --preload-dir, the folder to fill")
			}
			config, err := flags.config(cmd)
			if err != nil {
				return err
			}
			for _, name := range names {
				options.Prefer = append(options.Prefer, titleName(name))
			}
			options.Only = len(names) > 0 && !others
			switch err := receiver.Preload(cmd.Context(), config, options); {
			case err == nil:
				fmt.Fprintln(cmd.ErrOrStderr(), "The folder is up to date.")
			case !options.Follow || !errors.Is(err, context.Canceled):
				return err
			}
			return nil
		},
	}
	flags.add(cmd)
	set := cmd.Flags()
	set.StringVar(&flags.Base.PreloadDir, "preload-dir", "", "`DIR` to fill (required)")
	set.Var(flagvalue.Size(&options.Budget), "budget", "the most that the openings may take, like 2G (default: half of the room on the disk)")
	set.BoolVar(&options.Follow, "follow", false, "keep up with the catalogue until interrupted")
	set.BoolVar(&others, "and-others", false, "after the titles named, take the rest while there is room")
	set.Var(flagvalue.Size(&flags.Base.BufferSize), "buffer", "cap the memory for receiving an opening; less takes longer (default: half the available memory)")
	set.Var(flagvalue.PositiveTime(&flags.Base.Timeout), "timeout", "give up on a title after this much silence (default 3s to find, 10s to start, 30s later)")
	set.StringSliceVar(&flags.Base.RepairHosts, "repair-host", nil, "allow `HOST` to be asked for an on-demand title; may be repeated")
	return cmd
}
