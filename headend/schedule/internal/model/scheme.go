package model

// Scheme is one way of placing a stream on channels.
//
// Its functions are pure, and get options that the planner has checked. Build and Share
// also get them restated: Bandwidth stands for BitRate too, and Wait is net of the margin.
// A scheme need not prove its result, since the planner has the verifier judge it.
type Scheme struct {
	Name, Summary string
	// Uses lists the options that the scheme takes. The planner refuses the others.
	Uses Option

	// Build places one stream.
	Build func(*Stream, Options) (Schedule, error)
	// Share, if set, places several streams on one list of channels, which every schedule repeats.
	Share func([]*Stream, Options) ([]Schedule, error)
	// Divide, if set, shares a budget by giving each stream options, and so channels, of its own.
	Divide func([]*Stream, Options, PayloadRateFunc) ([]Options, error)

	// MeetsWait says that Build honours Options.Wait. Otherwise the planner tries ever more Channels.
	MeetsWait bool
	// MeetsBuffer says that Build honours Options.MaxBuffer. Otherwise it must honour [Stream.Window].
	MeetsBuffer bool
}

// PayloadRateFunc has the planner plan one title by itself under the same scheme,
// and returns the bits a second that this plan would send.
type PayloadRateFunc func(Title, Options) (float64, error)

// Option is a set of the options that only some schemes use.
type Option uint

// Each of these stands for the field of [Options] with that name. OptBandwidth stands for BitRate too.
const (
	OptChannels Option = 1 << iota
	OptBandwidth
	OptWait
	OptM
	OptBeta
	OptPages
	OptClientChannels
	OptStartRule
	OptTree
	OptMaxBuffer
	OptOutage
	OptPreload
)

// Has reports whether every option of another set is in this one.
func (set Option) Has(other Option) bool { return set&other == other }
