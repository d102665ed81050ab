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
	// followEvery is how often a server checks whether the sending address has changed.
	followEvery = 100 * time.Millisecond
)

// Server is a listener for repair, the status page and the metrics.
type Server struct {
	net.Listener
	// host and port are those of the announced URL.
	host netip.Addr
	port uint16
	// follows says that the server listens on the sending address alone. When that address changes,
	// the announced URL changes with it, so the server must move too.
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

// Serve answers until ctx ends. The function sender gives the head-end's present sending address.
func (s *Server) Serve(ctx context.Context, routes http.Handler, sender func() netip.Addr, logger *slog.Logger) error {
	if !s.follows {
		return httpserve.Serve(ctx, s.Listener, routes, writeTimeout)
	}

	listener, host := s.Listener, s.host
	for listener != nil {
		if err := serveWhileAt(ctx, listener, routes, host, sender); err != nil {
			return err
		}
		listener, host = s.listenAtSender(ctx, sender, logger)
	}
	return nil
}

// serveWhileAt answers until ctx ends, or the sending address is no longer host.
func serveWhileAt(ctx context.Context, listener net.Listener, routes http.Handler, host netip.Addr, sender func() netip.Addr) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	go func() {
		defer cancel()
		for ctx.Err() == nil && sender() == host {
			pause(ctx)
		}
	}()
	return httpserve.Serve(ctx, listener, routes, writeTimeout)
}

// listenAtSender keeps trying to listen at the sending address, and warns of its first failure.
// The listener is nil if ctx ends first.
func (s *Server) listenAtSender(ctx context.Context, sender func() netip.Addr, logger *slog.Logger) (net.Listener, netip.Addr) {
	warned := false
	for ctx.Err() == nil {
		host := sender()
		listener, err := net.Listen("tcp", netip.AddrPortFrom(host, s.port).String())
		if err == nil {
			return listener, host
		}

		if !warned {
			warned = true
			logger.Warn("cannot serve HTTP at the new address; trying on", "error", err)
		}
		pause(ctx)
	}
	return nil, netip.Addr{}
}

// pause waits for followEvery, or until ctx ends.
func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(followEvery):
	}
}
