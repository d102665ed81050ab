package model

// Scheme is one way of placing a stream on channels. Its functions are pure.
// They get checked options in which Bandwidth stands for BitRate too, and Wait
// is net of the margin.
type Scheme struct {
	Name, Summary string
	Uses          Option
	Build         func(*Stream, Options) (Schedule, error)
	// Share, if set, places several streams on one list of channels, which every schedule repeats.
	Share func([]*Stream, Options) ([]Schedule, error)
	// Divide, if set, shares by giving each stream options, and so channels, of its own.
	Divide func([]*Stream, Options, PayloadRateFunc) ([]Options, error)
	// MeetsWait says that build honours Options.Wait. Otherwise the planner tries ever more Channels.
	MeetsWait bool
	// MeetsBuffer says that build honours Options.MaxBuffer. Otherwise it must honour stream.window.
	MeetsBuffer bool
}

// PayloadRateFunc has the planner plan a title by itself, and returns the bits a second that the plan sends.
type PayloadRateFunc func(Title, Options) (float64, error)
