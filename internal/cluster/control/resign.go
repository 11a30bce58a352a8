package control

import (
	"context"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/router"
)

// resignTimeout bounds how long a stopping node tries to hand over.
const resignTimeout = 5 * time.Second

// Resign hands every lead to a node that is staying, so that nobody has to wait
// for an election once this one has stopped.
func (c *Controller) Resign(ctx context.Context) {
	c.Surveyor.AnnounceStop()
	ctx, cancel := context.WithTimeout(ctx, resignTimeout)
	defer cancel()
	for attempt, more := 0, true; more && router.Pause(ctx, attempt) == nil; attempt++ {
		groups, reports := c.leading(ctx, c.Directory.State())
		more = false
		var wg sync.WaitGroup
		for _, g := range groups {
			if to := successor(g, g.status.Members, reports); to.Node != "" && reports.Quorate(g.ID) {
				more = true
				wg.Go(func() { _ = g.own.Group.Transfer(ctx, to) }) // The next round sees what is left.
			}
		}
		wg.Wait()
	}
}
