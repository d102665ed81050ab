package schedule

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Errors of the planner, to be told apart with [errors.Is].
var (
	// ErrOption marks an option that is out of range or that the scheme cannot use.
	ErrOption = errors.New("wrong option")
	// ErrImpossible marks a request that no schedule of the scheme meets.
	ErrImpossible = errors.New("impossible schedule")
)

// Defaults of the command line. The zero [Options] has no margin and no parity.
const (
	DefaultScheme   = "spread"
	DefaultChannels = 6
	DefaultMargin   = 100 * time.Millisecond
	DefaultLoss     = 0.01
)

// Limits of the planner, which bound its time and memory.
const (
	maxChannels = wire.MaxGroups
	maxPages    = 1 << 21
	maxLoss     = 0.5
	maxPeriod   = 2 * wire.MaxDuration
)

// Start rules.
const (
	StartDelay = "delay" // a fixed delay from tuning in
	StartSlot  = "slot"  // the next slot boundary, then a preload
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

// option is a set of the options that only some schemes use.
type option uint

const (
	optChannels option = 1 << iota
	optBandwidth
	optWait
	optM
	optBeta
	optPages
	optClientChannels
	optStartRule
	optTree
	optMaxBuffer
	optOutage
	optPreload
)

// check refuses values out of range and options that the scheme cannot use.
// It names them as the command line does.
func (o Options) check(sc scheme) error {
	day := 24 * time.Hour
	for _, f := range []struct {
		name         string
		option       option
		value, limit float64
		limitText    string
	}{
		{"channels", optChannels, float64(o.Channels), maxChannels, ""},
		{"bandwidth", optBandwidth, o.Bandwidth, maxChannels, ""},
		{"bandwidth", optBandwidth, o.BitRate, 1e12, "1T"},
		{"wait", optWait, float64(o.Wait), float64(day), "24h"},
		{"m", optM, float64(o.M), maxPages, ""},
		{"beta", optBeta, float64(o.Beta), maxPages, ""},
		{"pages", optPages, float64(o.Pages), maxPages, ""},
		{"client-channels", optClientChannels, o.ClientChannels, maxChannels, ""},
		{"start-rule", optStartRule, float64(len(o.StartRule)), math.Inf(1), ""},
		{"schedule", optTree, float64(len(o.Tree)), math.Inf(1), ""},
		{"max-buffer", optMaxBuffer, float64(o.MaxBuffer), math.MaxInt64, "any size"},
		{"outage", optOutage, float64(o.Outage), float64(time.Minute), "1m"},
		{"preload", optPreload, float64(o.Preload), math.MaxInt64, "any length"},
		{"margin", 0, float64(o.Margin), float64(time.Hour), "1h"},
		{"loss", 0, o.Loss, maxLoss, "50%"},
		{"join-delay", 0, float64(o.JoinDelay), float64(time.Minute), "1m"},
		{"leave-delay", 0, float64(o.LeaveDelay), float64(time.Minute), "1m"},
	} {
		if inRange := f.value >= 0 && f.value <= f.limit; !inRange {
			if f.limitText == "" {
				f.limitText = fmt.Sprintf("%.0f", f.limit)
			}
			return wrongOption("--%s must lie between 0 and %s", f.name, f.limitText)
		}
		if f.value != 0 && sc.uses&f.option != f.option {
			return wrongOption("scheme %s does not use --%s; leave it out or choose another scheme", sc.name, f.name)
		}
	}
	return o.checkTogether(sc)
}

func (o Options) checkTogether(sc scheme) error {
	switch {
	case o.StartRule != "" && o.StartRule != StartDelay && o.StartRule != StartSlot:
		return wrongOption("--start-rule is %q or %q", StartDelay, StartSlot)
	case o.Bandwidth > 0 && o.BitRate > 0:
		return wrongOption("give the bandwidth in channels or in bits a second, not both")
	case o.Wait > 0 && (o.Bandwidth > 0 || o.BitRate > 0):
		return wrongOption("--wait finds the bandwidth; leave out --bandwidth")
	case o.Wait > 0 && o.Channels > 0 && !sc.meetsWait:
		return wrongOption("--wait finds the channels of scheme %s; leave out --channels", sc.name)
	case o.Outage > 0 && o.Loss == 0:
		return wrongOption("--outage needs parity; give --loss above 0")
	}
	return nil
}

// channels is K, or its default.
func (o Options) channels() int {
	if o.Tree != "" {
		return treeChannels(o.Tree)
	}
	if o.Channels == 0 {
		return DefaultChannels
	}
	return o.Channels
}

// budget is the bandwidth in channels, however it was given.
func (o Options) budget() float64 {
	if o.Bandwidth > 0 {
		return o.Bandwidth
	}
	return float64(o.channels())
}

func wrongOption(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrOption, fmt.Sprintf(format, args...))
}

func impossible(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrImpossible, fmt.Sprintf(format, args...))
}
