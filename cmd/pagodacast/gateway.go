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

func gatewayCommand() *cobra.Command {
	var flags listenFlags
	var address string
	var config gateway.Config
	var rewind time.Duration
	cmd := &cobra.Command{
		Use:   "gateway",
		Short: "Offer the titles on the air to browsers, VLC, mpv and Kodi as video on demand",
		Example: "  pagodacast gateway --iface eth0\n  chromium http://127.0.0.1:7580/\n" +
			"  mpv http://127.0.0.1:7580/titles/film.m3u8\n  ffplay 'http://127.0.0.1:7580/titles/film.ts?start=35m'",
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if config.Receiver, err = flags.config(cmd); err != nil {
				return err
			}
			config.Receiver.Rewind = rewind
			config.NoInstant = cmd.Flags().Changed("instant") && !config.Receiver.Instant
			listener, err := listenHTTP("--listen", address)
			if err != nil {
				return err
			}
			defer listener.Close()
			config.Hosts = append(config.Hosts, loopbackName(address, listener)...)

			var g *gateway.Gateway
			config.Metrics = metrics.Routes(func(m metrics.Sink) { m.PutGateway(g.Status()) }, func() error { return g.Health(cmd.Context()) })
			if g, err = gateway.New(config); err != nil {
				return wrongCall("%v", err)
			}
			defer g.Close()
			fmt.Fprintf(cmd.ErrOrStderr(), "The playlist is at http://%s/playlist.m3u, and a page for browsers at http://%[1]s/\n", listener.Addr())
			return httpserve.Serve(cmd.Context(), gateway.Listener(listener), g, longestPause)
		},
	}
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:7580", "`ADDR` to serve at; anyone who can reach it can watch")
	cmd.Flags().Var(flagvalue.Count(&config.MaxStreams), "max-streams", "most streams at once, each with its share of the default buffer, or with --buffer (default 4)")
	cmd.Flags().Var(flagvalue.PositiveTime(&config.Idle), "idle", "close an HLS viewing after this long without a request (default 10m)")
	cmd.Flags().Var(flagvalue.PositiveTime(&rewind), "rewind", "keep this much behind an HLS player, as far as its buffer has room (default 5m)")
	cmd.Flags().StringSliceVar(&config.Origins, "allow-origin", nil, "let the web pages at `ORIGIN`, like https://tv.example, read from the gateway")
	cmd.Flags().StringSliceVar(&config.Hosts, "allow-host", nil, "answer to this `NAME`, and to no others but addresses and localhost")
	flags.addViewing(cmd)
	cmd.Flags().Lookup("instant").Usage = "always start at once by repair; =false never does (default: if that fetches under 3%)"
	return cmd
}

// loopbackName is the name in --listen, if that stands for a loopback address. The gateway would refuse it otherwise.
func loopbackName(address string, listener net.Listener) []string {
	name, _, _ := net.SplitHostPort(address)
	bound, _ := netip.ParseAddrPort(listener.Addr().String())
	if _, err := netip.ParseAddr(name); err == nil || !bound.Addr().IsLoopback() {
		return nil
	}
	return []string{name}
}
