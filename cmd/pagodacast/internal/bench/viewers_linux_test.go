package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	viewersPort    = ":9101"
	viewersAtOnce  = 4
	longestViewing = 4 * time.Second
)

// viewersWork counts what the viewers did. Played counts the tune-ins that got some bytes.
type viewersWork struct {
	TuneIns, Played, Seeks, Rejoins, CheckedBytes, NotFound int64
}

type viewers struct {
	// open is read-locked by each viewing, so that a sample sees the process with all of them closed.
	open sync.RWMutex
	work viewersWork
}

// runViewers tunes in to the films, seeks and closes at random until it is terminated.
func runViewers(films []string) (any, error) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp4", "127.0.0.1"+viewersPort)
	if err != nil {
		return nil, err
	}
	v := &viewers{}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return httpserve.Serve(ctx, listener, v.metricsAtRest(), time.Minute) })
	for seed := range uint64(viewersAtOnce) {
		random := rand.New(rand.NewPCG(seed, 0))
		group.Go(func() error {
			for ctx.Err() == nil {
				if err := v.view(ctx, films[random.IntN(len(films))], random); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return &v.work, group.Wait()
}

func (v *viewers) metricsAtRest() http.Handler {
	metrics := promhttp.Handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v.open.Lock()
		defer v.open.Unlock()
		runtime.GC() // a sync.Pool takes two collections to empty
		debug.FreeOSMemory()
		metrics.ServeHTTP(w, r)
	})
}

// view is one viewing, which is closed at a random moment, whatever it is doing.
func (v *viewers) view(ctx context.Context, film string, random *rand.Rand) error {
	v.open.RLock()
	defer v.open.RUnlock()
	config := receiver.Config{Interface: "eth0", Instant: random.IntN(2) == 0, Pace: random.IntN(2) == 0}
	if random.IntN(2) == 0 {
		config.BufferDir = filepath.Dir(film)
	}
	title, err := receiver.Find(ctx, headend.TitleName(film), config)
	var stream *receiver.Stream
	if err == nil {
		stream, err = receiver.Tune(ctx, title, config)
	}
	if err != nil { // the link may be down
		atomic.AddInt64(&v.work.NotFound, 1)
		time.Sleep(100 * time.Millisecond)
		return nil
	}
	defer time.AfterFunc(time.Duration(random.Int64N(int64(longestViewing))), func() { stream.Close() }).Stop()
	err = v.check(stream, film, random)
	closeErr := stream.Close()

	stats := stream.Stats()
	atomic.AddInt64(&v.work.TuneIns, 1)
	atomic.AddInt64(&v.work.Played, min(stats.Bytes, 1))
	atomic.AddInt64(&v.work.Rejoins, int64(stats.Rejoins))
	atomic.AddInt64(&v.work.CheckedBytes, stats.Bytes)
	if ctx.Err() != nil || errors.Is(err, receiver.ErrClosed) || errors.Is(err, io.EOF) {
		return closeErr
	}
	return err
}

// check reads and seeks until the stream ends, and holds every byte against the file.
func (v *viewers) check(stream *receiver.Stream, film string, random *rand.Rand) error {
	file, err := os.Open(film)
	if err != nil {
		return err
	}
	defer file.Close()
	got, want := make([]byte, 64<<10), make([]byte, 64<<10)
	for offset := int64(0); ; {
		n, err := stream.Read(got)
		if err != nil {
			return err
		}
		if _, err := file.ReadAt(want[:n], offset); err != nil || !bytes.Equal(got[:n], want[:n]) {
			return fmt.Errorf("%s: wrong bytes at offset %d", film, offset)
		}
		if offset += int64(n); random.IntN(30) == 0 {
			if offset, err = stream.Seek(random.Int64N(stream.Title().Size()), io.SeekStart); err != nil {
				return err
			}
			atomic.AddInt64(&v.work.Seeks, 1)
		}
	}
}
