// Package metrics answers /metrics and /healthz, and holds the metrics of what a box runs: a viewing and the gateway.
// The head-end's are in package headendmetrics, so that a box need not link the head-end.
package metrics

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pagodacast/pagodacast/internal/plain"
)

// Routes answers /metrics and /healthz. It calls collect once for each scrape, so all the values are of one moment.
func Routes(collect func(Sink), health func() error) *http.ServeMux {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector(collect),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)

	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if err := health(); err != nil {
			http.Error(w, plain.Text(err.Error()), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return routes
}

// collector is what Prometheus calls an unchecked collector: it describes nothing beforehand, since titles come and go.
type collector func(Sink)

func (collector) Describe(chan<- *prometheus.Desc)        {}
func (c collector) Collect(into chan<- prometheus.Metric) { c(into) }

// Sink takes the values of one scrape.
type Sink chan<- prometheus.Metric

// Put reports a value: a counter if its name ends in _total, else a gauge.
func (m Sink) Put(name, help string, value float64, labels prometheus.Labels) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}

	description := prometheus.NewDesc("pagodacast_"+name, help, nil, labels)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	m <- metric
}

// TitleLabel says which title a value is about. Control characters in the name are spelled out.
func TitleLabel(name string) prometheus.Labels {
	return prometheus.Labels{"title": plain.Text(name)}
}

// OneIf gives a condition as the value of a gauge.
func OneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
