package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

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
