package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/receiver"
)

type preloadFlags struct {
	listenFlags
	options   receiver.PreloadOptions
	andOthers bool
}

func preloadCommand() *cobra.Command {
	var f preloadFlags
	cmd := &cobra.Command{
		Use:   "preload [TITLE...] --preload-dir DIR",
		Short: "Keep the openings of titles in a folder, so that they start with no wait",
		Long: "Keep the openings of titles in a folder, so that recv, probe, gateway and the player start them with no wait when given the same --preload-dir.\n" +
			"Titles are taken in the order named. With none named, all on the air are taken.",
		Example: `  pagodacast preload --preload-dir /var/lib/openings
  pagodacast preload sintel spring --and-others --budget 2G --follow --preload-dir /var/lib/openings`,
		RunE: f.run,
	}

	f.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.Base.PreloadDir, "preload-dir", "", "`DIR` to fill (required)")
	flags.Var(flagvalue.Size(&f.options.Budget), "budget", "the most that the openings may take, like 2G (default: half of the room on the disk)")
	flags.BoolVar(&f.options.Follow, "follow", false, "keep up with the catalogue until interrupted")
	flags.BoolVar(&f.andOthers, "and-others", false, "after the titles named, take the rest while there is room")
	flags.Var(flagvalue.Size(&f.Base.BufferSize), "buffer", "cap the memory for receiving an opening; less takes longer (default: half the available memory)")
	flags.Var(flagvalue.PositiveTime(&f.Base.Timeout), "timeout", "give up on a title after this much silence (default 3s to find, 10s to start, 30s later)")
	flags.StringSliceVar(&f.Base.RepairHosts, "repair-host", nil, "allow `HOST` to be asked for an on-demand title; may be repeated")
	return cmd
}

func (f *preloadFlags) run(cmd *cobra.Command, names []string) error {
	if f.Base.PreloadDir == "" {
		return wrongCall("give --preload-dir, the folder to fill")
	}
	config, err := f.config(cmd)
	if err != nil {
		return err
	}

	options := f.options
	for _, name := range names {
		options.Prefer = append(options.Prefer, titleName(name))
	}
	options.Only = len(names) > 0 && !f.andOthers

	err = receiver.Preload(cmd.Context(), config, options)
	if options.Follow && errors.Is(err, context.Canceled) {
		return nil // being interrupted is how --follow ends
	}
	if err != nil {
		return err
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "The folder is up to date.")
	return nil
}
