package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strings"

	"github.com/pagodacast/pagodacast/internal/plain"
)

// CSV writes a row for each run. What was not measured is left empty.
func CSV(w io.Writer, reports []*Report) error {
	rows := [][]string{{
		"title", "run", "phase_s", "discover_s", "first_packet_s", "startup_s", "promised_wait_s", "stalls", "stall_s", "gaps",
		"peak_buffer_bytes", "lost", "recovered", "repaired_bytes", "kernel_drops", "verified", "problem",
		"key_frame_s", "picture_s", "box", "verdicts", "seek_s", "zap_s",
	}}
	for _, r := range reports {
		for _, run := range r.Records {
			rows = append(rows, []string{
				textCell(r.Title), fmt.Sprint(run.Number), decimal(&run.Phase), decimal(&run.Discover),
				decimal(run.SlowestGroup()), decimal(run.Startup), decimal(&r.PromisedWait),
				fmt.Sprint(run.Stalls), decimal(&run.StallTime), fmt.Sprint(run.Gaps),
				fmt.Sprint(run.PeakBuffer), fmt.Sprint(run.Lost), fmt.Sprint(run.Recovered), fmt.Sprint(run.RepairedBytes),
				fmt.Sprint(run.KernelDrops), fmt.Sprint(run.Verified), textCell(run.Problem()),
				decimal(run.KeyFrame), decimal(run.Picture), run.box(), run.verdicts(), decimal(slowest(run.Seeks)), decimal(slowest(run.Zaps)),
			})
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// slowest is the longest wait for a first byte, or nil.
func slowest(moves []Move) (wait *Seconds) {
	for _, move := range moves {
		if wait == nil || move.FirstByte > *wait {
			wait = &move.FirstByte
		}
	}
	return wait
}

func decimal(s *Seconds) string {
	if s == nil {
		return ""
	}
	return fmt.Sprintf("%.6f", *s)
}

// textCell puts an apostrophe before whatever a spreadsheet would take for a formula,
// also after a semicolon, at which spreadsheets in many countries split a row.
func textCell(text string) string {
	parts := strings.Split(plain.Text(text), ";")
	for i, part := range parts {
		if strings.IndexAny(strings.TrimLeft(part, ` "`), "=+-@") == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}
