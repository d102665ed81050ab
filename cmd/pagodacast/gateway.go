package main

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/receiver"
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
			config.Metrics = monitoringRoutes(func(m metrics) { m.putGateway(g.Status()) }, func() error { return g.Health(cmd.Context()) })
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

func (m metrics) putGateway(s gateway.Status) {
	put := func(name, help string, value int64) { m.put("gateway_"+name, help, float64(value), nil) }
	var buffer int64
	inState := map[string]float64{}
	for state := receiver.Waiting; state <= receiver.Closed; state++ {
		inState[state.String()] = 0
	}
	for _, viewing := range s.Viewings {
		inState[viewing.State]++
		buffer += viewing.Buffer
	}
	for state, count := range inState {
		m.put("gateway_streams", "Viewings that hold a place, by state.", count, prometheus.Labels{"state": state})
	}
	put("max_streams", "The most viewings at once.", int64(s.MaxStreams))
	put("buffer_bytes", "Bytes that the viewings hold.", buffer)
	put("viewings_total", "Viewings begun.", s.Totals.Viewings)
	put("refused_total", "Requests refused for want of a place or of buffer space.", s.Totals.Refused)
	put("read_bytes_total", "Bytes read from the streams.", s.Totals.Bytes)
	put("repaired_bytes_total", "Bytes fetched by HTTP.", s.Totals.RepairedBytes)
	put("lost_packets_total", "Gaps in the groups' sequences.", s.Totals.Lost)
	put("recovered_packets_total", "Packets rebuilt from parity.", s.Totals.Recovered)
	put("stalls_total", "Times that a byte was not there at its deadline.", s.Totals.Stalls)
}
