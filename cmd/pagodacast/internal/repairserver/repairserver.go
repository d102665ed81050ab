// Package repairserver is the HTTP server of a head-end. It works out the URL to announce,
// and moves to the new sending address when that changes.
package repairserver

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/httpserve"
)

const (
	// writeTimeout is far longer than a box waits for a repair.
	writeTimeout = 30 * time.Second
	// followEvery is how often a server looks whether the sending address has changed.
	followEvery = 100 * time.Millisecond
)

// Server is a listener for repair, the status page and the metrics.
type Server struct {
	net.Listener
	// host and port are those of the announced URL.
	host netip.Addr
	port uint16
	// follows says that it listens on the sending address alone, and so must move with it as the URL does.
	follows bool
}

// New makes a server of a TCP listener, on a head-end that sends from sender.
func New(listener net.Listener, sender netip.Addr) *Server {
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	s := &Server{Listener: listener, host: bound.Addr().Unmap(), port: bound.Port()}
	s.follows = s.host == sender
	if s.host.IsUnspecified() {
		s.host = sender
	}
	return s
}

// Host is the address in the URL. Boxes use a host other than the sender only if they are told to trust it.
func (s *Server) Host() netip.Addr { return s.host }

// URL is what the head-end announces at its start.
func (s *Server) URL() string { return "http://" + netip.AddrPortFrom(s.host, s.port).String() }

// Serve answers until ctx ends.
func (s *Server) Serve(ctx context.Context, routes http.Handler, sender func() netip.Addr, logger *slog.Logger) error {
	if !s.follows {
		return httpserve.Serve(ctx, s.Listener, routes, writeTimeout)
	}
	for listener, host := s.Listener, s.host; ; {
		here, leave := context.WithCancel(ctx)
		go func(host netip.Addr) {
			defer leave()
			pollUntil(here, func() bool { return sender() != host })
		}(host)
		err := httpserve.Serve(here, listener, routes, writeTimeout)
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
