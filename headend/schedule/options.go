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
	StartSlot  = model.StartSlot  // "slot": the next slot boundary, then the rest of the wait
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

// Check finds options that are wrong whatever the title. Errors wrap [ErrOption].
func (o Options) Check() error {
	_, err := schemeFor(model.Options(o))
	return err
}

// optionRange is the value of one option, which must lie between zero and a limit.
type optionRange struct {
	flag         string       // the option's name on the command line
	option       model.Option // zero if every scheme uses it
	value, limit float64
	limitText    string // how messages give the limit, unless as a plain number
}

// optionRanges lists the options in the order in which they are checked. The value of a text is its length.
func optionRanges(options model.Options) []optionRange {
	return []optionRange{
		{flag: "channels", option: model.OptChannels, value: float64(options.Channels), limit: model.MaxChannels},
		{flag: "bandwidth", option: model.OptBandwidth, value: options.Bandwidth, limit: model.MaxChannels},
		{flag: "bandwidth", option: model.OptBandwidth, value: options.BitRate, limit: 1e12, limitText: "1T"},
		{flag: "wait", option: model.OptWait, value: float64(options.Wait), limit: float64(24 * time.Hour), limitText: "24h"},
		{flag: "m", option: model.OptM, value: float64(options.M), limit: model.MaxPages},
		{flag: "beta", option: model.OptBeta, value: float64(options.Beta), limit: model.MaxPages},
		{flag: "pages", option: model.OptPages, value: float64(options.Pages), limit: model.MaxPages},
		{flag: "client-channels", option: model.OptClientChannels, value: options.ClientChannels, limit: model.MaxChannels},
		{flag: "start-rule", option: model.OptStartRule, value: float64(len(options.StartRule)), limit: math.Inf(1)},
		{flag: "schedule", option: model.OptTree, value: float64(len(options.Tree)), limit: math.Inf(1)},
		{flag: "max-buffer", option: model.OptMaxBuffer, value: float64(options.MaxBuffer), limit: math.MaxInt64, limitText: "any size"},
		{flag: "outage", option: model.OptOutage, value: float64(options.Outage), limit: float64(time.Minute), limitText: "1m"},
		{flag: "preload", option: model.OptPreload, value: float64(options.Preload), limit: math.MaxInt64, limitText: "any length"},
		{flag: "margin", value: float64(options.Margin), limit: float64(time.Hour), limitText: "1h"},
		{flag: "loss", value: options.Loss, limit: maxLoss, limitText: "50%"},
		{flag: "join-delay", value: float64(options.JoinDelay), limit: float64(time.Minute), limitText: "1m"},
		{flag: "leave-delay", value: float64(options.LeaveDelay), limit: float64(time.Minute), limitText: "1m"},
	}
}

// checkEach refuses values out of range and options that the scheme cannot use.
// It names them as the command line does.
func checkEach(scheme model.Scheme, options model.Options) error {
	for _, r := range optionRanges(options) {
		inRange := r.value >= 0 && r.value <= r.limit // false for NaN too
		if !inRange {
			limit := r.limitText
			if limit == "" {
				limit = fmt.Sprintf("%.0f", r.limit)
			}
			return model.WrongOption("--%s must lie between 0 and %s", r.flag, limit)
		}
		if r.value != 0 && !scheme.Uses.Has(r.option) {
			return model.WrongOption("scheme %s does not use --%s; leave it out or choose another scheme", scheme.Name, r.flag)
		}
	}
	return nil
}

// checkTogether refuses an unknown start rule, and options that contradict each other.
func checkTogether(scheme model.Scheme, options model.Options) error {
	switch {
	case options.StartRule != "" && options.StartRule != StartDelay && options.StartRule != StartSlot:
		return model.WrongOption("--start-rule is %q or %q", StartDelay, StartSlot)
	case options.Bandwidth > 0 && options.BitRate > 0:
		return model.WrongOption("give the bandwidth in channels or in bits a second, not both")
	case options.Wait > 0 && (options.Bandwidth > 0 || options.BitRate > 0):
		return model.WrongOption("--wait finds the bandwidth; leave out --bandwidth")
	case options.Wait > 0 && options.Channels > 0 && !scheme.MeetsWait:
		return model.WrongOption("--wait finds the channels of scheme %s; leave out --channels", scheme.Name)
	case options.Outage > 0 && options.Loss == 0:
		return model.WrongOption("--outage needs parity; give --loss above 0")
	}
	return nil
}

// budget is the bandwidth in channels, however it was given. A tree has as many channels as it lists.
func budget(options model.Options) float64 {
	if options.Tree != "" {
		options.Channels = slotted.TreeChannels(options.Tree)
	}
	return options.Budget()
}
