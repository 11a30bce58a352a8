//go:build faults

package command

import (
	"os"
	"time"

	"github.com/hhcluster/hhcluster/internal/server"
)

// injectFaults lets a fault test shift the node's wall clock by HH_CLOCK_OFFSET.
// Released binaries are built without it.
func injectFaults(c *server.Config) {
	if offset, err := time.ParseDuration(os.Getenv("HH_CLOCK_OFFSET")); err == nil {
		c.WallClock = func() time.Time { return time.Now().Add(offset) }
	}
}
