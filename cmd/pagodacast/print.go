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
	if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

const progressEvery = 200 * time.Millisecond

// showProgress keeps a status line on standard error, if that is a terminal, until the returned function is called.
func showProgress(cmd *cobra.Command, status func() string) (done func()) {
	w := cmd.ErrOrStderr()
	width := terminalWidth(w)
	if width == 0 {
		return func() {}
	}
	stop := repeat(func() { fmt.Fprintf(w, "\x1b[K%.*s\r", width-1, status()) })
	return func() {
		stop()
		fmt.Fprint(w, "\x1b[K")
	}
}

// repeat calls show at intervals until the returned function is called.
func repeat(show func()) (done func()) {
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for ticker := time.Tick(progressEvery); ; {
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
