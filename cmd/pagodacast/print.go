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

// formatTime writes a time to about three digits, or as minutes and seconds.
func formatTime(d time.Duration) string {
	switch {
	case d >= 10*time.Minute:
		return formatClock(d)
	case d >= time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	case d >= 10*time.Millisecond:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1000)
	}
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}

// formatClock writes a playing time as m:ss or h:mm:ss.
func formatClock(d time.Duration) string {
	seconds := int64(d.Round(time.Second) / time.Second)
	if seconds >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
}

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
	return showProgress(cmd, func() string { return step + "… " + formatClock(time.Since(start)) })
}
