package main

import (
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

// viewingReport is the JSON form of one viewing.
type viewingReport struct {
	Format int    `json:"format"`
	Title  string `json:"title"`
	Bytes  int64  `json:"bytes"`
	// SHA256 is that of the bytes written, and empty if the viewing failed. Verified says that it is the title's.
	SHA256         string           `json:"sha256"`
	Verified       bool             `json:"verified"`
	Discover       float64          `json:"discover_s"`
	PromisedWait   float64          `json:"promised_wait_s"`
	Startup        float64          `json:"startup_s"`
	Stalls         int              `json:"stalls"`
	StallTime      float64          `json:"stall_s"`
	Gaps           int              `json:"gaps"`
	SkippedBytes   int64            `json:"skipped_bytes"`
	PeakBuffer     int64            `json:"peak_buffer_bytes"`
	Packets        int64            `json:"packets"`
	Duplicates     int64            `json:"duplicates"`
	Handoffs       int64            `json:"handoffs"`
	Lost           int64            `json:"lost"`
	Recovered      int64            `json:"recovered"`
	RepairedBytes  int64            `json:"repaired_bytes"`
	PreloadedBytes int64            `json:"preloaded_bytes"`
	Rejected       int64            `json:"rejected"`
	KernelDrops    int64            `json:"kernel_drops"`
	MaxGroups      int              `json:"max_groups"`
	Overload       *report.Overload `json:"overload,omitempty"`
	SendErrors     int64            `json:"send_errors,omitempty"`
	Error          string           `json:"error,omitempty"`
}

// fill replaces everything in the report but Discover, which is measured before there is a stream.
func (r *viewingReport) fill(title receiver.Title, stats receiver.Stats) {
	*r = viewingReport{
		Format:         reportFormat,
		Title:          title.Name(),
		Bytes:          stats.Bytes,
		Verified:       stats.Verified,
		Discover:       r.Discover,
		PromisedWait:   title.MaxWait().Seconds(),
		Startup:        stats.Startup.Seconds(),
		Stalls:         stats.Stalls,
		StallTime:      stats.StallTime.Seconds(),
		Gaps:           stats.Gaps,
		SkippedBytes:   stats.SkippedBytes,
		PeakBuffer:     stats.PeakBuffer,
		Packets:        stats.Packets,
		Duplicates:     stats.Duplicates,
		Handoffs:       stats.Handoffs,
		Recovered:      stats.Recovered,
		RepairedBytes:  stats.RepairedBytes,
		PreloadedBytes: stats.PreloadedBytes,
		Rejected:       stats.Rejected,
		KernelDrops:    stats.KernelDrops,
		MaxGroups:      stats.MaxGroups,
		Overload:       report.OverloadOf(stats.Overload),
	}

	if stats.PreloadedBytes > 0 {
		r.PromisedWait = title.PreloadedWait().Seconds()
	}
	for _, group := range stats.Groups {
		r.Lost += group.Lost
	}
	if stats.Verified {
		r.SHA256 = title.SHA256()
	}
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// summary is the sentence that ends a successful viewing.
func (r *viewingReport) summary() string {
	line := fmt.Sprintf("Received %s: %s, first byte after %s (promised %s), %s",
		plain.Text(r.Title), units.Size(r.Bytes),
		humanize.Duration(seconds(r.Startup)), humanize.Duration(seconds(r.PromisedWait)), units.Count(r.Stalls, "stall"))

	if r.Gaps > 0 {
		line += fmt.Sprintf(", %s skipped in %s", units.Size(r.SkippedBytes), units.Count(r.Gaps, "gap"))
	}
	if r.PreloadedBytes > 0 {
		line += ", " + units.Size(r.PreloadedBytes) + " preloaded"
	}
	if r.RepairedBytes > 0 {
		line += ", " + units.Size(r.RepairedBytes) + " fetched by HTTP"
	}
	if r.KernelDrops > 0 {
		line += ", " + units.Count(r.KernelDrops, "packet") + " dropped by this machine"
	}
	if r.SendErrors > 0 {
		line += ", " + units.Count(r.SendErrors, "datagram") + " could not be sent"
	}
	if r.Verified {
		line += ", SHA-256 checked"
	}
	if r.Overload != nil {
		line += ". It was overloaded: " + r.Overload.Advice
	}
	return line + "."
}

// viewingStatus is a progress line.
func viewingStatus(title receiver.Title, s receiver.Stats) string {
	if s.State == receiver.Waiting {
		return fmt.Sprintf("waiting: %.1f s to go, buffer %s", s.StartsIn.Seconds(), units.Size(s.Buffer))
	}

	percent := 100 * s.Offset / title.Size()
	return fmt.Sprintf("%v: %s of %s, %d%% written, buffer %s, %s",
		s.State, humanize.Clock(s.Position), humanize.Clock(title.Duration()), percent, units.Size(s.Buffer), units.Count(s.Stalls, "stall"))
}
