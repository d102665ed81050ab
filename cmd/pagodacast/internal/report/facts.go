package report

import (
	"fmt"
	"slices"

	"github.com/pagodacast/pagodacast/internal/units"
)

// fact is a labelled line that the terminal and the page both show.
type fact struct{ Label, Text string }

func (r *Report) facts() (facts []fact) {
	add := func(label, format string, args ...any) {
		facts = append(facts, fact{label, fmt.Sprintf(format, args...)})
	}
	if r.Startup != nil {
		difference, side := r.Startup.Max-r.PromisedWait, "over"
		if difference <= 0 {
			difference, side = r.PromisedWait-r.Startup.Max, "under"
		}
		add("Promise", "%v once the groups flow; the slowest start was %v %s it", r.PromisedWait, difference, side)
	}
	if r.Full && r.Startup != nil {
		stalls := fmt.Sprint(r.Stalls)
		if r.Stalls > 0 {
			stalls += fmt.Sprintf(", lasting %v in all", r.StallTime)
		}
		if r.Gaps > 0 {
			stalls += "; " + units.Count(r.Gaps, "gap") + " skipped"
		}
		add("Stalls", "%s", stalls)
	}
	if r.Full && r.Startup != nil && slices.ContainsFunc(r.Records, func(run Run) bool { return !run.endedEarly() }) {
		add("Peak buffer", "%s, against %s predicted (%+.1f%%)", units.Size(r.PeakBuffer), units.Size(r.PredictedBuffer),
			100*float64(r.PeakBuffer-r.PredictedBuffer)/float64(max(r.PredictedBuffer, 1)))
	}
	if culprits := r.culprits(); culprits != "" {
		add("Verdict", "%s", culprits)
	}
	var lost, recovered, repaired int64
	for _, run := range r.Records {
		lost, recovered, repaired = lost+run.Lost, recovered+run.Recovered, repaired+run.RepairedBytes
	}
	if r.captured() && lost > 0 {
		add("Loss", "%s missing from the capture, %d rebuilt from parity", units.Count(lost, "packet"), recovered)
	} else if !r.captured() && lost+recovered+repaired > 0 {
		add("Loss", "%s lost, %d rebuilt from parity, %s fetched by HTTP", units.Count(lost, "packet"), recovered, units.Size(repaired))
	}
	if d := r.Demand; d != nil {
		add("On demand", "the head-end sends %s on average, %.1f%% of the full broadcast's %s, at %.4g arrivals an hour",
			units.Rate(d.MeanRate), 100*d.MeanRate/d.FullRate, units.Rate(d.FullRate), d.ArrivalsPerHour)
	}
	return facts
}

// timing is a row of the table of percentiles.
type timing struct {
	Label string
	*Distribution
}

// allTimings lists the same rows for every summary, measured or not.
func (s *Summary) allTimings() []timing {
	return []timing{
		{"Discovery", s.Discover}, {"Join to first packet", s.FirstPacket}, {"Startup", s.Startup},
		{"Key frame whole", s.KeyFrame}, {"First picture", s.Picture},
		{"Seek", s.Seek}, {"Seek to picture", s.SeekPicture}, {"Zap", s.Zap}, {"Zap to picture", s.ZapPicture},
	}
}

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
