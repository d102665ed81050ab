package main

import (
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

func planSmall(t *testing.T, args ...string) result {
	return execute(t, append([]string{"plan", "--duration", "20s", "--bitrate", "400k"}, args...)...)
}

func TestCompareAccountsForEveryScheme(t *testing.T) {
	plot := filepath.Join(t.TempDir(), "schemes.svg")
	c := fromJSON[comparison](t, planSmall(t, "--bandwidth", "3", "--plot", plot, "--json").succeeded().stdout)
	if len(c.Plans)+len(c.Skipped) != len(schedule.Schemes()) || len(c.Skipped) > 3 {
		t.Errorf("%d plans, and left out: %v", len(c.Plans), c.Skipped)
	}
	drawing, table := fileText(t, plot), planSmall(t, "--bandwidth", "3", "--compare").succeeded().stdout
	for i, p := range c.Plans {
		if !strings.Contains(drawing, ">"+p.Scheme+":") || !strings.Contains(table, "\n"+p.Scheme+" ") {
			t.Errorf("%s is missing from the plot or the table", p.Scheme)
		}
		if channels := p.PayloadRate / 400e3 / (1 + p.ParityShare); channels > 3.05 || i > 0 && p.MaxWait < c.Plans[i-1].MaxWait {
			t.Errorf("%s takes %.2f channels, or is out of order", p.Scheme, channels)
		}
	}
	if alone := fromJSON[planReport](t, planSmall(t, "--bandwidth", "3", "--json").succeeded().stdout); !slices.ContainsFunc(c.Plans, func(p planReport) bool { return reflect.DeepEqual(p, alone) }) {
		t.Errorf("the default scheme's own plan, %+v, is not among those compared", alone)
	}
}

func TestCompareSaysWhyASchemeIsLeftOut(t *testing.T) {
	table := planSmall(t, "--compare", "--channels", "3", "--beta", "4").succeeded().stdout
	rows, leftOut, _ := strings.Cut(table, "Left out:")
	if !strings.Contains(rows, "\nhpb ") || !strings.Contains(leftOut, "spread, ") || strings.Count(leftOut, "does not use --beta") != 1 {
		t.Error(table)
	}
	planSmall(t, "--compare", "--loss", "90%").failed(exitWrongCall, "no scheme applies", "--loss")
	planSmall(t, "--compare", "--scheme", "fast").failed(exitWrongCall, "scheme")
	planSmall(t, "--plot", filepath.Join(t.TempDir(), "plot.gif")).failed(exitWrongCall, ".svg")
}
