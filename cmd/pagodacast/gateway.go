package main

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/metrics"
	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/httpserve"
)

// longestPause is how long a player may stop reading a response before its stream is given to another.
const longestPause = time.Hour

type gatewayFlags struct {
	listenFlags
	address string
	gateway gateway.Config
	rewind  time.Duration
}

func gatewayCommand() *cobra.Command {
	var f gatewayFlags
	cmd := &cobra.Command{
		Use:   "gateway",
		Short: "Offer the titles on the air to browsers, VLC, mpv and Kodi as video on demand",
		Example: `  pagodacast gateway --iface eth0
  chromium http://127.0.0.1:7580/
  mpv http://127.0.0.1:7580/titles/film.m3u8
  ffplay 'http://127.0.0.1:7580/titles/film.ts?start=35m'`,
		Args: noArguments,
		RunE: f.run,
	}

	flags := cmd.Flags()
	flags.StringVar(&f.address, "listen", "127.0.0.1:7580", "`ADDR` to serve at; anyone who can reach it can watch")
	flags.Var(flagvalue.Count(&f.gateway.MaxStreams), "max-streams", "most streams at once, each with its share of the default buffer, or with --buffer (default 4)")
	flags.Var(flagvalue.PositiveTime(&f.gateway.Idle), "idle", "close an HLS viewing after this long without a request (default 10m)")
	flags.Var(flagvalue.PositiveTime(&f.rewind), "rewind", "keep this much behind an HLS player, as far as its buffer has room (default 5m)")
	flags.StringSliceVar(&f.gateway.Origins, "allow-origin", nil, "let the web pages at `ORIGIN`, like https://tv.example, read from the gateway")
	flags.StringSliceVar(&f.gateway.Hosts, "allow-host", nil, "answer to this `NAME`, and to no others but addresses and localhost")
	f.addViewing(cmd)
	flags.Lookup("instant").Usage = "always start at once by repair; =false never does (default: if that fetches under 3%)"
	return cmd
}

func (f *gatewayFlags) run(cmd *cobra.Command, _ []string) error {
	receiving, err := f.config(cmd)
	if err != nil {
		return err
	}
	config := f.gateway
	config.Receiver = receiving
	config.Receiver.Rewind = f.rewind
	config.NoInstant = cmd.Flags().Changed("instant") && !receiving.Instant

	listener, err := listenHTTP("--listen", f.address)
	if err != nil {
		return err
	}
	defer listener.Close()
	config.Hosts = append(config.Hosts, loopbackName(f.address, listener)...)

	// The gateway serves its own metrics, so their routes are made before it is.
	var server *gateway.Gateway
	collect := func(sink metrics.Sink) { sink.PutGateway(server.Status()) }
	health := func() error { return server.Health(cmd.Context()) }
	config.Metrics = metrics.Routes(collect, health)
	server, err = gateway.New(config)
	if err != nil {
		return wrongCall("%v", err)
	}
	defer server.Close()

	fmt.Fprintf(cmd.ErrOrStderr(), "The playlist is at http://%s/playlist.m3u, and a page for browsers at http://%[1]s/\n", listener.Addr())
	return httpserve.Serve(cmd.Context(), gateway.Listener(listener), server, longestPause)
}

// loopbackName is the name in --listen, if that stands for a loopback address. The gateway would refuse it otherwise.
func loopbackName(address string, listener net.Listener) []string {
	name, _, _ := net.SplitHostPort(address)
	if _, err := netip.ParseAddr(name); err == nil {
		return nil // it is an address, and no name
	}

	bound, _ := netip.ParseAddrPort(listener.Addr().String())
	if !bound.Addr().IsLoopback() {
		return nil
	}
	return []string{name}
}
