package app

import (
	"image"
	"time"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/player/internal/trace"
	"github.com/pagodacast/pagodacast/receiver"
)

// Scene is all that the window shows at one moment. Its text is safe to show.
type Scene struct {
	// Network says where the player listens.
	Network string
	// Viewing is nil while the list is shown.
	Viewing *Viewing
	List    List
	Starts  Starts

	Instant, HidePanels, FullScreen, ShowPacket bool
	// Controls says that the timeline and the sound's controls lie over the picture.
	Controls bool
	// Volume is in percent.
	Volume int
	Muted  bool
	// Demo says that the head-end is the player's own, so that Faults can be set.
	Demo     bool
	Faults   demo.Faults
	NoRepair bool
}

// List is the titles on the air.
type List struct {
	Entries  []Entry
	Selected int
	// Searching says that the first search has not ended.
	Searching bool
	// Notice is what went wrong in finding or tuning.
	Notice Notice
}

// PageSize is how many entries are shown at a time.
const PageSize = 7

// Page bounds the entries that are shown.
func (l List) Page() (first, end int) {
	first = l.Selected / PageSize * PageSize
	return first, min(first+PageSize, len(l.Entries))
}

// Entry is a line of the list.
type Entry struct {
	Name, Heading string
	// Distinction is the name, or the end of it, if another entry has the same heading.
	Distinction string
	// Series is empty for a film. Season 0 is a series' specials, and Episode is 0 if it is unknown.
	Series          string
	Season, Episode int
	Year            int
	Duration        time.Duration
	// Details and Poster are nil until they have been fetched, and the poster also if there is none.
	Details *Details
	Poster  *image.RGBA
}

// Label is what people call the title. A head-end of 0.2.0 tells that only in the guide.
func (e Entry) Label() string {
	if e.Details != nil && e.Details.Label != "" {
		return e.Details.Label
	}
	return e.Heading
}

// Details are what a title's announcement and guide say. All but Title may be empty.
type Details struct {
	Title               Title
	Label, Plot, Tracks string
	Year                int
}

// Notice is a message for the viewer. The zero value is none.
type Notice struct{ Heading, Detail string }

func noticeOf(heading string, err error) Notice {
	return Notice{heading, plain.Text(err.Error())}
}

// Title is what is shown of a title.
type Title struct {
	Name, Scheme     string
	Duration, Wait   time.Duration
	Size, PeakBuffer int64
	Groups           int
	Repair           bool
	// PreloadedWait is the promise to a box that holds the opening, whose size is Opening.
	PreloadedWait time.Duration
	Opening       int64
	// Predicted is the plan's buffer, at even steps from the start to the end.
	Predicted []int64
}

const predictedSteps = 128

func describe(t receiver.Title) Title {
	predicted := make([]int64, predictedSteps+1)
	for i := range predicted {
		predicted[i] = t.BufferAt(t.Duration() * time.Duration(i) / predictedSteps)
	}

	return Title{
		Name:          plain.Text(t.Name()),
		Scheme:        plain.Text(t.Scheme()),
		Duration:      t.Duration(),
		Wait:          t.MaxWait(),
		Size:          t.Size(),
		PeakBuffer:    t.PeakBuffer(),
		Groups:        len(t.Groups()),
		Repair:        t.RepairURL() != "",
		PreloadedWait: t.PreloadedWait(),
		Opening:       t.OpeningSize(),
		Predicted:     predicted,
	}
}

// Phase is what a viewing is doing, as the viewer sees it.
type Phase int

// The phases of a viewing.
const (
	Waiting  Phase = iota // for the first byte, after tuning in or seeking
	Starting              // bytes flow, and the decoder has yet to give a picture
	Playing
	Paused
	Stalled
	Ended
	Failed
)

func (p Phase) String() string {
	return [...]string{"waiting", "starting", "playing", "paused", "stalled", "ended", "failed"}[p]
}

// Aim is a playing time, and the most that a seek there would wait.
type Aim struct{ Position, Wait time.Duration }

// Viewing is one title being played.
type Viewing struct {
	Title Title
	Phase Phase
	Stats receiver.Stats
	// Preloaded says that the viewing began with the opening on the disk.
	Preloaded bool
	// Countdown is the length of the present wait, of which Stats.StartsIn is left.
	Countdown time.Duration
	// FirstFrame runs from tuning in to the first picture, or sound if there are none. It is zero until then.
	FirstFrame time.Duration
	// SeekFrame runs from the last seek to the first picture after it. Until that
	// picture it is zero, and Seeking is the time since the seek.
	SeekFrame, Seeking time.Duration
	// Sought says that there has been a seek.
	Sought  bool
	History History
	// ReachFrom and ReachTo bound the playing times from which a seek plays at once.
	ReachFrom, ReachTo time.Duration
	// Aim is the place on the timeline that the pointer is at, or nil.
	Aim *Aim
	// Packet is the one that is followed through the receiver, or nil.
	Packet *trace.Journey
	// Map cuts the playing time into MapColumns × MapRows equal slices.
	Map []receiver.Cell

	// Frame is the picture to show, and Frames counts those so far.
	Frame     decode.Frame
	Frames    int
	SoundOnly bool
	// ShownAt is the time of what is seen and heard, on the title's own clock. It trails Stats.Position.
	ShownAt   time.Duration
	Subtitles Subtitles
	// Languages has an entry for each sound track, empty if it is unknown. SoundTrack is the one heard.
	Languages  []string
	SoundTrack int
	// Notice says why there is no picture.
	Notice Notice
}

// Subtitles are what a viewing shows of them at one moment.
type Subtitles struct {
	// On says that one is chosen, and Language is its BCP 47 tag.
	On       bool
	Language string
	// Cues are in order of start.
	Cues []Cue
	// Message says for a while which is chosen, or why that is not shown.
	Message string
}

// PromisedWait is the most that this viewing should have waited.
func (v *Viewing) PromisedWait() time.Duration {
	if v.Preloaded {
		return v.Title.PreloadedWait
	}
	return v.Title.Wait
}

// Ahead is the bytes held that are yet to be played, which is what the plan predicts.
func (v *Viewing) Ahead() int64 { return v.Stats.Buffer - v.Stats.Kept }
