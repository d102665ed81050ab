package schedule

import (
	"cmp"
	"slices"
	"strings"
)

// scheme is one way of placing a stream on channels. Its functions are pure.
// They get checked options in which Bandwidth stands for BitRate too, and Wait
// is net of the margin.
type scheme struct {
	name, summary string
	uses          option
	build         func(*stream, Options) (Schedule, error)
	// share, if set, places several streams on one list of channels, which every schedule repeats.
	share func([]*stream, Options) ([]Schedule, error)
	// divide, if set, shares by giving each stream options, and so channels, of its own.
	divide func([]*stream, Options) ([]Options, error)
	// meetsWait says that build honours Options.Wait. Otherwise the planner tries ever more Channels.
	meetsWait bool
	// meetsBuffer says that build honours Options.MaxBuffer. Otherwise it must honour stream.window.
	meetsBuffer bool
}

func allSchemes() []scheme {
	return slices.Concat([]scheme{spreadScheme()}, slottedSchemes(), narrowSchemes())
}

// SchemeInfo describes a scheme.
type SchemeInfo struct {
	Name    string
	Summary string
}

// Schemes lists every scheme, the default first.
func Schemes() []SchemeInfo {
	var list []SchemeInfo
	for _, sc := range allSchemes() {
		list = append(list, SchemeInfo{sc.name, sc.summary})
	}
	return list
}

func findScheme(name string) (scheme, error) {
	var names []string
	for _, sc := range allSchemes() {
		if sc.name == cmp.Or(name, DefaultScheme) {
			return sc, nil
		}
		names = append(names, sc.name)
	}
	return scheme{}, wrongOption("no scheme is called %q; there are %s", name, strings.Join(names, ", "))
}
