package main

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/cmdline/netflags"
	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/plain"
)

// repairWriteTimeout is far longer than a box waits for a repair.
const repairWriteTimeout = 30 * time.Second

type serveFlags struct {
	network  netflags.Network
	schedule scheduleFlags
	config   headend.Config
	ttl      uint8
	http     string
	asJSON   bool
}

func serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve FILE|FOLDER... --iface NAME",
		Short: "Broadcast films until interrupted",
		Example: `  pagodacast serve film.ts --iface eth0
  pagodacast serve films/ --iface eth0 --wait 10s --http :8080
  pagodacast serve a.ts b.ts --iface eth0 --share --channels 10 --weight a=3`,
		Args: atLeastOne("give a file or a folder to broadcast"),
		RunE: f.run,
	}
	f.network.Add(cmd.Flags())
	flags := cmd.Flags()
	flags.Lookup("iface").Usage = "network interface `NAME` to broadcast on (required)"
	flags.Lookup("source").Usage = "check that the interface sends from this address, which source-specific boxes join"
	flags.Var(flagvalue.New(&f.config.Group, "ADDR", flagvalue.ParseAddr), "group", "first data group; the rest count up (default: from each title's name, in 239.193.0.0 to 239.195.255.255)")
	flags.Uint16Var(&f.config.Port, "port", headend.DefaultPort, "UDP `PORT` of the data groups")
	flags.Uint8Var(&f.ttl, "ttl", 1, "`TTL` of the datagrams: one more than the routers to cross")
	flags.StringVar(&f.http, "http", "", "serve repair, /metrics and /healthz at `ADDR`, like :8080")
	flags.StringVar(&f.config.RepairURL, "repair-url", "", "announce the folder at this `URL`, on any web server with the same files, for repair")
	flags.BoolVar(&f.config.OnDemand, "on-demand", false, "send a group only while some box needs it; needs --http")
	f.schedule.addForFiles(cmd)
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command, paths []string) error {
	config, err := f.settle(cmd)
	if err != nil {
		return err
	}
	transport, err := headend.OpenInterface(f.network.Interface, int(f.ttl))
	if err != nil {
		return err
	}
	defer transport.Close()
	var listener net.Listener
	if f.http != "" {
		if listener, config.URL, err = f.listen(cmd); err != nil {
			return err
		}
		defer listener.Close()
	}
	if err := config.Check(); err != nil {
		return wrongCallError{err}
	}

	titles, programs, err := f.schedule.programs(cmd, paths)
	if err != nil {
		return err
	}
	defer titles.close()
	for _, program := range programs {
		if err := headend.CheckGroups(program.Plan); err != nil {
			return err
		}
	}
	done := showStep(cmd, "Computing parity")
	broadcast, err := headend.New(cmd.Context(), config, programs...)
	if done(); err != nil {
		return err
	}
	defer broadcast.Close()
	if err := printPlans(cmd.OutOrStdout(), programs, f.asJSON); err != nil {
		return err
	}
	for _, title := range broadcast.Stats().Titles {
		fmt.Fprintf(cmd.ErrOrStderr(), "On the air: %s, on %s, groups %v to %v.\n",
			plain.Text(title.Name), f.network.Interface, title.Groups[0].Addr(), title.Groups[len(title.Groups)-1])
	}

	group, ctx := errgroup.WithContext(cmd.Context())
	group.Go(func() error { return broadcast.Send(ctx, transport) })
	if listener != nil {
		routes := monitoringRoutes(func(m metrics) { m.putHeadEnd(broadcast.Stats()) }, broadcast.Health)
		routes.Handle("/titles/", broadcast.Handler())
		group.Go(func() error { return httpserve.Serve(ctx, listener, routes, repairWriteTimeout) })
	}
	return group.Wait()
}

// settle checks the network flags and completes the configuration.
func (f *serveFlags) settle(cmd *cobra.Command) (c headend.Config, err error) {
	c = f.config
	c.Announce, c.Logger = f.network.Announce, newLogger(cmd)
	if f.network.Interface == "" {
		usable, _ := mcast.Usable()
		return c, wrongCall("give --iface, one of: %s; there is no default, so that no network is flooded by accident", strings.Join(usable, ", "))
	}
	if c.Port == 0 {
		return c, wrongCall("--port must be above 0")
	}
	if addr, err := mcast.Address(f.network.Interface); err == nil && cmp.Or(f.network.Source, addr) != addr {
		return c, wrongCall("%s sends from %v, not from --source %v", f.network.Interface, addr, f.network.Source)
	}
	c.Key, err = f.network.Key()
	return c, err
}

// listen opens --http and works out its URL as boxes see it.
func (f *serveFlags) listen(cmd *cobra.Command) (net.Listener, string, error) {
	sender, err := mcast.Address(f.network.Interface)
	if err != nil {
		return nil, "", err
	}
	listener, err := listenHTTP("--http", f.http)
	if err != nil {
		return nil, "", err
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	host := bound.Addr().Unmap()
	if host.IsUnspecified() {
		host = sender
	} else if host != sender {
		fmt.Fprintf(cmd.ErrOrStderr(), "Boxes hear this head-end as %v, so they need --repair-host %v to use --http.\n", sender, host)
	}
	url := "http://" + netip.AddrPortFrom(host, bound.Port()).String()
	fmt.Fprintf(cmd.ErrOrStderr(), "Serving HTTP at %s.\n", url)
	return listener, url, nil
}

func listenHTTP(flag, address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, wrongCall("%s %q is not an address; write it like :8080 or 127.0.0.1:8080", flag, address)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; give %s another address", err, flag)
	}
	return listener, nil
}
