// Metrics plays a title on time and exposes its statistics to Prometheus:
//
//	go run ./examples/metrics eth0 film 127.0.0.1:9100
//	curl 127.0.0.1:9100/metrics
//
// The receiver knows nothing of Prometheus: Stats is cheap enough to call on every scrape.
package main

import (
	"context"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pagodacast/pagodacast/receiver"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: metrics INTERFACE TITLE ADDR")
	}
	if err := play(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func play(ctx context.Context, iface, name, addr string) error {
	// 1. Tune in. Pace has the stream keep time, since io.Discard takes bytes as fast as they come.
	config := receiver.Config{Interface: iface, Pace: true}
	title, err := receiver.Find(ctx, name, config)
	if err != nil {
		return err
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		return err
	}
	defer stream.Close()

	// 2. Serve the statistics and a health check.
	registerMetrics(stream)
	http.Handle("GET /metrics", promhttp.Handler())
	http.Handle("GET /healthz", healthCheck(stream))
	server := &http.Server{
		Addr:         addr,
		ReadTimeout:  10 * time.Second,
		WriteTimeout: 10 * time.Second,
	}
	go func() { log.Fatal(server.ListenAndServe()) }()

	// 3. Play.
	_, err = io.Copy(io.Discard, stream)
	return err
}

// registerMetrics says which statistics to expose. Each function is called on every scrape.
func registerMetrics(stream *receiver.Stream) {
	promauto.NewGaugeFunc(
		prometheus.GaugeOpts{Name: "box_buffer_bytes", Help: "Bytes held."},
		func() float64 { return float64(stream.Stats().Buffer) },
	)
	promauto.NewGaugeFunc(
		prometheus.GaugeOpts{Name: "box_position_seconds", Help: "The playing time."},
		func() float64 { return stream.Stats().Position.Seconds() },
	)
	promauto.NewCounterFunc(
		prometheus.CounterOpts{Name: "box_stalls_total", Help: "Bytes that missed their deadline."},
		func() float64 { return float64(stream.Stats().Stalls) },
	)
}

// healthCheck answers 503 while the stream is stalled or has failed, and otherwise 200.
func healthCheck(stream *receiver.Stream) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		state := stream.Stats().State
		if state == receiver.Stalled || state == receiver.Failed {
			http.Error(w, state.String(), http.StatusServiceUnavailable)
		}
	}
}
