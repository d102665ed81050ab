// Package display ends the program with one clear line if there is no X display.
//
// Ebitengine panics in that case while it is being initialised, before main. Go
// initialises packages in the order of their paths as their imports become ready,
// so this one runs first as long as it imports next to nothing.
package display

import (
	"os"
	"runtime"
)

func init() {
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" || os.Getenv("DISPLAY") != "" {
		return
	}
	os.Stderr.WriteString("player: no display (DISPLAY is not set); in a terminal, try `go run ./cmd/pagodacast demo`\n")
	os.Exit(1)
}
