package schedule

import (
	"fmt"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/slotted"
)

// Errors of the planner, to be told apart with [errors.Is].
var (
	// ErrOption marks an option that is out of range or that the scheme cannot use.
	ErrOption = model.ErrOption
	// ErrImpossible marks a request that no schedule of the scheme meets.
	ErrImpossible = model.ErrImpossible
)

// Defaults of the command line. The zero [Options] has no margin and no parity.
const (
	DefaultScheme   = model.DefaultScheme   // "spread"
	DefaultChannels = model.DefaultChannels // 6
	DefaultMargin   = 100 * time.Millisecond
	DefaultLoss     = 0.01
)

// Start rules.
const (
	StartDelay = model.StartDelay // "delay": a fixed delay from tuning in
	StartSlot  = model.StartSlot  // "slot": the next slot boundary, then a preload
)

// Options ask for a schedule. What is left zero is chosen to suit the title;
// setting one that the scheme cannot use is an error. A channel, as a unit of
// bandwidth, is the title's mean rate with parity.
type Options struct {
	// Scheme is one of [Schemes]. Default [DefaultScheme].
	Scheme string
	// Channels is K: the number of groups and, unless Bandwidth, BitRate or
	// Wait says otherwise, the bandwidth. Default [DefaultChannels].
	Channels int
	// Bandwidth is a fractional budget in channels.
	Bandwidth float64
	// BitRate is the same budget in payload bits a second.
	BitRate float64
	// Wait asks for the least bandwidth that promises it.
	Wait time.Duration
	// M is the wait in pages.
	M int
	// Beta is the number of pages in the first page-set.
	Beta int
	// Pages is the number of pages to cut the title into.
	Pages int
	// ClientChannels is the most that a box can take in at once.
	ClientChannels float64
	// StartRule is [StartDelay] or [StartSlot].
	StartRule string
	// Tree is a schedule written by hand, in parenthesis notation.
	Tree string
	// MaxBuffer is the most bytes that a box may have to hold.
	MaxBuffer int64
	// Margin is added to the wait, to absorb jitter.
	Margin time.Duration
	// Loss is the share of packets lost at random that parity must cover.
	Loss float64
	// Outage is the silence that parity must cover at any moment. The default,
	// with Loss, is a second, or a sixteenth of the wait or of Preload if that is shorter.
	Outage time.Duration
	// JoinDelay and LeaveDelay are how long the network takes to start and stop a group.
	JoinDelay, LeaveDelay time.Duration
	// Preload is the playing time of an opening that boxes may hold beforehand. One that does
	// starts with no wait; any other waits [Plan.MaxWait]. The opening is lengthened to whole
	// blocks, and to outlast the joins, the margin and Outage. It may be the whole title.
	Preload time.Duration
}

// MaxTreeBytes is the longest [Options.Tree].
const MaxTreeBytes = slotted.MaxTreeBytes // 16 MiB

// checkOptions refuses values out of range and options that the scheme cannot use.
// It names them as the command line does.
func checkOptions(sc model.Scheme, o model.Options) error {
	day := 24 * time.Hour
	for _, f := range []struct {
		name         string
		option       model.Option
		value, limit float64
		limitText    string
	}{
		{"channels", model.OptChannels, float64(o.Channels), model.MaxChannels, ""},
		{"bandwidth", model.OptBandwidth, o.Bandwidth, model.MaxChannels, ""},
		{"bandwidth", model.OptBandwidth, o.BitRate, 1e12, "1T"},
		{"wait", model.OptWait, float64(o.Wait), float64(day), "24h"},
		{"m", model.OptM, float64(o.M), model.MaxPages, ""},
		{"beta", model.OptBeta, float64(o.Beta), model.MaxPages, ""},
		{"pages", model.OptPages, float64(o.Pages), model.MaxPages, ""},
		{"client-channels", model.OptClientChannels, o.ClientChannels, model.MaxChannels, ""},
		{"start-rule", model.OptStartRule, float64(len(o.StartRule)), math.Inf(1), ""},
		{"schedule", model.OptTree, float64(len(o.Tree)), math.Inf(1), ""},
		{"max-buffer", model.OptMaxBuffer, float64(o.MaxBuffer), math.MaxInt64, "any size"},
		{"outage", model.OptOutage, float64(o.Outage), float64(time.Minute), "1m"},
		{"preload", model.OptPreload, float64(o.Preload), math.MaxInt64, "any length"},
		{"margin", 0, float64(o.Margin), float64(time.Hour), "1h"},
		{"loss", 0, o.Loss, model.MaxLoss, "50%"},
		{"join-delay", 0, float64(o.JoinDelay), float64(time.Minute), "1m"},
		{"leave-delay", 0, float64(o.LeaveDelay), float64(time.Minute), "1m"},
	} {
		if inRange := f.value >= 0 && f.value <= f.limit; !inRange {
			if f.limitText == "" {
				f.limitText = fmt.Sprintf("%.0f", f.limit)
			}
			return model.WrongOption("--%s must lie between 0 and %s", f.name, f.limitText)
		}
		if f.value != 0 && sc.Uses&f.option != f.option {
			return model.WrongOption("scheme %s does not use --%s; leave it out or choose another scheme", sc.Name, f.name)
		}
	}
	return checkTogether(sc, o)
}

func checkTogether(sc model.Scheme, o model.Options) error {
	switch {
	case o.StartRule != "" && o.StartRule != StartDelay && o.StartRule != StartSlot:
		return model.WrongOption("--start-rule is %q or %q", StartDelay, StartSlot)
	case o.Bandwidth > 0 && o.BitRate > 0:
		return model.WrongOption("give the bandwidth in channels or in bits a second, not both")
	case o.Wait > 0 && (o.Bandwidth > 0 || o.BitRate > 0):
		return model.WrongOption("--wait finds the bandwidth; leave out --bandwidth")
	case o.Wait > 0 && o.Channels > 0 && !sc.MeetsWait:
		return model.WrongOption("--wait finds the channels of scheme %s; leave out --channels", sc.Name)
	case o.Outage > 0 && o.Loss == 0:
		return model.WrongOption("--outage needs parity; give --loss above 0")
	}
	return nil
}

// budget is the bandwidth in channels, however it was given. A tree has as many channels as it lists.
func budget(o model.Options) float64 {
	if o.Tree != "" {
		o.Channels = slotted.TreeChannels(o.Tree)
	}
	return o.Budget()
}
