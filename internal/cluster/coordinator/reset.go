package coordinator

import (
	"context"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
)

// Reset empties streams that were found afresh. Once it returns, no answer has an
// event that was acknowledged before the call. A repeat of a request that is not zero
// only finishes what the first try began.
//
// Each stream goes on under a new id, and the old one is fenced as in a drop. A batch
// that meets the fence is sent again whole, so no batch is left in part. Clearing the
// shards one by one could not promise that, and the bounds of windows and itemsets need it.
func (c *Coordinator) Reset(ctx context.Context, streams []*Stream, request uint64) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if err := c.Require(ctx, version.Release2, "a reset"); err != nil {
		return err
	}
	reset := meta.Reset{Request: request}
	for _, s := range streams {
		reset.IDs = append(reset.IDs, s.ID)
	}
	// An id that is gone by now was dropped or reset during this call, which will do.
	state, _, err := c.cfg.Directory.Apply(ctx, &meta.Command{Reset: &reset})
	if err == nil {
		err = c.fence(ctx, state)
	}
	if err != nil {
		return rpc.Errorf(rpc.CodeOf(err), "the reset may not have reached every shard; reset again: %w", err)
	}
	return nil
}
