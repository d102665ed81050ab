// This program runs each test once: with the race detector and -short, or, if it skips itself there, without
// them. So a test that only computes, and would take ten times as long with the detector, needs no list.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// event is a line of `go test -json`.
type event struct{ Action, Package, Test, Output string }

func main() {
	log.SetFlags(0)
	skipped, err := test(append([]string{"-race", "-short"}, os.Args[1:]...))
	if err == nil && len(skipped) > 0 {
		packages, names := map[string]bool{}, map[string]bool{}
		for _, e := range skipped {
			name, _, _ := strings.Cut(e.Test, "/")
			packages[e.Package], names[name] = true, true
		}
		fmt.Printf("Without the race detector, the %d tests that skipped it:\n", len(names))
		pattern := "^(" + strings.Join(slices.Sorted(maps.Keys(names)), "|") + ")$"
		skipped, err = test(append([]string{"-run", pattern}, slices.Sorted(maps.Keys(packages))...))
	}
	if err != nil {
		log.Fatal(err)
	}
	for _, e := range skipped {
		if !strings.Contains(e.Test, "/") {
			fmt.Printf("skipped %s: %s\n", e.Test, strings.TrimSpace(e.Output))
		}
	}
}

// test prints much what `go test` does, and returns the tests that were skipped, each with its reason.
func test(args []string) (skipped []event, err error) {
	command := exec.Command("go", append([]string{"test", "-json", "-vet=off"}, args...)...)
	command.Stderr = os.Stderr
	command.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0") // or each package waits a second as it ends
	output, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return nil, err
	}
	var held []event // the output of tests that have not passed, until their package ends
	take := func(wanted func(event) bool) (text string) {
		held = slices.DeleteFunc(held, func(e event) bool {
			if wanted(e) && !strings.HasPrefix(e.Output, "=== ") && !strings.HasPrefix(e.Output, "--- SKIP") && e.Output != "PASS\n" {
				text += e.Output
			}
			return wanted(e)
		})
		return text
	}
	for decoder := json.NewDecoder(output); ; {
		var e event
		if err := decoder.Decode(&e); err == io.EOF {
			return skipped, command.Wait()
		} else if err != nil {
			return nil, errors.Join(err, command.Process.Kill())
		}
		switch {
		case e.Action == "build-output":
			fmt.Print(e.Output)
		case e.Action == "output":
			held = append(held, e)
		case e.Test == "" && (e.Action == "pass" || e.Action == "skip" || e.Action == "fail"):
			fmt.Print(take(func(h event) bool { return h.Package == e.Package }))
		case e.Action == "pass" || e.Action == "skip":
			e.Output = take(func(h event) bool { return h.Package == e.Package && h.Test == e.Test })
			if e.Action == "skip" {
				skipped = append(skipped, e)
			}
		}
	}
}
