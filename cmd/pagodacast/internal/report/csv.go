package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strings"

	"github.com/pagodacast/pagodacast/internal/plain"
)

// csvColumns are in the order of the file.
var csvColumns = []struct {
	name string
	cell func(*Report, Run) string
}{
	{"title", func(r *Report, _ Run) string { return textCell(r.Title) }},
	{"run", func(_ *Report, run Run) string { return fmt.Sprint(run.Number) }},
	{"phase_s", func(_ *Report, run Run) string { return decimal(&run.Phase) }},
	{"discover_s", func(_ *Report, run Run) string { return decimal(&run.Discover) }},
	{"first_packet_s", func(_ *Report, run Run) string { return decimal(run.SlowestGroup()) }},
	{"startup_s", func(_ *Report, run Run) string { return decimal(run.Startup) }},
	{"promised_wait_s", func(r *Report, _ Run) string { return decimal(&r.PromisedWait) }},
	{"stalls", func(_ *Report, run Run) string { return fmt.Sprint(run.Stalls) }},
	{"stall_s", func(_ *Report, run Run) string { return decimal(&run.StallTime) }},
	{"gaps", func(_ *Report, run Run) string { return fmt.Sprint(run.Gaps) }},
	{"peak_buffer_bytes", func(_ *Report, run Run) string { return fmt.Sprint(run.PeakBuffer) }},
	{"lost", func(_ *Report, run Run) string { return fmt.Sprint(run.Lost) }},
	{"recovered", func(_ *Report, run Run) string { return fmt.Sprint(run.Recovered) }},
	{"repaired_bytes", func(_ *Report, run Run) string { return fmt.Sprint(run.RepairedBytes) }},
	{"kernel_drops", func(_ *Report, run Run) string { return fmt.Sprint(run.KernelDrops) }},
	{"verified", func(_ *Report, run Run) string { return fmt.Sprint(run.Verified) }},
	{"problem", func(_ *Report, run Run) string { return textCell(run.Problem()) }},
	{"key_frame_s", func(_ *Report, run Run) string { return decimal(run.KeyFrame) }},
	{"picture_s", func(_ *Report, run Run) string { return decimal(run.Picture) }},
	{"box", func(_ *Report, run Run) string { return run.box() }},
	{"verdicts", func(_ *Report, run Run) string { return run.verdicts() }},
	{"seek_s", func(_ *Report, run Run) string { return decimal(slowest(run.Seeks)) }},
	{"zap_s", func(_ *Report, run Run) string { return decimal(slowest(run.Zaps)) }},
	{"overload", func(_ *Report, run Run) string { return run.overloadCause() }},
}

// CSV writes a row for each run. What was not measured is left empty.
func CSV(w io.Writer, reports []*Report) error {
	var header []string
	for _, column := range csvColumns {
		header = append(header, column.name)
	}

	rows := [][]string{header}
	for _, r := range reports {
		for _, run := range r.Records {
			row := make([]string, len(csvColumns))
			for i, column := range csvColumns {
				row[i] = column.cell(r, run)
			}
			rows = append(rows, row)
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
