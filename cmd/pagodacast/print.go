package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
)

// reportFormat is the version of the JSON reports.
const reportFormat = 1

func addJSONFlag(cmd *cobra.Command, into *bool) {
	cmd.Flags().BoolVar(into, "json", false, "print the result as JSON")
}

func writeJSON[T any](w io.Writer, result T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

func newTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }

// terminalWidth is zero for anything but a terminal.
func terminalWidth(w io.Writer) int {
	file, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return 0
	}

	width, _, err := term.GetSize(int(file.Fd()))
	if err != nil || width <= 0 {
		return 80
	}
	return width
}

const progressEvery = 200 * time.Millisecond

// showProgress keeps a status line on standard error, if that is a terminal, until the returned function is called.
func showProgress(cmd *cobra.Command, status func() string) (done func()) {
	w := cmd.ErrOrStderr()
	width := terminalWidth(w)
	if width == 0 {
		return func() {}
	}

	const eraseLine = "\x1b[K"
	stop := repeat(func() { fmt.Fprintf(w, eraseLine+"%.*s\r", width-1, status()) })
	return func() {
		stop()
		fmt.Fprint(w, eraseLine)
	}
}

// repeat calls show at intervals until the returned function is called. That waits for a call that is under way.
func repeat(show func()) (done func()) {
	stop := make(chan struct{})
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		ticker := time.Tick(progressEvery)
		for {
			select {
			case <-ticker:
				show()
			case <-stop:
				return
			}
		}
	}()

	return func() {
		close(stop)
		<-stopped
	}
}

// showStep is showProgress for work whose length is not known.
func showStep(cmd *cobra.Command, step string) (done func()) {
	start := time.Now()
	return showProgress(cmd, func() string { return step + "… " + humanize.Clock(time.Since(start)) })
}
