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
	// 1. Tune in.
	ctx, config := context.Background(), receiver.Config{Interface: os.Args[1], Pace: true}
	title, err := receiver.Find(ctx, os.Args[2], config)
	if err != nil {
		log.Fatal(err)
	}
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		log.Fatal(err)
	}
	defer stream.Close()

	// 2. Say which statistics to expose.
	promauto.NewGaugeFunc(prometheus.GaugeOpts{Name: "box_buffer_bytes", Help: "Bytes held."},
		func() float64 { return float64(stream.Stats().Buffer) })
	promauto.NewGaugeFunc(prometheus.GaugeOpts{Name: "box_position_seconds", Help: "The playing time."},
		func() float64 { return stream.Stats().Position.Seconds() })
	promauto.NewCounterFunc(prometheus.CounterOpts{Name: "box_stalls_total", Help: "Bytes that missed their deadline."},
		func() float64 { return float64(stream.Stats().Stalls) })

	// 3. Serve them, and a health check.
	http.Handle("GET /metrics", promhttp.Handler())
	http.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if state := stream.Stats().State; state == receiver.Stalled || state == receiver.Failed {
			http.Error(w, state.String(), http.StatusServiceUnavailable)
		}
	})
	server := &http.Server{Addr: os.Args[3], ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second}
	go func() { log.Fatal(server.ListenAndServe()) }()

	// 4. Play.
	if _, err := io.Copy(io.Discard, stream); err != nil {
		log.Fatal(err)
	}
}
