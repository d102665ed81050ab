package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

var chosenRows = flag.String("rows", "", "the rows to measure, separated by spaces (default: all)")

type row struct {
	name    string
	measure func(*lab)
}

var rows = []row{
	{"cpu", measureCPU},
	{"viewing", measureViewing},
	{"gateway", measureGateway},
	{"memory", measureMemory},
	{"intake", measureIntake},
	{"demux", measureDemux},
	{"steady", measureSteady},
	{"overload", measureOverload},
	{"headend", measureHeadEnd},
	{"crowd", measureCrowd},
	{"start", measureStart},
	{"restart", measureRestart},
	{"library", measureLibrary},
	{"cold", measureCold},
	{"startup", measureStartup},
	{"preloaded", measurePreloaded},
	{"zap", measureZap},
	{"promises", measurePromises},
	{"size", measureSize},
	{"long", measureLong},
}

// roleVariable makes this binary play one of the roles, as a process that can be measured alone.
const roleVariable = "BENCH_ROLE"

// A role takes its arguments and returns what to print as JSON.
var roles = map[string]func(args []string) (any, error){
	"send":     sendFromMemory,
	"drain":    drainBare,
	"watch":    watchSteadily,
	"strained": watchStrained,
	"viewers":  runViewers,
	"crowd":    repairInACrowd,
	"keep":     keepLibrary,
}

func TestMain(m *testing.M) {
	name := os.Getenv(roleVariable)
	if name == "" {
		nettest.Main(m)
		return
	}
	if err := play(name); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func play(name string) error {
	role, known := roles[name]
	if !known {
		return fmt.Errorf("%s is one of %v", roleVariable, slices.Sorted(maps.Keys(roles)))
	}
	result, err := role(os.Args[1:])
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(result)
}

// BenchmarkTable measures the rows in turn. A missed target is printed; only a
// measurement that is not sound fails.
func BenchmarkTable(b *testing.B) {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	chosen := strings.Fields(*chosenRows)
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			b.Fatalf("there is no row %q; choose among %v", name, names)
		}
	}
	shared := newLab(b)
	for _, r := range rows {
		if len(chosen) == 0 || slices.Contains(chosen, r.name) {
			b.Run(r.name, func(b *testing.B) {
				l := shared.forRow(b, r.name)
				r.measure(l)
				l.table.print(os.Stdout)
			})
		}
	}
}
