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
	// A closed pipe is then an error like any other, so reports still get written.
	signal.Ignore(syscall.SIGPIPE)
	os.Exit(run(interrupt.Context(), os.Args[1:], os.Stdout, os.Stderr))
}

// run carries out a command line and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)

	// Cobra's own complaints have no type to know them by. But any error that comes before the flags
	// and arguments have been accepted is a fault of the command line.
	accepted := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		accepted = err == nil
		return err
	}

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !accepted || isWrongCall(err) {
		fmt.Fprintf(stderr, "pagodacast: %s (see `%s --help`)\n", errorLine(err), cmd.CommandPath())
		return exitWrongCall
	}
	fmt.Fprintf(stderr, "pagodacast: %s\n", errorLine(err))
	return exitFailure
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:     "pagodacast",
		Version: version(),
		Short:   "Video on demand for any number of viewers at a fixed cost, over IP multicast",
		Example: `  pagodacast demo
  pagodacast serve film.ts --iface eth0
  pagodacast recv film -o - | ffplay -f mpegts -scan_all_pmts 0 -fpsprobesize 0 -`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		demoCommand(),
		planCommand(),
		serveCommand(),
		listCommand(),
		infoCommand(),
		recvCommand(),
		preloadCommand(),
		probeCommand(),
		simulateCommand(),
		replayCommand(),
		gatewayCommand(),
		doctorCommand(),
		keygenCommand(),
	)
	return root
}

// errorLine writes an error as one line that is safe to show on a terminal.
func errorLine(err error) string {
	if errors.Is(err, context.Canceled) {
		return "interrupted"
	}
	parts := strings.FieldsFunc(err.Error(), func(r rune) bool { return r == '\n' || r == '\t' })
	return plain.Text(strings.Join(parts, " "))
}

// wrongCallError is a fault in the command line itself.
type wrongCallError struct{ error }

func wrongCall(format string, args ...any) error { return wrongCallError{fmt.Errorf(format, args...)} }

// isWrongCall reports whether err is a fault in the command line. The planner's options all come from there.
func isWrongCall(err error) bool {
	_, wrong := errors.AsType[wrongCallError](err)
	return wrong || errors.Is(err, schedule.ErrOption)
}

// newLogger writes the libraries' logs to standard error, without the time. Text from files and
// from the network is quoted.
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
