package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/pagodacast/pagodacast/gateway/internal/hls"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

// setStreamHeaders offers no byte ranges. Players probe the end of a file that has them, which a broadcast cannot give at once.
func setStreamHeaders(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "video/mp2t")
	w.Header().Set("Accept-Ranges", "none")
	w.Header().Set("Cache-Control", "no-store") // the viewing must see every request to follow its player
}

// cutOffWith makes a write that is held up fail when ctx ends, until stop is called.
func cutOffWith(ctx context.Context, w http.ResponseWriter) (stop func()) {
	done := make(chan struct{})
	prevent := context.AfterFunc(ctx, func() {
		defer close(done)
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now()) // not every writer has one
	})

	return func() {
		prevented := prevent()
		if !prevented {
			<-done // w must not be touched once its handler has returned
		}
	}
}

// serveStream sends a title in one response.
func (g *Gateway) serveStream(w http.ResponseWriter, r *http.Request, name string) {
	title, err := g.cache.find(r.Context(), name)
	if err != nil {
		g.refuse(w, err)
		return
	}
	config, err := g.streamConfig(r, title)
	if err != nil {
		g.refuse(w, err)
		return
	}
	if r.Method == http.MethodHead {
		setStreamHeaders(w)
		return
	}

	s := &seat{title: title, client: clientOf(r), config: config}
	if _, err := g.seats.take(r.Context(), s); err != nil {
		g.refuse(w, err)
		return
	}
	defer g.seats.leave(s, nil)
	stopFollowingRequest := context.AfterFunc(r.Context(), func() { s.cancel(nil) })
	defer stopFollowingRequest()

	stream, err := g.seats.tune(s)
	if err != nil {
		g.refuse(w, err)
		return
	}
	stopCutOff := cutOffWith(s.ctx, w)
	defer stopCutOff()

	setStreamHeaders(w)
	if err := relay(w, stream, r.URL.Query().Has("keepalive")); err != nil {
		if s.ctx.Err() == nil && r.Context().Err() == nil {
			g.log.Warn("a stream ended early", "title", title.Name(), "error", err)
		}
		panic(http.ErrAbortHandler) // net/http's way to cut the response, so that it does not look complete
	}
}

// streamConfig is how to receive a title as a plain stream, from the start that the request names.
func (g *Gateway) streamConfig(r *http.Request, title receiver.Title) (receiver.Config, error) {
	config := g.receiverConfig(title, 0)
	config.Rewind = 0 // a plain stream cannot seek

	text := r.URL.Query().Get("start")
	if text == "" {
		return config, nil
	}
	start, err := units.ParseTime(text)
	if err != nil || start >= title.Duration() {
		return config, refusef(http.StatusBadRequest, "start must be a time within the title, like 35m")
	}
	config.Start = start
	config.KeyFrames = true
	return config, nil
}

// relay copies a stream as it comes. With sendNulls, null packets keep the player alive until the first byte.
func relay(w http.ResponseWriter, stream *receiver.Stream, sendNulls bool) error {
	controller := http.NewResponseController(w)
	buffer := make([]byte, 64<<10)
	for {
		// The first flush is of the headers, so that the player waits for bytes and not for an answer.
		if err := controller.Flush(); err != nil && !errors.Is(err, http.ErrNotSupported) {
			return err
		}

		if sendNulls {
			_ = stream.SetReadDeadline(time.Now().Add(keepAlive)) // Read gives the error too
		}
		n, err := stream.Read(buffer)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			n = copy(buffer, hls.NullPacket())
		case err != nil:
			return err
		case sendNulls: // the first byte has come
			sendNulls = false
			_ = stream.SetReadDeadline(time.Time{})
		}

		if _, err := w.Write(buffer[:n]); err != nil {
			return err
		}
	}
}
