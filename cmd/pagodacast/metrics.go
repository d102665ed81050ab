package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

const metricsWriteTimeout = 10 * time.Second

// monitoringRoutes answers /metrics, from one snapshot for each scrape, and /healthz.
func monitoringRoutes(collect func(metrics), health func() error) *http.ServeMux {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(collect), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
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

// collector describes nothing beforehand, since what there is to report changes.
type collector func(metrics)

func (collector) Describe(chan<- *prometheus.Desc)        {}
func (c collector) Collect(into chan<- prometheus.Metric) { c(into) }

type metrics chan<- prometheus.Metric

// put reports a value: a counter if its name ends in _total, else a gauge.
func (m metrics) put(name, help string, value float64, labels prometheus.Labels) {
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

func titleLabel(name string) prometheus.Labels {
	return prometheus.Labels{"title": plain.Text(name)}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (m metrics) putHeadEnd(s headend.Stats) {
	m.put("headend_datagrams_total", "Datagrams sent, announcements included.", float64(s.Datagrams), nil)
	m.put("headend_bytes_total", "UDP payload sent.", float64(s.Bytes), nil)
	m.put("headend_send_errors_total", "Rounds in which sending failed.", float64(s.SendErrors), nil)
	m.put("headend_dropped_datagrams_total", "Datagrams that the interface's queue refused, or whose round failed.", float64(s.Dropped), nil)
	m.put("headend_skipped_datagrams_total", "Datagrams left out because the head-end was too far behind.", float64(s.Skipped), nil)
	m.put("headend_repair_requests_total", "Repair requests answered.", float64(s.RepairRequests), nil)
	m.put("headend_repair_bytes_total", "Bytes served for repair.", float64(s.RepairBytes), nil)
	m.put("headend_demand_requests_total", "On-demand requests accepted.", float64(s.DemandRequests), nil)
	m.put("headend_conflicts", "Clashes with other senders over a name or over groups.", float64(len(s.Conflicts)), nil)
	for _, title := range s.Titles {
		label := titleLabel(title.Name)
		m.put("headend_title_up", "Whether the title is on the air.", oneIf(title.Stopped == nil), label)
		m.put("headend_groups", "Groups that carry the title.", float64(len(title.Groups)), label)
		m.put("headend_groups_sending", "Groups of the title that are being sent.", float64(title.Sending), label)
	}
}

func (m metrics) putCatalogue(films catalogue) {
	m.put("headend_healthy", "Whether /healthz answers ok.", oneIf(films.Health() == nil), nil)
	skipped := 0.0
	for _, file := range films.Files() {
		skipped += oneIf(file.State == headend.FileSkipped)
	}
	m.put("headend_skipped_files", "Files that are bad, half copied or no films.", skipped, nil)
	m.putHeadEnd(films.Broadcast().Stats())
}

func (m metrics) putViewing(title receiver.Title, s receiver.Stats) {
	put := func(name, help string, value float64) { m.put("receiver_"+name, help, value, titleLabel(title.Name())) }
	joined, lost := 0.0, 0.0
	for _, group := range s.Groups {
		joined, lost = joined+oneIf(group.Joined), lost+float64(group.Lost)
	}
	put("playing", "Whether playback is running on time.", oneIf(s.State == receiver.Playing))
	put("promised_wait_seconds", "The longest wait that the title promises.", title.MaxWait().Seconds())
	if s.Bytes > 0 {
		put("startup_seconds", "Time from tuning in to the first byte.", s.Startup.Seconds())
	}
	put("position_seconds", "The playing time.", s.Position.Seconds())
	put("groups_joined", "Groups that are joined.", joined)
	put("buffer_bytes", "Bytes held.", float64(s.Buffer))
	put("peak_buffer_bytes", "The most bytes held so far.", float64(s.PeakBuffer))
	put("read_bytes_total", "Bytes handed to the output.", float64(s.Bytes))
	put("stalls_total", "Times that a byte was not there at its deadline.", float64(s.Stalls))
	put("stall_seconds_total", "Time spent stalled.", s.StallTime.Seconds())
	put("skipped_bytes_total", "Late bytes that were left out.", float64(s.SkippedBytes))
	put("packets_total", "Packets taken from the groups.", float64(s.Packets))
	put("duplicate_packets_total", "Packets that were not needed.", float64(s.Duplicates))
	put("lost_packets_total", "Gaps in the groups' sequences.", lost)
	put("recovered_packets_total", "Packets rebuilt from parity.", float64(s.Recovered))
	put("rejected_datagrams_total", "Datagrams that were damaged, foreign or wrongly sealed.", float64(s.Rejected))
	put("kernel_drops_total", "Datagrams dropped by this machine.", float64(s.KernelDrops))
	put("repaired_bytes_total", "Bytes fetched by HTTP.", float64(s.RepairedBytes))
	put("repair_errors_total", "Repair requests that failed.", float64(s.RepairErrors))
}

// viewingMonitor exposes a stream, once there is one.
type viewingMonitor struct {
	stream atomic.Pointer[receiver.Stream]
}

func (v *viewingMonitor) collect(m metrics) {
	if stream := v.stream.Load(); stream != nil {
		m.putViewing(stream.Title(), stream.Stats())
	}
}

func (v *viewingMonitor) health() error {
	stream := v.stream.Load()
	if stream == nil {
		return errors.New("looking for the title")
	}
	if state := stream.Stats().State; state == receiver.Stalled || state == receiver.Failed {
		return errors.New(state.String())
	}
	return nil
}

// serve answers at an address until stop is called.
func (v *viewingMonitor) serve(cmd *cobra.Command, address string) (stop func(), err error) {
	listener, err := listenHTTP("--metrics", address)
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Serving metrics at http://%s/metrics.\n", listener.Addr())
	ctx, cancel := context.WithCancel(cmd.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if err := httpserve.Serve(ctx, listener, monitoringRoutes(v.collect, v.health), metricsWriteTimeout); err != nil {
			newLogger(cmd).Warn("metrics are no longer served", "error", err)
		}
	}()
	return func() {
		cancel()
		<-stopped
	}, nil
}
