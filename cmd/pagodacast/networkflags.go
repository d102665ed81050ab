package main

import (
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/internal/keyfile"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// networkFlags are those of every command that touches the network.
type networkFlags struct {
	iface    string
	announce netip.AddrPort
	source   netip.Addr
	keyFile  string
}

func (f *networkFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	f.announce = wire.DefaultAnnounceGroup()
	flags.StringVar(&f.iface, "iface", "", "network interface `NAME` (default: the default route's)")
	flags.Var(value(&f.announce, "ADDR:PORT", parseGroup), "announce", "group on which titles are announced (default "+f.announce.String()+")")
	flags.Var(value(&f.source, "ADDR", parseAddr), "source", "the head-end's address, for source-specific joins")
	flags.StringVar(&f.keyFile, "key-file", "", "`FILE` with the broadcast's key, made by keygen")
}

func (f *networkFlags) key() (wire.Key, error) { return keyfile.Read(f.keyFile) }

// listenFlags are those of every command that receives.
type listenFlags struct {
	networkFlags
	portable bool
	base     receiver.Config
}

func (f *listenFlags) add(cmd *cobra.Command) {
	f.networkFlags.add(cmd)
	cmd.Flags().BoolVar(&f.portable, "portable", false, "on Linux, use the costlier socket path of other systems")
}

// addViewing adds the flags of commands that tune in.
func (f *listenFlags) addViewing(cmd *cobra.Command) {
	f.add(cmd)
	flags := cmd.Flags()
	flags.Var(positiveTimeValue(&f.base.Timeout), "timeout", "give up after this much silence (default 3s to find, 10s to start, 30s later)")
	flags.StringVar(&f.base.BufferDir, "buffer-dir", "", "keep the buffer in a nameless file in `DIR`, not in memory")
	flags.StringSliceVar(&f.base.RepairHosts, "repair-host", nil, "allow repair from `HOST` besides the head-end; may be repeated")
	addBoxFlags(cmd, &f.base)
}

// addBoxFlags adds the flags that say how a box plays, on any network.
func addBoxFlags(cmd *cobra.Command, c *receiver.Config) {
	flags := cmd.Flags()
	flags.Var(sizeValue(&c.BufferSize), "buffer", "cap the buffer, like 256M (default: half the available memory, or 90% of the free disk)")
	flags.BoolVar(&c.NoRepair, "no-repair", false, "never fetch by HTTP")
	flags.BoolVar(&c.Instant, "instant", false, "play at once, fetching by HTTP what the broadcast has not brought yet")
	flags.Var(value(&c.OnStall, "wait|skip", parseStallPolicy), "on-stall", "wait for a late byte, or skip it (default wait)")
	cmd.MarkFlagsMutuallyExclusive("instant", "no-repair")
}

func parseStallPolicy(text string) (receiver.StallPolicy, error) {
	switch text {
	case "wait":
		return receiver.StallWait, nil
	case "skip":
		return receiver.StallSkip, nil
	}
	return 0, fmt.Errorf("it is wait or skip")
}

// config settles the interface, saying which if it had to choose.
func (f *listenFlags) config(cmd *cobra.Command) (c receiver.Config, err error) {
	c = f.base
	c.Announce, c.Source, c.Logger = f.announce, f.source, newLogger(cmd)
	if c.Interface, err = mcast.Choose(f.iface); err != nil {
		return c, err
	}
	if f.iface == "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "Listening on %s; choose another interface with --iface.\n", c.Interface)
	}
	c.Network = &receiver.SystemNetwork{Interface: c.Interface, Portable: f.portable, Logger: c.Logger}
	c.Key, err = f.key()
	return c, err
}

// titleName spells a typed name's accents as the head-end does.
func titleName(typed string) string { return norm.NFC.String(typed) }
