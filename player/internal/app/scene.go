package app

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/receiver"
)

// Scene is all that the window shows at one moment. Its text is safe to show.
type Scene struct {
	// Network says where the player listens.
	Network string
	// Viewing is nil while the list is shown.
	Viewing *Viewing
	List    List

	Instant, HidePanels, FullScreen bool
	// Demo says that the head-end is the player's own, so that Faults can be set.
	Demo     bool
	Faults   demo.Faults
	NoRepair bool
}

// List is the titles on the air.
type List struct {
	Titles   []Title
	Selected int
	// Searching says that the first search has not ended.
	Searching bool
	// Notice is what went wrong in finding or tuning.
	Notice Notice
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
		Name: plain.Text(t.Name()), Scheme: plain.Text(t.Scheme()),
		Duration: t.Duration(), Wait: t.MaxWait(), Size: t.Size(), PeakBuffer: t.PeakBuffer(),
		Groups: len(t.Groups()), Repair: t.RepairURL() != "", Predicted: predicted,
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

// Viewing is one title being played.
type Viewing struct {
	Title Title
	Phase Phase
	Stats receiver.Stats
	// Countdown is the length of the present wait, of which Stats.StartsIn is left.
	Countdown time.Duration
	// FirstFrame runs from tuning in to the first picture, or sound if there are none. It is zero until then.
	FirstFrame time.Duration
	History    History
	// Map cuts the playing time into MapColumns × MapRows equal slices.
	Map []receiver.Cell

	// Frame is the picture to show, and Frames counts those so far.
	Frame     decode.Frame
	Frames    int
	SoundOnly bool
	// Notice says why there is no picture.
	Notice Notice
}
