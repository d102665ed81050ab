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

func allSchemes() []model.Scheme {
	return slices.Concat([]model.Scheme{spread.Scheme()}, slotted.Schemes(), narrow.Schemes())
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
		list = append(list, SchemeInfo{sc.Name, sc.Summary})
	}
	return list
}

func findScheme(name string) (model.Scheme, error) {
	var names []string
	for _, sc := range allSchemes() {
		if sc.Name == cmp.Or(name, DefaultScheme) {
			return sc, nil
		}
		names = append(names, sc.Name)
	}
	return model.Scheme{}, model.WrongOption("no scheme is called %q; there are %s", name, strings.Join(names, ", "))
}
