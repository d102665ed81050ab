package httpserve

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// pipes is a listener whose connections work in virtual time.
type pipes struct {
	conns chan net.Conn
	once  sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p *pipes) Close() error {
	p.once.Do(func() { close(p.conns) })
	return nil
}

func (p *pipes) Addr() net.Addr { return &net.TCPAddr{} }

func connect(t *testing.T, handler http.HandlerFunc) net.Conn {
	listener := &pipes{conns: make(chan net.Conn, 1)}
	client, server := net.Pipe()
	listener.conns <- server
	go func() { _ = Serve(t.Context(), listener, handler, time.Minute) }()
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestASilentClientIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		_, _ = io.Copy(io.Discard, connect(t, http.NotFound))
		if waited := time.Since(began); waited != readTimeout {
			t.Errorf("cut off after %v", waited)
		}
	})
}

func TestALongResponseLastsUntilTheClientStopsReading(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ended := make(chan error)
		client := connect(t, func(w http.ResponseWriter, r *http.Request) {
			var err error
			for err == nil {
				if _, err = w.Write(make([]byte, 8192)); err == nil {
					err = context.Cause(r.Context())
				}
			}
			ended <- err
		})
		began := time.Now()
		_, _ = io.WriteString(client, "GET / HTTP/1.1\r\nHost: box\r\n\r\n")
		for range 100 {
			if _, err := io.CopyN(io.Discard, client, 16384); err != nil {
				t.Fatalf("after %v: %v", time.Since(began), err)
			}
			time.Sleep(30 * time.Second)
		}
		if err := <-ended; !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) > 51*time.Minute {
			t.Errorf("ended after %v with %v", time.Since(began), err)
		}
	})
}
