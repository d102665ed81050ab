package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/internal/units"
)

// Summary is what [Report.Conclude] works out from the runs.
type Summary struct {
	Passed bool `json:"passed"`
	Runs   int  `json:"runs"`
	// Failures counts the runs that ended in an error, and OverLimit those that passed a limit.
	Failures  int `json:"failures"`
	OverLimit int `json:"over_limit"`
	// Unmeasured counts the captured runs whose startup the capture does not show.
	Unmeasured int `json:"unmeasured,omitempty"`
	// A distribution is nil if nothing was measured. FirstPacket has a value for each group of each run.
	Startup     *Distribution `json:"startup_s"`
	Discover    *Distribution `json:"discover_s"`
	FirstPacket *Distribution `json:"first_packet_s"`
	KeyFrame    *Distribution `json:"key_frame_s"`
	Picture     *Distribution `json:"picture_s"`
	// These have a value for each seek or zap of each run.
	Seek        *Distribution `json:"seek_s,omitempty"`
	SeekPicture *Distribution `json:"seek_picture_s,omitempty"`
	Zap         *Distribution `json:"zap_s,omitempty"`
	ZapPicture  *Distribution `json:"zap_picture_s,omitempty"`
	Stalls      int           `json:"stalls"`
	StallTime   Seconds       `json:"stall_s"`
	Gaps        int           `json:"gaps"`
	PeakBuffer  int64         `json:"peak_buffer_bytes"`
	KernelDrops int64         `json:"kernel_drops"`
}

// Conclude judges the records against the limits and sums them up. Call it once, before writing.
func (r *Report) Conclude(limits Limits) {
	r.Format, r.Limits = Format, limits
	r.Records = append([]Run{}, r.Records...) // never null in JSON
	s := Summary{Runs: len(r.Records), Startup: distribution(r.startups())}
	s.KeyFrame = distribution(r.measured(func(run *Run) *Seconds { return run.KeyFrame }))
	s.Picture = distribution(r.measured(func(run *Run) *Seconds { return run.Picture }))
	s.Seek, s.SeekPicture = r.moves(func(run *Run) []Move { return run.Seeks })
	s.Zap, s.ZapPicture = r.moves(func(run *Run) []Move { return run.Zaps })
	var discoveries, firstPackets []Seconds
	spoiled := 0
	for i := range r.Records {
		run := &r.Records[i]
		run.Number, run.Missed = i+1, limits.missedBy(run)
		if run.Error != "" {
			s.Failures++
		}
		if len(run.Missed) > 0 {
			s.OverLimit++
		}
		if run.KernelDrops > 0 {
			spoiled++
		}
		if run.unmeasured() {
			s.Unmeasured++
		}
		if len(run.Groups) > 0 && (run.Capture == nil || run.Discover > 0) {
			discoveries = append(discoveries, run.Discover)
		}
		for _, group := range run.Groups {
			if group.FirstPacket != nil {
				firstPackets = append(firstPackets, *group.FirstPacket)
			}
		}
		s.Stalls += run.Stalls
		s.StallTime += run.StallTime
		s.Gaps += run.Gaps
		s.KernelDrops += run.KernelDrops
		s.PeakBuffer = max(s.PeakBuffer, run.PeakBuffer)
	}
	s.Discover, s.FirstPacket = distribution(discoveries), distribution(firstPackets)
	s.Passed = s.Runs > 0 && s.Failures == 0 && s.OverLimit == 0 && !r.Interrupted
	r.Summary = s
	r.Passed = s.Passed && !r.gatesNothing()
	if spoiled > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("This machine dropped %s in %s, so those figures may be worse than the network's; "+
			"lower --parallel or raise net.core.rmem_max.", units.Count(s.KernelDrops, "packet"), units.Count(spoiled, "run")))
	}
}

// gatesNothing reports whether a gate was asked for and no run could be held to it.
func (r *Report) gatesNothing() bool {
	l := r.Limits
	return r.Runs > 0 && r.Unmeasured == r.Runs && (l.Startup != nil || l.Picture != nil || l.Stalls != nil && !slices.ContainsFunc(r.Records, Run.played))
}

func (r *Report) startups() []Seconds {
	return r.measured(func(run *Run) *Seconds { return run.Startup })
}

// measured lists a figure of each run that has it.
func (r *Report) measured(figure func(*Run) *Seconds) (values []Seconds) {
	for i := range r.Records {
		if value := figure(&r.Records[i]); value != nil {
			values = append(values, *value)
		}
	}
	return values
}

func (r *Report) moves(of func(*Run) []Move) (firstByte, picture *Distribution) {
	var firstBytes, pictures []Seconds
	for i := range r.Records {
		for _, move := range of(&r.Records[i]) {
			if firstBytes = append(firstBytes, move.FirstByte); move.Picture != nil {
				pictures = append(pictures, *move.Picture)
			}
		}
	}
	return distribution(firstBytes), distribution(pictures)
}

func (l Limits) missedBy(run *Run) (missed []string) {
	if l.Startup != nil && run.Startup != nil && *run.Startup > *l.Startup {
		missed = append(missed, fmt.Sprintf("started after %v, over the limit of %v", *run.Startup, *l.Startup))
	}
	switch {
	case l.Picture == nil || run.Startup == nil:
	case run.Picture != nil && *run.Picture > *l.Picture:
		missed = append(missed, fmt.Sprintf("first picture after %v, over the limit of %v", *run.Picture, *l.Picture))
	case run.Picture == nil && !run.CutShort:
		missed = append(missed, "no key frame was seen, so there is no first picture to hold to the limit")
	}
	for _, seek := range run.Seeks {
		if l.Seek != nil && seek.FirstByte > *l.Seek {
			missed = append(missed, fmt.Sprintf("the seek to %v took %v, over the limit of %v", seek.Position, seek.FirstByte, *l.Seek))
		}
	}
	for _, zap := range run.Zaps {
		if l.Zap != nil && zap.FirstByte > *l.Zap {
			missed = append(missed, fmt.Sprintf("the zap to %q took %v, over the limit of %v", zap.Title, zap.FirstByte, *l.Zap))
		}
	}
	if stalls := run.Stalls + run.Gaps; l.Stalls != nil && stalls > *l.Stalls {
		missed = append(missed, fmt.Sprintf("%s, over the limit of %d", units.Count(stalls, "stall"), *l.Stalls))
	}
	return missed
}

// Problem is all that went wrong in a run, or empty.
func (run Run) Problem() string {
	problems := slices.Clone(run.Missed)
	if run.Error != "" {
		problems = append(problems, run.Error)
	}
	if run.CutShort {
		problems = append(problems, "cut short")
	}
	return strings.Join(problems, "; ")
}

// Verdict says in a few words why the report passed or did not.
func (r *Report) Verdict() string {
	var faults []string
	if r.Interrupted {
		faults = append(faults, fmt.Sprintf("interrupted with %d of %s reported", r.Runs, units.Count(r.Requested, "run")))
	}
	if r.Failures > 0 {
		faults = append(faults, fmt.Sprintf("%d of %s failed", r.Failures, units.Count(r.Runs, "run")))
	}
	if r.OverLimit > 0 {
		faults = append(faults, fmt.Sprintf("%d of %s missed a limit", r.OverLimit, units.Count(r.Runs, "run")))
	}
	if r.gatesNothing() {
		faults = append(faults, "the capture shows no run that the gates could judge")
	}
	if regression := r.regression(); regression != "" {
		faults = append(faults, regression)
	}
	if len(faults) > 0 {
		return strings.Join(faults, ", ")
	}
	verdict := units.Count(r.Runs-r.Unmeasured, "run") + " started"
	if r.Limits.Startup != nil {
		verdict += fmt.Sprintf(" within %v", *r.Limits.Startup)
	}
	if r.Limits.Picture != nil {
		verdict += fmt.Sprintf(" and showed a picture within %v", *r.Limits.Picture)
	}
	if r.Full && r.Runs > r.Unmeasured && !slices.ContainsFunc(r.Records, Run.endedEarly) {
		verdict += " and played to the end"
	}
	if r.Limits.Stalls != nil {
		verdict += " with at most " + units.Count(*r.Limits.Stalls, "stall") + " each"
	} else if r.Stalls > 0 {
		verdict += ", with " + units.Count(r.Stalls, "stall") + " that no gate limits"
	}
	if r.Baseline != nil && r.Baseline.Allowed != "" {
		verdict += "; nothing is more than " + r.Baseline.Allowed + " slower than the baseline"
	}
	if r.Unmeasured > 0 {
		verdict += "; the capture does not show the startup of " + units.Count(r.Unmeasured, "run")
	}
	return verdict
}
