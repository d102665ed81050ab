package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/httpserve"
)

const (
	// repairWriteTimeout is far longer than a box waits for a repair.
	repairWriteTimeout = 30 * time.Second
	// followEvery is how often a server looks whether the sending address has changed.
	followEvery = 100 * time.Millisecond
)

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

// repairServer is the server of serve --http.
type repairServer struct {
	net.Listener
	// host and port are those of the announced URL.
	host netip.Addr
	port uint16
	// follows says that it listens on the sending address alone, and so must move with it as the URL does.
	follows bool
}

// listenForRepair opens --http on a head-end that sends from sender.
func listenForRepair(cmd *cobra.Command, address string, sender netip.Addr) (*repairServer, error) {
	listener, err := listenHTTP("--http", address)
	if err != nil {
		return nil, err
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	s := &repairServer{Listener: listener, host: bound.Addr().Unmap(), port: bound.Port()}
	if s.follows = s.host == sender; s.host.IsUnspecified() {
		s.host = sender
	} else if !s.follows {
		fmt.Fprintf(cmd.ErrOrStderr(), "Boxes hear this head-end as %v, so they need --repair-host %v to use --http.\n", sender, s.host)
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Serving HTTP at %s.\n", s.url())
	return s, nil
}

func (s *repairServer) url() string { return "http://" + netip.AddrPortFrom(s.host, s.port).String() }

// serve answers until ctx ends.
func (s *repairServer) serve(ctx context.Context, routes http.Handler, sender func() netip.Addr, logger *slog.Logger) error {
	if !s.follows {
		return httpserve.Serve(ctx, s.Listener, routes, repairWriteTimeout)
	}
	for listener, host := s.Listener, s.host; ; {
		here, leave := context.WithCancel(ctx)
		go func(host netip.Addr) {
			defer leave()
			pollUntil(here, func() bool { return sender() != host })
		}(host)
		err := httpserve.Serve(here, listener, routes, repairWriteTimeout)
		if leave(); err != nil {
			return err
		}
		warned := false
		if !pollUntil(ctx, func() bool {
			host = sender()
			if listener, err = net.Listen("tcp", netip.AddrPortFrom(host, s.port).String()); err != nil && !warned {
				warned = true
				logger.Warn("cannot serve HTTP at the new address; trying on", "error", err)
			}
			return err == nil
		}) {
			return nil
		}
	}
}

// pollUntil reports whether done came true before ctx ended.
func pollUntil(ctx context.Context, done func() bool) bool {
	for ctx.Err() == nil {
		if done() {
			return true
		}
		select {
		case <-ctx.Done():
		case <-time.After(followEvery):
		}
	}
	return false
}
