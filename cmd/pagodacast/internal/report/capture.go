package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

// Capture is what a packet capture adds to a run.
type Capture struct {
	// Box is the address that sent the IGMP reports, or "unknown" if the capture has none.
	Box string `json:"box"`
	// TunedIn is the time of the first join, after the capture's first frame.
	TunedIn Seconds `json:"tuned_in_s"`
	// UnderWay says that the capture lacks the viewing's start. TunedIn is then when its groups are first seen.
	UnderWay bool `json:"under_way,omitempty"`
	// Played is how far into the title the replay came, and Finished says that this was its end.
	Played   Seconds `json:"played_s"`
	Finished bool    `json:"finished"`
	// HTTPBytes is the TCP payload that the title's repair server sent to the box.
	HTTPBytes int64 `json:"http_bytes"`
	// LateStart is set if the startup was clearly longer than the promise.
	LateStart *Finding  `json:"late_start,omitempty"`
	Stalls    []Finding `json:"stalls"`
	// Outages are the times at which groups were silent. Only a run that could not be replayed has them, in place of stalls.
	Outages []Finding `json:"outages,omitempty"`
	// Notes say how the viewing ended, and what the capture cannot tell about it.
	Notes []string `json:"notes,omitempty"`
}

// Beginning says when the viewing began.
func (c *Capture) Beginning() string {
	if c.UnderWay {
		return fmt.Sprintf("was already viewing %v into the capture", c.TunedIn)
	}
	return fmt.Sprintf("tuned in %v into the capture", c.TunedIn)
}

// Culprit is where a fault lay.
type Culprit string

// The culprits.
const (
	Network Culprit = "network"
	HeadEnd Culprit = "head-end"
	Box     Culprit = "box"
	Unknown Culprit = "unknown"
)

// Finding is a time for which the viewer was kept waiting, and why.
type Finding struct {
	// At counts from tuning in. Position is the playing time.
	At       Seconds `json:"at_s"`
	Position Seconds `json:"position_s"`
	Length   Seconds `json:"length_s"`
	// Skipped says that so much of the title was left out, and not waited for.
	Skipped  bool    `json:"skipped,omitempty"`
	Verdict  Culprit `json:"verdict"`
	Evidence string  `json:"evidence"`
}

// Flow is how a group reached a box. Its instants count from tuning in.
type Flow struct {
	Joined Seconds `json:"joined_s"`
	// LateBy is how long after the plan's time the box joined, if it clearly did.
	LateBy Seconds `json:"late_by_s"`
	// Left is nil if the capture ends first. Leave runs from there to the last datagram,
	// and is nil if another membership kept the group flowing.
	Left    *Seconds `json:"left_s"`
	Leave   *Seconds `json:"leave_s"`
	Rejoins int      `json:"rejoins"`
	Packets int64    `json:"packets"`
	Lost    int64    `json:"lost"`
	// Rate is the bits a second of the IP packets that came, from the first to the last.
	Rate float64 `json:"rate_bps"`
	// Bursts counts the runs of lost packets.
	Bursts       int64 `json:"bursts"`
	LongestBurst int64 `json:"longest_burst"`
	// Jitter is the mean change in transit time from one datagram to the next.
	// MaxDelay is the most by which one took longer than the quickest.
	Jitter   Seconds `json:"jitter_s"`
	MaxDelay Seconds `json:"max_delay_s"`
	// LastHeard is the time of the newest datagram.
	LastHeard Seconds `json:"-"`
	// Gaps and Delays are the times at which datagrams were missing, and late.
	Gaps, Delays []Interval `json:"-"`
}

// RateText writes the rate for people.
func (f *Flow) RateText() string { return units.Rate(f.Rate) }

// Interval is a stretch of time.
type Interval struct{ From, To Seconds }

// describeCulprits sums up the verdicts of every run, or is empty.
func (r *Report) describeCulprits() string {
	lateStarts := map[Culprit]int{}
	stalls := map[Culprit]int{}
	outages := map[Culprit]int{}
	for _, run := range r.Records {
		if run.Capture == nil {
			continue
		}
		if run.Capture.LateStart != nil {
			lateStarts[run.Capture.LateStart.Verdict]++
		}
		for _, stall := range run.Capture.Stalls {
			stalls[stall.Verdict]++
		}
		for _, outage := range run.Capture.Outages {
			outages[outage.Verdict]++
		}
	}

	var parts []string
	for _, culprit := range []Culprit{Network, HeadEnd, Box, Unknown} {
		if lateStarts[culprit] > 0 {
			parts = append(parts, fmt.Sprintf("%s for %s", culprit, units.Count(lateStarts[culprit], "late start")))
		}
		if stalls[culprit] > 0 {
			parts = append(parts, fmt.Sprintf("%s for %s", culprit, units.Count(stalls[culprit], "stall")))
		}
		if outages[culprit] > 0 {
			parts = append(parts, fmt.Sprintf("%s for %s", culprit, units.Count(outages[culprit], "outage")))
		}
	}
	return strings.Join(parts, "; ")
}

// Millis writes a time that is usually short.
func (s Seconds) Millis() string { return fmt.Sprintf("%.1f ms", 1000*float64(s)) }

// captured reports whether the runs come from a capture. Either all do, or none.
func (r *Report) captured() bool { return len(r.Records) > 0 && r.Records[0].Capture != nil }

// unmeasured reports whether a capture shows neither the run's startup nor its failure.
func (run Run) unmeasured() bool { return run.Capture != nil && run.Startup == nil && run.Error == "" }

// played reports whether the replay of a captured run played anything.
func (run Run) played() bool { return run.Capture != nil && run.Capture.Played > 0 }

// endedEarly reports whether the replay of a captured run stopped before the title's end.
func (run Run) endedEarly() bool { return run.Capture != nil && !run.Capture.Finished }

func (run Run) box() string {
	if run.Capture == nil {
		return ""
	}
	return run.Capture.Box
}

// verdicts names each culprit of the run once.
func (run Run) verdicts() string {
	var names []string
	for _, f := range run.findings() {
		if !slices.Contains(names, string(f.Verdict)) {
			names = append(names, string(f.Verdict))
		}
	}
	return strings.Join(names, " ")
}

// namedFinding is a finding as the terminal and the page show it.
type namedFinding struct {
	What string
	Finding
}

func (run Run) findings() []namedFinding {
	if run.Capture == nil {
		return nil
	}

	var all []namedFinding
	late := run.Capture.LateStart
	if late != nil {
		all = append(all, namedFinding{What: fmt.Sprintf("Started %v late", late.Length), Finding: *late})
	}

	for _, outage := range run.Capture.Outages {
		all = append(all, namedFinding{What: fmt.Sprintf("An outage of %v, at %v", outage.Length, outage.At), Finding: outage})
	}

	// One fault makes a series of stalls with the same evidence, which are told as one.
	for rest := run.Capture.Stalls; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Evidence == rest[0].Evidence {
			n++
		}
		all = append(all, mergeStalls(rest[:n]))
		rest = rest[n:]
	}
	return all
}

func mergeStalls(stalls []Finding) namedFinding {
	merged := stalls[0]
	for _, stall := range stalls[1:] {
		merged.Length += stall.Length
	}

	noun := "stall"
	if merged.Skipped {
		noun = "gap"
	}
	what := fmt.Sprintf("A %s of %v, %v into the title", noun, merged.Length, merged.Position)
	if len(stalls) > 1 {
		what = fmt.Sprintf("%s of %v in all, from %v into the title", units.Count(len(stalls), noun), merged.Length, merged.Position)
	}
	return namedFinding{What: what, Finding: merged}
}

// detailed picks at most so many captured runs to be told in full, those with findings first.
func (r *Report) detailed(most int) []Run {
	if !r.captured() {
		return nil
	}

	var runs, clean []Run
	for _, run := range r.Records {
		if len(run.findings()) > 0 {
			runs = append(runs, run)
		} else {
			clean = append(clean, run)
		}
	}
	runs = append(runs, clean...)
	return runs[:min(len(runs), most)]
}

func (r *Report) writeCaptures(w io.Writer) {
	for _, run := range r.detailed(problemsShown) {
		run.writeCapture(w)
	}
	if r.captured() && len(r.Records) > problemsShown {
		fmt.Fprintf(w, "\n  --json tells of %s.\n", units.Count(len(r.Records)-problemsShown, "more run"))
	}
}

func (run Run) writeCapture(w io.Writer) {
	fmt.Fprintf(w, "\n  Run %d: box %s %s\n", run.Number, run.Capture.Box, run.Capture.Beginning())
	run.writeGroups(w)

	findings := run.findings()
	for _, f := range findings[:min(len(findings), problemsShown)] {
		fmt.Fprintf(w, "    %s. Verdict: %s.\n      %s\n", f.What, f.Verdict, f.Evidence)
	}
	if len(findings) > problemsShown {
		fmt.Fprintf(w, "    and %s\n", units.Count(len(findings)-problemsShown, "more finding"))
	}

	for _, note := range run.Capture.Notes {
		fmt.Fprintf(w, "    %s\n", plain.Text(note))
	}
}

func (run Run) writeGroups(w io.Writer) {
	const row = "    %-21s %9v %12v %9v %9v %9v %8v %6v %7v %9v %10v\n"
	const groupsShown = 24
	orDash := func(s *Seconds, format func(Seconds) string) string {
		if s == nil || *s == 0 {
			return "-"
		}
		return format(*s)
	}

	fmt.Fprintf(w, row, "group", "joined", "first packet", "late by", "left", "leave", "packets", "lost", "bursts", "jitter", "rate")
	for _, g := range run.Groups[:min(len(run.Groups), groupsShown)] {
		fmt.Fprintf(w, row, g.Addr, g.Joined, orDash(g.FirstPacket, Seconds.Millis), orDash(&g.LateBy, Seconds.String),
			orDash(g.Left, Seconds.String), orDash(g.Leave, Seconds.Millis), g.Packets, g.Lost, g.Bursts, g.Jitter.Millis(), g.RateText())
	}
	if len(run.Groups) > groupsShown {
		fmt.Fprintf(w, "    and %s\n", units.Count(len(run.Groups)-groupsShown, "more group"))
	}
}
