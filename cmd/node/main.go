// Command hhnode runs one node of a heavy-hitter cluster.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/hhcluster/hhcluster/internal/server/command"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal, a second ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(command.Main(ctx, os.Args[1:], os.Stdout, os.Stderr))
}
