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
	// Failures counts the runs that ended in an error, and OverLimit those that exceeded a limit.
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
	r.Format = Format
	r.Limits = limits
	r.Records = append([]Run{}, r.Records...) // never null in JSON
	for i := range r.Records {
		run := &r.Records[i]
		run.Number = i + 1
		run.Missed = limits.missedBy(run)
	}

	r.Summary = Summary{Runs: len(r.Records)}
	r.sumCounts()
	r.sumTimes()
	r.noteKernelDrops()

	allGood := r.Failures == 0 && r.OverLimit == 0
	r.Passed = r.Runs > 0 && allGood && !r.Interrupted && !r.gatesNothing()
}

func (r *Report) sumCounts() {
	for _, run := range r.Records {
		if run.Error != "" {
			r.Failures++
		}
		if len(run.Missed) > 0 {
			r.OverLimit++
		}
		if run.unmeasured() {
			r.Unmeasured++
		}

		r.Stalls += run.Stalls
		r.StallTime += run.StallTime
		r.Gaps += run.Gaps
		r.KernelDrops += run.KernelDrops
		r.PeakBuffer = max(r.PeakBuffer, run.PeakBuffer)
	}
}

func (r *Report) sumTimes() {
	var discoveries, firstPackets []Seconds
	for _, run := range r.Records {
		// A run that joined no group never found its title, and a capture may not show the search.
		discoveryKnown := run.Capture == nil || run.Discover > 0
		if len(run.Groups) > 0 && discoveryKnown {
			discoveries = append(discoveries, run.Discover)
		}
		for _, group := range run.Groups {
			if group.FirstPacket != nil {
				firstPackets = append(firstPackets, *group.FirstPacket)
			}
		}
	}

	r.Discover = distribution(discoveries)
	r.FirstPacket = distribution(firstPackets)
	r.Startup = distribution(r.startups())
	r.KeyFrame = distribution(r.measured(func(run *Run) *Seconds { return run.KeyFrame }))
	r.Picture = distribution(r.measured(func(run *Run) *Seconds { return run.Picture }))
	r.Seek, r.SeekPicture = r.moves(func(run *Run) []Move { return run.Seeks })
	r.Zap, r.ZapPicture = r.moves(func(run *Run) []Move { return run.Zaps })
}

func (r *Report) noteKernelDrops() {
	affected := 0
	for _, run := range r.Records {
		if run.KernelDrops > 0 {
			affected++
		}
	}

	if affected > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("This machine dropped %s in %s, so those figures may be worse than the network's; "+
			"lower --parallel or raise net.core.rmem_max.", units.Count(r.KernelDrops, "packet"), units.Count(affected, "run")))
	}
}

// gatesNothing reports whether a limit was set that no run could be held to, because a capture shows too little of each.
func (r *Report) gatesNothing() bool {
	if r.Runs == 0 || r.Unmeasured != r.Runs {
		return false
	}
	if r.Limits.Startup != nil || r.Limits.Picture != nil {
		return true
	}
	return r.Limits.Stalls != nil && !slices.ContainsFunc(r.Records, Run.played)
}

func (r *Report) startups() []Seconds {
	return r.measured(func(run *Run) *Seconds { return run.Startup })
}

// measured lists a figure of each run that has it.
func (r *Report) measured(figure func(*Run) *Seconds) (values []Seconds) {
	for i := range r.Records {
		value := figure(&r.Records[i])
		if value != nil {
			values = append(values, *value)
		}
	}
	return values
}

// moves sums up the seeks, or the zaps, of all the runs.
func (r *Report) moves(of func(*Run) []Move) (firstByte, picture *Distribution) {
	var firstBytes, pictures []Seconds
	for i := range r.Records {
		for _, move := range of(&r.Records[i]) {
			firstBytes = append(firstBytes, move.FirstByte)
			if move.Picture != nil {
				pictures = append(pictures, *move.Picture)
			}
		}
	}
	return distribution(firstBytes), distribution(pictures)
}

// missedBy describes each limit that a run exceeded.
func (l Limits) missedBy(run *Run) []string {
	var missed []string
	miss := func(format string, args ...any) { missed = append(missed, fmt.Sprintf(format, args...)) }

	started := run.Startup != nil
	if l.Startup != nil && started && *run.Startup > *l.Startup {
		miss("started after %v, over the limit of %v", *run.Startup, *l.Startup)
	}
	if l.Picture != nil && started {
		if run.Picture != nil && *run.Picture > *l.Picture {
			miss("first picture after %v, over the limit of %v", *run.Picture, *l.Picture)
		}
		if run.Picture == nil && !run.CutShort {
			miss("no key frame was seen, so there is no first picture to hold to the limit")
		}
	}

	for _, seek := range run.Seeks {
		if l.Seek != nil && seek.FirstByte > *l.Seek {
			miss("the seek to %v took %v, over the limit of %v", seek.Position, seek.FirstByte, *l.Seek)
		}
	}
	for _, zap := range run.Zaps {
		if l.Zap != nil && zap.FirstByte > *l.Zap {
			miss("the zap to %q took %v, over the limit of %v", zap.Title, zap.FirstByte, *l.Zap)
		}
	}

	stalls := run.Stalls + run.Gaps
	if l.Stalls != nil && stalls > *l.Stalls {
		miss("%s, over the limit of %d", units.Count(stalls, "stall"), *l.Stalls)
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
	faults := r.faults()
	if len(faults) > 0 {
		return strings.Join(faults, ", ")
	}
	return r.describeSuccess()
}

func (r *Report) faults() []string {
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
	regression := r.regression()
	if regression != "" {
		faults = append(faults, regression)
	}
	return faults
}

// describeSuccess says what the runs of a report that passed have shown.
func (r *Report) describeSuccess() string {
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

	if r.gatedByBaseline() {
		verdict += "; nothing is more than " + r.Baseline.Allowed + " slower than the baseline"
	}
	if r.Unmeasured > 0 {
		verdict += "; the capture does not show the startup of " + units.Count(r.Unmeasured, "run")
	}
	return verdict
}
