package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
)

var errInterrupted = errors.New("interrupted")

// onSignal calls f at the first Ctrl-C or SIGTERM. A second ends the process.
func onSignal(f func()) (stop func()) {
	ctx, restore := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	cancel := context.AfterFunc(ctx, func() {
		restore()
		f()
	})
	return func() {
		cancel()
		restore()
	}
}
