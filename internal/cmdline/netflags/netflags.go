// Package netflags declares the flags that say where and how to receive, for both the command and the player.
package netflags

import (
	"log/slog"
	"net/netip"

	"github.com/spf13/pflag"

	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/keyfile"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// Network holds the flags of everything that touches the network, the head-end included.
type Network struct {
	Interface string
	Announce  netip.AddrPort
	Source    netip.Addr
	KeyFile   string
}

// Add declares the flags, and keeps the help in the order of declaration.
func (f *Network) Add(flags *pflag.FlagSet) {
	flags.SortFlags = false
	f.Announce = wire.DefaultAnnounceGroup()

	flags.StringVar(&f.Interface, "iface", "", "network interface `NAME` (default: the default route's)")
	flags.Var(flagvalue.New(&f.Announce, "ADDR:PORT", flagvalue.ParseGroup), "announce", "group on which titles are announced (default "+f.Announce.String()+")")
	flags.Var(flagvalue.New(&f.Source, "ADDR", flagvalue.ParseAddr), "source", "the head-end's address, for source-specific joins")
	flags.StringVar(&f.KeyFile, "key-file", "", "`FILE` with the broadcast's key, made by keygen")
}

// Key reads the key file, if one was named.
func (f *Network) Key() (receiver.Key, error) {
	key, err := keyfile.Read(f.KeyFile)
	return receiver.Key(key), err
}

// Receiving holds the flags of everything that receives.
type Receiving struct {
	Network
	// Base takes the flags that are plain fields of the receiver's configuration.
	Base     receiver.Config
	portable bool
}

// AddListening declares the flags that are needed to hear titles.
func (f *Receiving) AddListening(flags *pflag.FlagSet) {
	f.Add(flags)
	flags.BoolVar(&f.portable, "portable", false, "on Linux, use the costlier socket path of other systems")
}

// AddViewing declares those of AddListening, and those that are needed to tune in on a real network.
func (f *Receiving) AddViewing(flags *pflag.FlagSet) {
	f.AddListening(flags)
	flags.Var(flagvalue.PositiveTime(&f.Base.Timeout), "timeout", "give up after this much silence (default 3s to find, 10s to start, 30s later)")
	flags.StringVar(&f.Base.BufferDir, "buffer-dir", "", "keep the buffer in a nameless file in `DIR`, not in memory")
	flags.StringVar(&f.Base.PreloadDir, "preload-dir", "", "play a title's opening from `DIR`, which the preload command fills")
	flags.StringSliceVar(&f.Base.RepairHosts, "repair-host", nil, "allow repair from `HOST` besides the head-end; may be repeated")
}

// AddBox declares the flags that say how a box plays, on a real network or a simulated one.
func AddBox(flags *pflag.FlagSet, c *receiver.Config) {
	flags.Var(flagvalue.Size(&c.BufferSize), "buffer", "cap the buffer, like 256M (default: half the available memory, or 90% of the free disk)")
	flags.BoolVar(&c.NoRepair, "no-repair", false, "never fetch by HTTP")
	flags.BoolVar(&c.Instant, "instant", false, "play at once, fetching by HTTP what the broadcast has not brought yet")
}

// Config checks the interface and reads the key. The logger may be nil. Without --iface, the network follows
// the default interface, and c.Interface is only for telling the user which that is at the moment.
func (f *Receiving) Config(logger *slog.Logger) (c receiver.Config, err error) {
	c = f.Base
	c.Announce = f.Announce
	c.Source = f.Source
	c.Logger = logger

	c.Interface, err = mcast.Choose(f.Interface)
	if err != nil {
		return c, err
	}
	c.Network = &receiver.SystemNetwork{Interface: f.Interface, Portable: f.portable, Logger: logger}

	c.Key, err = f.Key()
	return c, err
}
