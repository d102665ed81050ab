package report

import (
	"fmt"
	"slices"

	"github.com/pagodacast/pagodacast/internal/units"
)

// fact is a labelled line that the terminal and the page both show.
type fact struct{ Label, Text string }

func (r *Report) facts() []fact {
	all := []fact{
		{"Promise", r.describePromise()},
		{"Stalls", r.describeStalls()},
		{"Peak buffer", r.describePeakBuffer()},
		{"Verdict", r.describeCulprits()},
		{"Loss", r.describeLoss()},
		{"Overload", r.describeOverload()},
		{"On demand", r.describeDemand()},
	}
	// A fact that does not apply to the report has no text.
	return slices.DeleteFunc(all, func(f fact) bool { return f.Text == "" })
}

func (r *Report) describePromise() string {
	if r.Startup == nil {
		return ""
	}

	const format = "%v once the groups flow; the slowest start was %v %s it"
	slowest := r.Startup.Max
	if slowest > r.PromisedWait {
		return fmt.Sprintf(format, r.PromisedWait, slowest-r.PromisedWait, "over")
	}
	return fmt.Sprintf(format, r.PromisedWait, r.PromisedWait-slowest, "under")
}

func (r *Report) describeStalls() string {
	if !r.Full || r.Startup == nil {
		return ""
	}

	text := fmt.Sprint(r.Stalls)
	if r.Stalls > 0 {
		text += fmt.Sprintf(", lasting %v in all", r.StallTime)
	}
	if r.Gaps > 0 {
		text += "; " + units.Count(r.Gaps, "gap") + " skipped"
	}
	return text
}

func (r *Report) describePeakBuffer() string {
	someRunIsWhole := slices.ContainsFunc(r.Records, func(run Run) bool { return !run.endedEarly() })
	if !r.Full || r.Startup == nil || !someRunIsWhole {
		return ""
	}

	excess := 100 * float64(r.PeakBuffer-r.PredictedBuffer) / float64(max(r.PredictedBuffer, 1))
	return fmt.Sprintf("%s, against %s predicted (%+.1f%%)", units.Size(r.PeakBuffer), units.Size(r.PredictedBuffer), excess)
}

func (r *Report) describeLoss() string {
	var lost, recovered, repaired int64
	for _, run := range r.Records {
		lost += run.Lost
		recovered += run.Recovered
		repaired += run.RepairedBytes
	}

	switch {
	case r.captured() && lost > 0:
		return fmt.Sprintf("%s missing from the capture, %d rebuilt from parity", units.Count(lost, "packet"), recovered)
	case !r.captured() && lost+recovered+repaired > 0:
		return fmt.Sprintf("%s lost, %d rebuilt from parity, %s fetched by HTTP", units.Count(lost, "packet"), recovered, units.Size(repaired))
	}
	return ""
}

func (r *Report) describeDemand() string {
	d := r.Demand
	if d == nil {
		return ""
	}
	return fmt.Sprintf("the head-end sends %s on average, %.1f%% of the full broadcast's %s, at %.4g arrivals an hour",
		units.Rate(d.MeanRate), 100*d.MeanRate/d.FullRate, units.Rate(d.FullRate), d.ArrivalsPerHour)
}

// timing is a row of the table of percentiles.
type timing struct {
	Label string
	*Distribution
}

// allTimings lists the same rows for every summary, measured or not.
func (s *Summary) allTimings() []timing {
	return []timing{
		{"Discovery", s.Discover},
		{"Join to first packet", s.FirstPacket},
		{"Startup", s.Startup},
		{"Key frame whole", s.KeyFrame},
		{"First picture", s.Picture},
		{"Seek", s.Seek},
		{"Seek to picture", s.SeekPicture},
		{"Zap", s.Zap},
		{"Zap to picture", s.ZapPicture},
	}
}

// timings lists the rows that were measured.
func (r *Report) timings() []timing {
	return slices.DeleteFunc(r.allTimings(), func(row timing) bool { return row.Distribution == nil })
}

// SlowestGroup is the longest that a run waited from a join to the group's first packet, or nil.
func (run Run) SlowestGroup() (slowest *Seconds) {
	for _, group := range run.Groups {
		if group.FirstPacket != nil && (slowest == nil || *group.FirstPacket > *slowest) {
			slowest = group.FirstPacket
		}
	}
	return slowest
}
