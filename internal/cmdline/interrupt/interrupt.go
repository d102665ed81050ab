// Package interrupt lets the command and the player clean up when they are told to end.
package interrupt

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// Context ends on Ctrl-C, SIGTERM or, unless nohup has it ignored, SIGHUP. A second
// Ctrl-C or SIGTERM ends the process at once. A second SIGHUP does not, because a
// closing terminal sends two. A command with its own use for SIGHUP takes it
// back with [signal.Reset] before it calls [signal.Notify].
func Context() context.Context {
	ctx := context.Background()
	if !signal.Ignored(syscall.SIGHUP) {
		ctx, _ = signal.NotifyContext(ctx, syscall.SIGHUP) //nolint:govet // it lasts as long as the process
	}

	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}
