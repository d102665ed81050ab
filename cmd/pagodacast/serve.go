package main

import (
	"context"
	"errors"
	"math"
	"net"
	"net/http"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/metrics/headendmetrics"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/repairserver"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/statuspage"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/cmdline/netflags"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/mcast/send"
)

type serveFlags struct {
	network  netflags.Network
	schedule scheduleFlags
	config   headend.Config
	ttl      uint8
	dscp     int
	http     string
	asJSON   bool
}

func serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve FILE|FOLDER... --iface NAME",
		Short: "Broadcast films, and follow changes to their folders, until interrupted",
		Example: `  pagodacast serve film.ts --iface eth0
  pagodacast serve films/ --iface eth0 --wait 10s --http :8080
  pagodacast serve -r /srv/media --iface eth0 --http :8080 --on-demand
  pagodacast serve a.ts b.ts --iface eth0 --share --channels 10 --weight a=3`,
		Args: atLeastOne("give a file or a folder to broadcast"),
		RunE: f.run,
	}

	f.network.Add(cmd.Flags())
	flags := cmd.Flags()
	flags.Lookup("iface").Usage = "network interface `NAME` to broadcast on (required)"
	flags.Lookup("source").Usage = "send only from this address of the interface, which source-specific boxes join (default: its first outside 169.254.0.0/16)"
	flags.Var(flagvalue.New(&f.config.Group, "ADDR", flagvalue.ParseAddr), "group", "first data group; the rest count up (default: from each title's name, in 239.192.128.0 to 239.195.255.255)")
	flags.Uint16Var(&f.config.Port, "port", headend.DefaultPort, "UDP `PORT` of the data groups")
	flags.Uint8Var(&f.ttl, "ttl", 1, "`TTL` of the datagrams: one more than the routers to cross")
	flags.Var(flagvalue.New(&f.dscp, "CLASS", parseDSCP), "dscp", "class of service of the datagrams: 0 to 63, or a name like af41, cs4 or ef (default 0)")
	flags.StringVar(&f.http, "http", "", "serve repair, a status page, /metrics and /healthz at `ADDR`, like :8080")
	flags.StringVar(&f.config.RepairURL, "repair-url", "", "announce the folder at this `URL`, on any web server with the same files, for repair")
	flags.BoolVar(&f.config.OnDemand, "on-demand", false, "send a group only while some box needs it; needs --http")
	flags.BoolVar(&f.config.DirectoryOnly, "directory-only", false, "send nothing on the announce group itself, for a site with no boxes of 0.1.0")

	f.schedule.addForFiles(cmd)
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command, paths []string) error {
	config, err := f.headEndConfig(cmd)
	if err != nil {
		return err
	}
	transport, err := f.openTransport()
	if err != nil {
		return err
	}
	defer transport.Close()

	var server *repairserver.Server
	if f.http != "" {
		server, err = listenForRepair(cmd, f.http, transport.Source())
		if err != nil {
			return err
		}
		defer server.Close()
		config.URL = server.URL()
	}
	if err := config.Check(); err != nil {
		return wrongCallError{err}
	}

	hangUps := make(chan os.Signal, 1)
	signal.Reset(syscall.SIGHUP) // which would end the command's context
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	log := f.newLog(cmd, config)
	library, err := f.openLibrary(log, config, paths)
	if err != nil {
		return err
	}
	defer library.Broadcast().Close()

	tasks, ctx := errgroup.WithContext(cmd.Context())
	f.startBroadcast(ctx, tasks, library, transport)
	if server != nil {
		routes := serveRoutes(ctx, library)
		tasks.Go(func() error { return server.Serve(ctx, routes, transport.Source, config.Logger) })
	}
	stopLogging := log.logReading(library)
	defer stopLogging()

	for {
		select {
		case <-hangUps:
			library.Scan()
		case <-ctx.Done():
			return tasks.Wait()
		}
	}
}

// headEndConfig checks the network flags and completes the configuration.
func (f *serveFlags) headEndConfig(cmd *cobra.Command) (c headend.Config, err error) {
	if f.network.Interface == "" {
		usable, _ := mcast.Usable()
		return c, wrongCall("give --iface, one of: %s; there is no default, so that no network is flooded by accident", strings.Join(usable, ", "))
	}
	if f.config.Port == 0 {
		return c, wrongCall("--port must be above 0")
	}
	if own := f.interfaceMTU(); f.schedule.mtu > own {
		return c, wrongCall("--mtu %d is more than %s carries; give --mtu %d or less, or raise the interface's MTU", f.schedule.mtu, f.network.Interface, own)
	}

	c = f.config
	c.Announce = f.network.Announce
	c.Logger = newLogger(cmd)
	c.Key, err = f.network.Key()
	return c, err
}

func (f *serveFlags) openTransport() (*send.Conn, error) {
	transport, err := send.OpenWith(f.network.Interface, send.Options{TTL: int(f.ttl), DSCP: f.dscp, Source: f.network.Source})
	if _, ok := errors.AsType[*send.SourceError](err); ok {
		return nil, wrongCall("--source on %s: %v", f.network.Interface, err)
	}
	return transport, err
}

func (f *serveFlags) openLibrary(log *serveLog, config headend.Config, paths []string) (*headend.Library, error) {
	options, err := f.schedule.libraryOptions()
	if err != nil {
		return nil, err
	}
	options.Weights, err = f.schedule.weightsOfFiles(options, paths)
	if err != nil {
		return nil, err
	}

	options.Changed = log.change
	options.Started = log.start
	library, err := headend.NewLibrary(config, options, paths...)
	if err != nil {
		return nil, err
	}

	log.broadcast = library.Broadcast()
	if options.Recursive {
		log.estimate(options, paths)
	}
	return library, nil
}

// startBroadcast adds the tasks that fill the broadcast, send it and listen for other head-ends, until ctx ends.
func (f *serveFlags) startBroadcast(ctx context.Context, tasks *errgroup.Group, library *headend.Library, transport headend.Transport) {
	// The library closes its titles as it ends, so it runs until they are no longer sent.
	libraryCtx, endLibrary := context.WithCancel(context.WithoutCancel(ctx))
	tasks.Go(func() error { return library.Run(libraryCtx) })
	tasks.Go(func() error {
		defer endLibrary()
		return library.Broadcast().Send(ctx, transport)
	})

	tasks.Go(func() error {
		library.Broadcast().Listen(ctx, f.network.Interface)
		return nil
	})
}

// serveRoutes are those of --http. The status page measures the load until ctx ends.
func serveRoutes(ctx context.Context, library *headend.Library) http.Handler {
	routes := headendmetrics.Routes(library)
	routes.Handle("/titles/", library.Broadcast().Handler())
	routes.Handle("GET /{$}", statuspage.New(ctx, library))
	return routes
}

// interfaceMTU is no limit for an interface that cannot be found, which opening it will report.
func (f *serveFlags) interfaceMTU() int {
	if iface, err := net.InterfaceByName(f.network.Interface); err == nil && iface.MTU > 0 {
		return iface.MTU
	}
	return math.MaxInt
}

// dscpName matches the class selectors of RFC 2474 and the assured forwarding classes of RFC 2597.
var dscpName = regexp.MustCompile(`^(?:cs[0-7]|af[1-4][1-3])$`)

func parseDSCP(text string) (int, error) {
	const expedited = 46
	text = strings.ToLower(text)
	switch {
	case text == "ef":
		return expedited, nil
	case dscpName.MatchString(text):
		class := text[2] - '0'
		dropPrecedence := (text + "0")[3] - '0' // a class selector has none
		return int(8*class + 2*dropPrecedence), nil
	}

	dscp, err := flagvalue.ParseInt(text)
	if err != nil || dscp < 0 || dscp > send.MaxDSCP {
		return 0, errors.New("write a number from 0 to 63, or a name like af41, cs4 or ef")
	}
	return dscp, nil
}
