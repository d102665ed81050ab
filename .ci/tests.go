// This program runs each test of the named packages once, and lists those that were skipped.
//
// With -race a test runs with the race detector and -short, or, if it skips itself there, without them.
// So a test that only computes, and would take ten times as long with the detector, needs no list.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// longPackages are those that take longest, mostly because their tests wait for a film to play.
// They start before the others, so that none of them is left to run alone at the end.
var longPackages = []string{"cmd/pagodacast", "receiver", "internal/guard", "player/internal/screentest"}

// hangTimeout ends a package whose tests hang. Go's own ten minutes are too few for a busy machine.
const hangTimeout = "30m"

var (
	race = flag.Bool("race", false, "use the race detector")
	skip = flag.String("skip", "", "leave out the tests that match this pattern")
)

// event is a line of `go test -json`.
type event struct{ Action, Package, Test, Output string }

func main() {
	log.SetFlags(0)
	flag.Parse()

	skipped, err := testAll(flag.Args())
	if err != nil {
		log.Fatal(err)
	}

	for _, e := range skipped {
		if !strings.Contains(e.Test, "/") {
			fmt.Printf("skipped %s: %s\n", e.Test, strings.TrimSpace(e.Output))
		}
	}
}

// testAll returns the tests that did not run in any pass.
func testAll(packages []string) ([]event, error) {
	if !*race {
		return test(packages)
	}

	skipped, err := test(packages, "-race", "-short")
	if err != nil || len(skipped) == 0 {
		return nil, err
	}
	return testWithoutDetector(skipped)
}

// testWithoutDetector runs the tests that skipped themselves in whole or in part, and returns those that do so again.
func testWithoutDetector(skipped []event) ([]event, error) {
	packages := map[string]bool{}
	names := map[string]bool{}
	for _, e := range skipped {
		name, _, _ := strings.Cut(e.Test, "/")
		packages[e.Package] = true
		names[name] = true
	}

	fmt.Printf("Without the race detector, the %d tests that skipped it:\n", len(names))
	pattern := "^(" + strings.Join(slices.Sorted(maps.Keys(names)), "|") + ")$"
	return test(slices.Sorted(maps.Keys(packages)), "-run", pattern)
}

// test prints much what `go test` does, and returns the tests that were skipped, each with its reason.
func test(packages []string, flags ...string) (skipped []event, err error) {
	// Two packages more than there are cores keep the cores busy while those two wait.
	atOnce := strconv.Itoa(runtime.GOMAXPROCS(0) + 2)
	common := []string{"test", "-json", "-vet=off", "-p", atOnce, "-timeout", hangTimeout, "-skip", *skip}
	command := exec.Command("go", slices.Concat(common, flags, longFirst(packages))...)
	command.Stderr = os.Stderr
	command.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0") // or each package waits a second as it ends
	output, err := command.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, err
	}

	skipped, err = report(output)
	if err != nil {
		return nil, errors.Join(err, command.Process.Kill())
	}
	return skipped, command.Wait()
}

// longFirst puts the longPackages ahead of the others. Go starts packages in the order given.
func longFirst(packages []string) []string {
	rank := func(name string) int {
		for i, long := range longPackages {
			if strings.HasSuffix(name, "/"+long) {
				return i
			}
		}
		return len(longPackages)
	}
	return slices.SortedStableFunc(slices.Values(packages), func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
}

// report reads the events of a run to their end. As each package ends, it prints its summary and what its
// failed tests said. It returns the events of the tests that were skipped, each with its output.
func report(events io.Reader) (skipped []event, err error) {
	var held heldOutput
	decoder := json.NewDecoder(events)
	for {
		var e event
		err := decoder.Decode(&e)
		if errors.Is(err, io.EOF) {
			return skipped, nil
		}
		if err != nil {
			return nil, err
		}

		ended := e.Action == "pass" || e.Action == "skip" || e.Action == "fail"
		switch {
		case e.Action == "build-output":
			fmt.Print(e.Output)
		case e.Action == "output":
			held = append(held, e)
		case ended && e.Test == "":
			fmt.Print(held.take(func(h event) bool { return h.Package == e.Package }))
		case e.Action == "pass" || e.Action == "skip":
			e.Output = held.take(func(h event) bool { return h.Package == e.Package && h.Test == e.Test })
			if e.Action == "skip" {
				skipped = append(skipped, e)
			}
		}
	}
}

// heldOutput is the output of the tests that have not passed, kept until their package ends.
type heldOutput []event

// take removes the wanted events and returns their text, without the lines that only tell of progress.
func (h *heldOutput) take(wanted func(event) bool) string {
	var text strings.Builder
	for _, e := range *h {
		progress := strings.HasPrefix(e.Output, "=== ") || strings.HasPrefix(e.Output, "--- SKIP") || e.Output == "PASS\n"
		if wanted(e) && !progress {
			text.WriteString(e.Output)
		}
	}

	*h = slices.DeleteFunc(*h, wanted)
	return text.String()
}
