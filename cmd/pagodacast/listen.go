package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/metrics"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/repairserver"
)

// listenHTTP listens at the address that a flag gave, and names the flag in its errors.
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

// listenForRepair opens --http on a head-end that sends from sender.
func listenForRepair(cmd *cobra.Command, address string, sender netip.Addr) (*repairserver.Server, error) {
	listener, err := listenHTTP("--http", address)
	if err != nil {
		return nil, err
	}

	server := repairserver.New(listener, sender)
	if server.Host() != sender {
		fmt.Fprintf(cmd.ErrOrStderr(), "Boxes hear this head-end as %v, so they need --repair-host %v to use --http.\n", sender, server.Host())
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Serving HTTP at %s.\n", server.URL())
	return server, nil
}

// serveMetrics answers at the address of --metrics until stop is called.
func serveMetrics(cmd *cobra.Command, address string, viewing *metrics.Viewing) (stop func(), err error) {
	listener, err := listenHTTP("--metrics", address)
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Serving metrics at http://%s/metrics.\n", listener.Addr())

	ctx, cancel := context.WithCancel(cmd.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if err := viewing.Serve(ctx, listener); err != nil {
			newLogger(cmd).Warn("metrics are no longer served", "error", err)
		}
	}()
	return func() {
		cancel()
		<-stopped
	}, nil
}
