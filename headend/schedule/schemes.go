package schedule

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/narrow"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/slotted"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/spread"
)

// SchemeInfo describes a scheme.
type SchemeInfo struct {
	Name    string
	Summary string
}

// Schemes lists every scheme, the default first.
func Schemes() []SchemeInfo {
	var list []SchemeInfo
	for _, scheme := range allSchemes() {
		list = append(list, SchemeInfo{Name: scheme.Name, Summary: scheme.Summary})
	}
	return list
}

func allSchemes() []model.Scheme {
	return slices.Concat([]model.Scheme{spread.Scheme()}, slotted.Schemes(), narrow.Schemes())
}

// schemeFor finds the scheme that the options name, and checks them against it.
func schemeFor(options model.Options) (model.Scheme, error) {
	scheme, err := findScheme(cmp.Or(options.Scheme, DefaultScheme))
	if err != nil {
		return model.Scheme{}, err
	}
	if err := checkEach(scheme, options); err != nil {
		return model.Scheme{}, err
	}
	if err := checkTogether(scheme, options); err != nil {
		return model.Scheme{}, err
	}
	return scheme, nil
}

func findScheme(name string) (model.Scheme, error) {
	var names []string
	for _, scheme := range allSchemes() {
		if scheme.Name == name {
			return scheme, nil
		}
		names = append(names, scheme.Name)
	}
	return model.Scheme{}, model.WrongOption("no scheme is called %q; there are %s", name, strings.Join(names, ", "))
}
