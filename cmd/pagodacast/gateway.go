package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/allowance"
	"github.com/pagodacast/pagodacast/internal/cmdline/flagvalue"
	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// longestPause is how long a player may stop reading before its stream is given to another.
	longestPause = time.Hour
	// listLife is how long a list of titles is used before listening again.
	listLife = 3 * time.Second
)

func gatewayCommand() *cobra.Command {
	var flags listenFlags
	var address string
	maxStreams := 4
	cmd := &cobra.Command{
		Use:     "gateway",
		Short:   "Offer the titles on the air to VLC, mpv, Kodi and ffplay over HTTP",
		Example: "  pagodacast gateway --iface eth0\n  mpv http://127.0.0.1:7580/playlist.m3u\n  ffplay 'http://127.0.0.1:7580/titles/film.ts?start=35m'",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := flags.config(cmd)
			if err != nil {
				return err
			}
			listener, err := listenHTTP("--listen", address)
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "The playlist is at http://%s/playlist.m3u\n", listener.Addr())
			return httpserve.Serve(cmd.Context(), listener, newGateway(config, maxStreams), longestPause)
		},
	}
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:7580", "`ADDR` to serve at; anyone who can reach it can watch")
	cmd.Flags().Var(flagvalue.Count(&maxStreams), "max-streams", "most streams at once, each with its share of the default buffer, or with --buffer (default 4)")
	flags.addViewing(cmd)
	return cmd
}

type gateway struct {
	config receiver.Config
	slots  chan struct{}
	// buffers is what the streams share unless --buffer gives each its cap.
	buffers allowance.Pool

	mu       sync.Mutex
	titles   []receiver.Title
	listedAt time.Time
}

func newGateway(config receiver.Config, maxStreams int) http.Handler {
	g := &gateway{config: config, slots: make(chan struct{}, maxStreams)}
	g.buffers = allowance.Pool{Streams: maxStreams, Measure: func() int64 { return allowance.Buffer(config.BufferDir) }}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", g.playlist)
	routes.HandleFunc("GET /playlist.m3u", g.playlist)
	routes.HandleFunc("GET /titles/{file}", g.stream)
	return routes
}

// list listens once for all the requests that come together.
func (g *gateway) list(ctx context.Context) ([]receiver.Title, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.listedAt) > listLife {
		titles, err := receiver.Discover(ctx, g.config)
		if err != nil {
			return nil, err
		}
		g.titles, g.listedAt = titles, time.Now()
	}
	return g.titles, nil
}

func (g *gateway) playlist(w http.ResponseWriter, r *http.Request) {
	titles, err := g.list(r.Context())
	if err != nil {
		g.refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", "audio/x-mpegurl; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	fmt.Fprintln(w, "#EXTM3U")
	for _, t := range titles {
		fmt.Fprintf(w, "#EXTINF:%.0f,%s\nhttp://%s/titles/%s.ts\n", t.Duration().Seconds(), plain.Text(t.Name()), r.Host, url.PathEscape(t.Name()))
	}
}

// find uses a fresh list if there is one, and otherwise listens just for this title.
func (g *gateway) find(ctx context.Context, name string) (receiver.Title, error) {
	if g.mu.TryLock() {
		titles, fresh := g.titles, time.Since(g.listedAt) <= listLife
		g.mu.Unlock()
		if i := slices.IndexFunc(titles, func(t receiver.Title) bool { return t.Name() == name }); fresh && i >= 0 {
			return titles[i], nil
		}
	}
	return receiver.Find(ctx, name, g.config)
}

// stream offers no byte ranges: players probe the end of a file that has them, which a broadcast cannot give at once.
func (g *gateway) stream(w http.ResponseWriter, r *http.Request) {
	select {
	case g.slots <- struct{}{}:
		defer func() { <-g.slots }()
	default:
		refuseAsBusy(w, "every stream is in use; stop one, or raise --max-streams")
		return
	}
	title, err := g.find(r.Context(), titleName(strings.TrimSuffix(r.PathValue("file"), ".ts")))
	if err != nil {
		g.refuse(w, err)
		return
	}
	config := g.config
	if start := r.URL.Query().Get("start"); start != "" {
		if config.Start, err = flagvalue.ParseTime(start); err != nil || config.Start >= title.Duration() {
			http.Error(w, "start must be a time within the title, like 35m", http.StatusBadRequest)
			return
		}
		config.KeyFrames = true
	}
	w.Header().Set("Content-Type", "video/mp2t")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Accept-Ranges", "none")
	if r.Method == http.MethodHead {
		return
	}
	if config.BufferSize <= 0 {
		var giveBack func()
		config.BufferSize, giveBack = g.buffers.Take(ampleBuffer(title, config))
		defer giveBack()
	}
	stream, err := receiver.Tune(r.Context(), title, config)
	if errors.Is(err, receiver.ErrBufferTooSmall) && g.config.BufferSize <= 0 && len(g.slots) > 1 {
		refuseAsBusy(w, "other streams hold the buffer space that this title needs; stop one, or give --buffer-dir a larger disk")
		return
	}
	if err != nil {
		g.refuse(w, err)
		return
	}
	defer stream.Close()
	flush := http.NewResponseController(w).Flush
	if err = flush(); err == nil { // so that the player waits for bytes, not for an answer
		_, err = io.Copy(writerFunc(func(p []byte) (int, error) {
			n, err := w.Write(p)
			return n, errors.Join(err, flush())
		}), stream)
	}
	if err != nil {
		if r.Context().Err() == nil {
			g.config.Logger.Warn("a stream ended early", "title", title.Name(), "error", err)
		}
		panic(http.ErrAbortHandler) // net/http's way to cut the response, so that it does not look complete
	}
}

// ampleBuffer is the plan's peak, with room for a player that runs a little late.
func ampleBuffer(title receiver.Title, config receiver.Config) int64 {
	held := title.PeakBuffer() + title.PeakBuffer()/4
	if config.BufferDir != "" {
		return demux.FileRoom(held, title.Size())
	}
	return held
}

func refuseAsBusy(w http.ResponseWriter, why string) {
	w.Header().Set("Retry-After", "5")
	http.Error(w, why, http.StatusServiceUnavailable)
}

func (g *gateway) refuse(w http.ResponseWriter, err error) {
	status := http.StatusBadGateway
	if errors.Is(err, receiver.ErrNotFound) {
		status = http.StatusNotFound
	} else {
		g.config.Logger.Warn("cannot serve a request", "error", err)
	}
	http.Error(w, plain.Text(err.Error()), status)
}
