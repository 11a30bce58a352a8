package coordinator

import (
	"context"
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// errSplitting means that a shard is sealed, and that its children did not take
// over before the caller's deadline.
var errSplitting = errors.New("still being split")

// outcome is what became of a command at one shard.
type outcome struct {
	// result is the shard's reply, and err the refusal in it or a failure to get one.
	result []byte
	err    error
	// children, if not nil, own the shard's slots now, and need the command
	// instead. They remember every batch id that their parent applied.
	children []meta.Shard
}

// propose has a shard apply a command. Every command goes through here, so this
// is the one place that notices a split and waits for it to finish.
func (c *Coordinator) propose(ctx context.Context, to meta.Shard, command []byte) outcome {
	result, err := c.cfg.Router.Propose(ctx, to.ID, command)
	if err == nil {
		err = shard.Outcome(result)
	}
	// A sealed shard says ErrMoved until it leaves the metadata, and is ErrGone after that.
	if !errors.Is(err, shard.ErrMoved) && !errors.Is(err, router.ErrGone) {
		return outcome{result: result, err: err}
	}
	for attempt := 0; ; attempt++ {
		if owners := c.owners(to.Slots); len(owners) > 0 && owners[0].ID != to.ID {
			return outcome{children: owners}
		}
		if router.Pause(ctx, attempt) != nil {
			return outcome{err: rpc.Errorf(rpc.Unavailable, "shard %d is %w; see hhctl status", to.ID, errSplitting)}
		}
		_, _ = c.sync(ctx) // A failure leaves the metadata as it was, for the next attempt.
	}
}

// broadcast proposes a command to all those shards at once, and to the children
// of any that was split. The outcomes are in the order of the slots.
func (c *Coordinator) broadcast(ctx context.Context, shards []meta.Shard, command []byte) []outcome {
	outcomes := make([][]outcome, len(shards))
	each(len(shards), func(i int) error {
		if o := c.propose(ctx, shards[i], command); o.children != nil {
			outcomes[i] = c.broadcast(ctx, o.children, command)
		} else {
			outcomes[i] = []outcome{o}
		}
		return nil
	})
	return slices.Concat(outcomes...)
}

// owners lists the shards that own a shard's slots, as far as this node knows:
// that shard itself, or those that it was split into. Shards never merge, so
// none of them reaches outside the range.
func (c *Coordinator) owners(slots sketches.Range) []meta.Shard {
	var inside []meta.Shard
	for _, s := range c.cfg.Directory.State().Shards {
		if slots.Has(s.Slots.Start) {
			inside = append(inside, s)
		}
	}
	return inside
}

// ownerOf finds the shard that has a slot, if it is among shards.
func ownerOf(slot int, shards []meta.Shard) (meta.Shard, bool) {
	for _, s := range shards {
		if s.Slots.Has(slot) {
			return s, true
		}
	}
	return meta.Shard{}, false
}
