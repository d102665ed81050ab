// Package httpserve runs HTTP servers that a slow or silent client cannot tie up.
package httpserve

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"
)

const (
	readTimeout = 10 * time.Second
	idleTimeout = time.Minute
	// maxConnections bounds memory. It lets 5,000 boxes each keep the connection that they use most.
	maxConnections = 8192
	maxHeaderBytes = 16 << 10
)

// Serve answers on a listener until ctx ends, and then returns nil. A response
// may be of any length, but is cut off if the client takes nothing for writeTimeout.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, writeTimeout time.Duration) error {
	limited := newLimitListener(listener, connectionLimit())
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			handler.ServeHTTP(deadlineWriter{w, writeTimeout}, r)
		}),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ConnState:         limited.noteState,
	}

	stop := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stop()
	if err := server.Serve(limited); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// deadlineWriter moves the write deadline on with every write.
type deadlineWriter struct {
	http.ResponseWriter
	timeout time.Duration
}

func (w deadlineWriter) Write(p []byte) (int, error) {
	if err := http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(w.timeout)); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(p)
}

func (w deadlineWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
