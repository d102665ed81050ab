// Command pagodacast broadcasts, receives and measures video on demand over IP multicast.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/cmdline/interrupt"
	"github.com/pagodacast/pagodacast/internal/plain"
)

const (
	exitFailure   = 1
	exitWrongCall = 2
)

// The help lists the commands in the order in which a new user needs them.
func init() { cobra.EnableCommandSorting = false }

func main() {
	signal.Ignore(syscall.SIGPIPE) // a closed pipe is an error like any other, so reports still get written
	os.Exit(run(interrupt.Context(), os.Args[1:], os.Stdout, os.Stderr))
}

// run carries out a command line and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	called := false
	root := &cobra.Command{
		Use:           "pagodacast",
		Version:       version(),
		Short:         "Video on demand for any number of viewers at a fixed cost, over IP multicast",
		Example:       "  pagodacast demo\n  pagodacast serve film.ts --iface eth0\n  pagodacast recv film -o - | ffplay -f mpegts -scan_all_pmts 0 -fpsprobesize 0 -",
		SilenceErrors: true, SilenceUsage: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
			called = err == nil
			return err
		},
	}
	root.AddCommand(demoCommand(), planCommand(), serveCommand(), listCommand(), infoCommand(), recvCommand(), preloadCommand(),
		probeCommand(), simulateCommand(), replayCommand(), gatewayCommand(), doctorCommand(), keygenCommand())
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	message := plain.Text(strings.Join(strings.FieldsFunc(err.Error(), func(r rune) bool { return r == '\n' || r == '\t' }), " "))
	if errors.Is(err, context.Canceled) {
		message = "interrupted"
	}
	if _, wrong := errors.AsType[wrongCallError](err); wrong || !called || errors.Is(err, schedule.ErrOption) {
		fmt.Fprintf(stderr, "pagodacast: %s (see `%s --help`)\n", message, cmd.CommandPath())
		return exitWrongCall
	}
	fmt.Fprintf(stderr, "pagodacast: %s\n", message)
	return exitFailure
}

// wrongCallError is a fault in the command line itself.
type wrongCallError struct{ error }

func wrongCall(format string, args ...any) error { return wrongCallError{fmt.Errorf(format, args...)} }

// newLogger writes the libraries' remarks to standard error, quoted where they hold others' text.
func newLogger(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		},
	}))
}
