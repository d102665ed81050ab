// Package gateway offers the titles on the air to stock players over HTTP: as HLS video on demand, as
// plain transport streams, in an M3U playlist, and on a page for browsers.
//
// A [Gateway] is an [http.Handler]. Mount it at the root, or under a prefix with [http.StripPrefix].
// Its responses last as long as films do, so the server must have no WriteTimeout.
// docs/gateway.md describes the routes.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/gateway/internal/peers"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

// Config says how to serve. The zero value works.
type Config struct {
	// Receiver says how to receive. Without a BufferSize, all viewings share the default cap.
	// Its Rewind is for HLS, and is five minutes by default. Start, KeyFrames and Pace are not used.
	Receiver receiver.Config
	// MaxStreams is the most viewings at once. Default 4.
	MaxStreams int
	// Idle is how long an HLS viewing is kept without a request, if no other needs its place. Default ten minutes.
	Idle time.Duration
	// NoInstant makes every viewing wait for the broadcast, unless Receiver.Instant is set.
	// By default a title with repair starts at once if that fetches under 3% of it.
	NoInstant bool
	// Origins lists the web pages that may read from the gateway, like "https://tv.example". Default: none.
	Origins []string
	// Hosts lists the names by which the gateway may be reached, besides its addresses and localhost.
	// If there are none, any name will do for a request that does not come by loopback.
	Hosts []string
	// Metrics, if set, answers /metrics. [Gateway.Status] has the figures.
	Metrics http.Handler
}

// Gateway serves the titles on the air. It joins no group until a request needs one.
type Gateway struct {
	config Config
	log    *slog.Logger
	routes *http.ServeMux

	access accessPolicy // which web pages and host names are served
	work   *workGroup   // the requests and goroutines that Close waits for
	cache  *titleCache  // what is on the air
	seats  *seats       // the viewings
}

// New makes a gateway, which must be closed.
func New(c Config) (*Gateway, error) {
	if c.MaxStreams < 0 || c.Idle < 0 || c.Receiver.Rewind < 0 {
		return nil, errors.New("MaxStreams, Idle and Receiver.Rewind must be zero or more")
	}
	access, err := newAccessPolicy(c.Origins, c.Hosts)
	if err != nil {
		return nil, err
	}

	c = c.withDefaults()
	work := newWorkGroup()
	g := &Gateway{
		config: c,
		log:    cmp.Or(c.Receiver.Logger, slog.New(slog.DiscardHandler)),
		routes: http.NewServeMux(),
		access: access,
		work:   work,
		cache:  newTitleCache(work, c.Receiver),
		seats:  newSeats(work.ctx, c),
	}
	g.addRoutes()
	return g, nil
}

// withDefaults also clears the receiver's options that the gateway sets for each viewing.
func (c Config) withDefaults() Config {
	c.MaxStreams = cmp.Or(c.MaxStreams, 4)
	c.Idle = cmp.Or(c.Idle, 10*time.Minute)
	c.Receiver.Rewind = cmp.Or(c.Receiver.Rewind, 5*time.Minute)

	c.Receiver.Start = 0
	c.Receiver.KeyFrames = false
	c.Receiver.Pace = false
	return c
}

func (g *Gateway) addRoutes() {
	g.routes.HandleFunc("GET /{$}", g.serveRoot)
	g.routes.HandleFunc("GET /playlist.m3u", g.serveM3U)
	g.routes.HandleFunc("GET /titles/{file}", g.serveTitle)
	g.routes.HandleFunc("GET /titles/{folder}/{edition}/{player}/{segment}", g.serveSegment)

	g.routes.HandleFunc("GET /watch", g.serveWatchPage)
	g.routes.HandleFunc("GET /page/{file}", servePageFile)
	g.routes.HandleFunc("GET /players/{player}", g.servePlayer)
	g.routes.HandleFunc("DELETE /players/{player}", g.stopPlayer)

	g.routes.HandleFunc("GET /status.json", g.serveStatus)
	g.routes.HandleFunc("GET /healthz", g.serveHealth)
	if g.config.Metrics != nil {
		g.routes.Handle("GET /metrics", g.config.Metrics)
	}
}

// ServeHTTP implements [http.Handler].
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if !g.work.enter() {
		g.refuse(w, errClosed)
		return
	}
	defer g.work.leave()

	if g.access.admit(w, r) {
		g.routes.ServeHTTP(w, r)
	}
}

// Close ends every viewing and request. When it returns, every group is left.
func (g *Gateway) Close() error {
	g.work.close()
	return nil
}

// Listener makes the connections of a TCP listener end within 30 seconds of their player losing power or its
// network, which frees its stream. A player that has only paused keeps its connection. Off Linux that
// holds only while nothing waits to be sent.
func Listener(l net.Listener) net.Listener { return peers.Watch(l, 5*time.Second) }

func (g *Gateway) serveTitle(w http.ResponseWriter, r *http.Request) {
	file := r.PathValue("file")
	if name, ok := strings.CutSuffix(file, ".m3u8"); ok {
		g.servePlaylist(w, r, name)
		return
	}
	if name, ok := strings.CutSuffix(file, ".jpg"); ok {
		g.servePoster(w, r, name)
		return
	}
	g.serveStream(w, r, strings.TrimSuffix(file, ".ts"))
}

// A refusal is an error with its HTTP status.
type refusal struct {
	status int
	why    string
}

func (r refusal) Error() string { return r.why }

func refusef(status int, format string, args ...any) error {
	return refusal{status, fmt.Sprintf(format, args...)}
}

var errClosed = refusal{http.StatusServiceUnavailable, "the gateway is closing"}

// statusOf is the HTTP status for an error. It logs an error that it does not know.
func (g *Gateway) statusOf(err error) int {
	var refused refusal
	switch {
	case errors.As(err, &refused):
		return refused.status
	case errors.Is(err, receiver.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, context.Canceled):
		return http.StatusServiceUnavailable
	}

	g.log.Warn("cannot serve a request", "error", err)
	return http.StatusBadGateway
}

func (g *Gateway) refuse(w http.ResponseWriter, err error) {
	status := g.statusOf(err)
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "5")
	}
	http.Error(w, plain.Text(err.Error()), status)
}
