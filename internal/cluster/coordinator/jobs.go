package coordinator

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// origin is the id that a stream's batch ids are made with. A restore keeps it.
func (s *stream) origin() uint64 { return cmp.Or(s.Origin, s.ID) }

// Job records an ingest that has an id, or returns the record that exists: see
// shard.JobCommand. expired means that some shard would refuse its batches.
func (c *Coordinator) Job(ctx context.Context, stream string, streamID uint64, id string, j shard.Job) (_ shard.Job, expired bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	s, err := c.find(ctx, stream, false)
	if err == nil && streamID != 0 && streamID != s.ID {
		if s, err = c.find(ctx, stream, true); err == nil && streamID != s.ID {
			err = shard.ErrDropped
		}
	}
	if err == nil && !j.Done {
		if err = c.cfg.Space.Check(); err == nil {
			j.Since, err = c.lowestSince(ctx, c.cfg.Directory.State().Shards)
		}
	}
	lowest := j.Since
	if err == nil {
		name := shard.Name{Hash: xxh3.Hash128(append(binary.LittleEndian.AppendUint64(nil, s.origin()), id...)).Bytes()}
		j, err = c.askOwner(ctx, c.cfg.Directory.State().Shards, name.Slot(), shard.JobCommand(s.definition, name, j))
	}
	if errors.Is(err, shard.ErrDropped) {
		err = rpc.Errorf(rpc.Conflict, "stream %q was dropped meanwhile; start the ingest again", stream)
	}
	return j, !j.Done && j.Since < lowest, err
}

// lowestSince is the lowest Since that all those shards still take.
func (c *Coordinator) lowestSince(ctx context.Context, shards []meta.Shard) (int64, error) {
	lowest := make([]int64, len(shards))
	errs := each(len(shards), func(i int) error {
		j, heirs, err := c.ask(ctx, shards[i], shard.HorizonCommand())
		if lowest[i] = j.Since; heirs != nil {
			lowest[i], err = c.lowestSince(ctx, heirs)
		}
		return err
	})
	return slices.Max(lowest), cmp.Or(errs...)
}

func (c *Coordinator) askOwner(ctx context.Context, shards []meta.Shard, slot int, command []byte) (j shard.Job, err error) {
	for shards != nil {
		owner := shards[slices.IndexFunc(shards, func(s meta.Shard) bool { return s.Slots.Has(slot) })]
		j, shards, err = c.ask(ctx, owner, command)
	}
	return j, err
}

// ask returns a shard's answer or, if it was split, its heirs.
func (c *Coordinator) ask(ctx context.Context, to meta.Shard, command []byte) (j shard.Job, heirs []meta.Shard, err error) {
	result, err := c.cfg.Router.Propose(ctx, to.ID, command)
	if err == nil {
		j, err = shard.JobOutcome(result)
	}
	if errors.Is(err, shard.ErrMoved) || errors.Is(err, router.ErrGone) {
		heirs, err = c.successors(ctx, to)
	}
	return j, heirs, err
}
