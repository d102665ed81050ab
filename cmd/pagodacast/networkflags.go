package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/cmdline/netflags"
	"github.com/pagodacast/pagodacast/receiver"
)

// listenFlags are those of every command that receives. The player shares them.
type listenFlags struct{ netflags.Receiving }

func (f *listenFlags) add(cmd *cobra.Command) { f.AddListening(cmd.Flags()) }

// addViewing adds the flags of commands that tune in.
func (f *listenFlags) addViewing(cmd *cobra.Command) {
	f.AddViewing(cmd.Flags())
	addBoxFlags(cmd, &f.Base)
}

// addBoxFlags adds the flags that say how a box plays, on any network.
func addBoxFlags(cmd *cobra.Command, c *receiver.Config) {
	netflags.AddBox(cmd.Flags(), c)
	cmd.Flags().Var(flagvalue.New(&c.OnStall, "wait|skip", parseStallPolicy), "on-stall", "wait for a late byte, or skip it (default wait)")
	cmd.MarkFlagsMutuallyExclusive("instant", "no-repair")
}

func parseStallPolicy(text string) (receiver.StallPolicy, error) {
	switch text {
	case "wait":
		return receiver.StallWait, nil
	case "skip":
		return receiver.StallSkip, nil
	}
	return 0, errors.New("it is wait or skip")
}

// config makes the receiver's configuration. Without --iface it chooses an interface, and says which.
func (f *listenFlags) config(cmd *cobra.Command) (receiver.Config, error) {
	c, err := f.Config(newLogger(cmd))
	if err == nil && f.Interface == "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "Listening on %s, or on whichever interface becomes the default; choose one with --iface.\n", c.Interface)
	}
	return c, err
}

// titleName puts a typed name in the Unicode form that the head-end uses, so that accented letters match.
func titleName(typed string) string { return norm.NFC.String(typed) }
