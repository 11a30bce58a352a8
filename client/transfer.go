package client

import (
	"context"
	"fmt"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

// transfer is persist for a call that may take any time: it asks one node at a
// time, and Options.Timeout runs from the first failure.
func (c *Client) transfer(ctx context.Context, try func(node int) reply) reply {
	targets, first := make([]target, len(c.nodes)), int(c.preferred.Load())
	var since time.Time
	for {
		node, _ := choose(targets, first)
		if !sleep.For(ctx, time.Until(targets[node].notBefore)) {
			return reply{err: context.Cause(ctx)}
		}
		targets[node].pending++
		got := try(node)
		if got.err != nil && ctx.Err() != nil {
			return reply{err: context.Cause(ctx)}
		} else if !got.retry {
			return got
		}
		if targets[node].failed(got); since.IsZero() {
			since = time.Now()
		}
		switch {
		case !c.reached.Load() && allFailed(targets):
			return reply{err: c.unreachable(targets)}
		case time.Since(since) > c.options.Timeout:
			return reply{err: fmt.Errorf("gave up after %v: %w", c.options.Timeout, got.err)}
		case c.options.OnRetry != nil:
			c.options.OnRetry(got.err, time.Since(since))
		}
	}
}
