// Package report turns measured viewings into statistics and a verdict, and
// writes them for terminals, as JSON, CSV and JUnit XML, and as a web page.
package report

import (
	"fmt"
	"time"
)

// Format is the version of the JSON form.
const Format = 1

// Seconds is a time as reports give it.
type Seconds float64

// In converts a duration.
func In(d time.Duration) Seconds { return Seconds(d.Seconds()) }

func (s Seconds) String() string { return fmt.Sprintf("%.3f s", float64(s)) }

// Run is one viewing.
type Run struct {
	// Number counts from one.
	Number int `json:"run"`
	// Phase is where in the report's Cycle the box tuned in.
	Phase    Seconds `json:"phase_s"`
	Discover Seconds `json:"discover_s"`
	// Joins runs from tuning in until all the groups that are joined at once had brought a packet.
	Joins Seconds `json:"joins_s"`
	// Startup runs from tuning in to the first byte. It is nil if none came.
	Startup *Seconds `json:"startup_s"`
	// KeyFrame runs from tuning in until the first key frame was whole, and Picture until it was due to be
	// shown, which is never sooner. They are nil if none came.
	KeyFrame *Seconds `json:"key_frame_s"`
	Picture  *Seconds `json:"picture_s"`

	// Stalls and Gaps are the late bytes that were waited for, and those that were skipped.
	Stalls        int     `json:"stalls"`
	StallTime     Seconds `json:"stall_s"`
	Gaps          int     `json:"gaps"`
	PeakBuffer    int64   `json:"peak_buffer_bytes"`
	Lost          int64   `json:"lost"`
	Recovered     int64   `json:"recovered"`
	RepairedBytes int64   `json:"repaired_bytes"`
	KernelDrops   int64   `json:"kernel_drops"`
	// Overload is set if the link or the box was too slow for the plan.
	Overload *Overload `json:"overload,omitempty"`
	// Verified says that the whole title was played and had its SHA-256.
	Verified bool    `json:"verified"`
	Groups   []Group `json:"groups"`

	// CutShort says that the viewing started, and was interrupted before its end.
	CutShort bool `json:"cut_short,omitempty"`
	// Error is why the viewing failed.
	Error string `json:"error,omitempty"`
	// Missed lists the limits that the viewing exceeded. Conclude sets it.
	Missed []string `json:"missed,omitempty"`

	// Seeks and Zaps are what the viewer did after the first picture.
	Seeks []Move `json:"seeks,omitempty"`
	Zaps  []Move `json:"zaps,omitempty"`
	// Capture is set if the viewing was found in a capture.
	Capture *Capture `json:"capture,omitempty"`
	// Buffer traces the buffer through playback. It may be left out.
	Buffer []Level `json:"-"`
}

// Group is a multicast group that a box joined.
type Group struct {
	Addr string `json:"addr"`
	// FirstPacket runs from the join. It is nil if nothing came.
	FirstPacket *Seconds `json:"first_packet_s"`
	// Flow is set if the group was seen in a capture.
	*Flow
}

// Move is a seek to a playing time, or a zap to another title. Its times run from the viewer's command.
type Move struct {
	Position Seconds `json:"position_s"`
	Title    string  `json:"title,omitempty"`
	// Promised is the wait that the receiver foretold for a seek, or the other title's promise.
	Promised  Seconds  `json:"promised_wait_s"`
	FirstByte Seconds  `json:"first_byte_s"`
	Picture   *Seconds `json:"picture_s"`
}

// Level is how many bytes a box holds at a playing time.
type Level struct {
	Position Seconds
	Bytes    int64
}

// Limits gate a release. Each holds for every run; nil is no limit.
type Limits struct {
	Startup *Seconds `json:"max_startup_s,omitempty"`
	Picture *Seconds `json:"max_picture_s,omitempty"`
	// Seek and Zap bound the time to the first byte.
	Seek *Seconds `json:"max_seek_s,omitempty"`
	Zap  *Seconds `json:"max_zap_s,omitempty"`
	// Stalls bounds a run's stalls and gaps together.
	Stalls *int `json:"max_stalls,omitempty"`
}

// Demand is what an on-demand head-end sent, for all its titles, in payload bits a second.
type Demand struct {
	ArrivalsPerHour float64 `json:"arrivals_per_hour"`
	Window          Seconds `json:"window_s"`
	MeanRate        float64 `json:"mean_bps"`
	FullRate        float64 `json:"full_bps"`
}

// Report is the viewings of one title.
type Report struct {
	Format int `json:"format"`
	// Tool is the command that measured.
	Tool   string `json:"tool"`
	Title  string `json:"title"`
	Scheme string `json:"scheme"`
	// Setup tells people where the figures came from.
	Setup string `json:"setup"`
	// Full says that viewings were played to the end, and not closed at the first byte.
	Full         bool    `json:"full"`
	PromisedWait Seconds `json:"promised_wait_s"`
	// Cycle is the time over which the tune-ins were spread.
	Cycle           Seconds `json:"cycle_s"`
	PredictedBuffer int64   `json:"predicted_peak_buffer_bytes"`
	// Requested is the number of runs asked for.
	Requested   int     `json:"requested_runs"`
	Interrupted bool    `json:"interrupted"`
	Limits      Limits  `json:"limits"`
	Demand      *Demand `json:"on_demand,omitempty"`
	Summary
	// Baseline is set by [Report.Compare].
	Baseline *Baseline `json:"baseline,omitempty"`
	// Notes say what may have spoiled a figure.
	Notes   []string `json:"notes,omitempty"`
	Records []Run    `json:"records"`
	// Forecast is the buffer that the plan predicts.
	Forecast []Level `json:"-"`
}
