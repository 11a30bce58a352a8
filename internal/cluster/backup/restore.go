package backup

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/wire/archive"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// clockSlack is how far the clocks of the backed-up cluster may have differed.
const clockSlack = 10 * time.Minute

// Restore fills a cluster that has no streams from the backup in r. Its streams
// appear all at once, at the end, so after any failure it can be run again. A
// repeat of a request that succeeded succeeds, if request is not zero.
func (k *Keeper) Restore(ctx context.Context, r io.Reader, request uint64) (*archive.Index, error) {
	file, err := k.cfg.Scratch.Create()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	u := &upload{file: file, scratch: k.cfg.Scratch, memory: k.cfg.Memory}
	if err := u.receive(r, k.cfg.Space, k.cfg.Tables.RestoreRoom(ctx)); err != nil {
		code := rpc.CodeOf(err)
		if code == rpc.Internal && !errors.Is(err, sketches.ErrScratch) {
			code = rpc.Invalid
		}
		return nil, rpc.Errorf(code, "%w (nothing was changed)", err)
	}
	if err := k.cfg.Upgrader.Require(ctx, u.Level, "this backup"); err != nil {
		return nil, rpc.Errorf(rpc.CodeOf(err), "%w (nothing was changed)", err)
	}
	attempt, err := k.begin(ctx, u, request)
	if err != nil || attempt.Done {
		return u.Index, err
	}
	if err := k.fill(ctx, u, attempt); err != nil {
		if errors.Is(err, shard.ErrSuperseded) {
			return nil, rpc.Errorf(rpc.Conflict, "%w; let that one finish", err)
		}
		return nil, rpc.Errorf(rpc.CodeOf(err), "the restore did not finish; run it again: %w", err)
	}
	return u.Index, nil
}

// begin bars new streams, and supersedes any attempt that is under way.
func (k *Keeper) begin(ctx context.Context, u *upload, request uint64) (meta.Restore, error) {
	last := max(1, u.LastStreamID)
	for _, s := range u.Streams {
		last = max(last, s.ID)
	}
	r := meta.Restore{Attempt: rand.Uint64(), Request: request, Checksum: u.Checksum}
	state, err := k.sync(ctx)
	for err == nil {
		switch now := state.Restore; {
		case now.Attempt == r.Attempt, now.Done && request != 0 && now.Request == request && now.Checksum == r.Checksum:
			return now, nil
		case len(state.Streams) > 0 && now.Done && now.Checksum == r.Checksum:
			return r, rpc.Errorf(rpc.Conflict, "this backup has been restored here already, and the cluster has streams; nothing was changed")
		case len(state.Streams) > 0:
			return r, rpc.Errorf(rpc.Conflict,
				"the cluster has streams, such as %q; restore into a fresh cluster, or first delete them all with hhctl drop (nothing was changed)", state.Streams[0].Name)
		}
		r.Base = state.RestoreBase()
		r.End = r.Base + last
		state, err = k.apply(ctx, &meta.Command{BeginRestore: &r})
	}
	return r, err
}

func (k *Keeper) apply(ctx context.Context, c *meta.Command) (*meta.State, error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	state, _, err := k.cfg.Directory.Apply(ctx, c)
	return state, err
}

func (k *Keeper) fill(ctx context.Context, u *upload, attempt meta.Restore) error {
	if err := k.refine(ctx, u.Shards); err != nil {
		return err
	}
	end := meta.Restored{Attempt: attempt.Attempt}
	var live []uint64
	for _, s := range u.Streams {
		live = append(live, s.ID)
		end.Streams = append(end.Streams, &meta.Stream{
			Name: s.Name, ID: attempt.Base + s.ID, Origin: cmp.Or(s.Origin, s.ID), Config: s.Config, Created: s.Created,
			Feed: s.Feed, FeedID: s.FeedID, Input: s.Input,
		})
	}
	for _, part := range u.Shards {
		from, free, err := u.load(part)
		if err != nil {
			return err
		}
		from.ReopenJobs(time.UnixMilli(u.Taken).Add(-clockSlack))
		err = k.eachShard(ctx, part.Slots, stepTimeout, func(to meta.Shard) (again bool, err error) {
			err = from.Transplant(to.Slots, attempt.Base, attempt.End-attempt.Base, live, func(command []byte) error { return k.propose(ctx, to, command) })
			if errors.Is(err, shard.ErrMoved) || errors.Is(err, router.ErrGone) {
				return true, rpc.Errorf(rpc.Unavailable, "shard %d is still being split; see hhctl status", to.ID)
			}
			return false, err
		})
		if free(); err != nil {
			return err
		}
	}
	state, err := k.apply(ctx, &meta.Command{EndRestore: &end})
	if err == nil && state.Restore.Attempt != attempt.Attempt {
		return shard.ErrSuperseded
	}
	return err
}

func (k *Keeper) propose(ctx context.Context, to meta.Shard, command []byte) error {
	if err := k.cfg.Space.Check(); err != nil {
		return err
	}
	// The last command loads the whole state.
	ctx, cancel := context.WithTimeout(ctx, 4*stepTimeout)
	defer cancel()
	result, err := k.cfg.Router.Propose(ctx, to.ID, command)
	if err != nil {
		return err
	}
	return shard.Outcome(result)
}

// refine splits shards until none straddles two of the backup's. A synopsis can
// be narrowed, but two cannot be joined without widening their bounds.
func (k *Keeper) refine(ctx context.Context, parts []archive.Shard) error {
	updating, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	var cuts []int
	for _, part := range parts {
		cuts = append(cuts, part.Slots.Start)
	}
	err := k.cfg.Directory.Update(updating, func(t *meta.Topology) error {
		t.Cuts = cuts
		return nil
	})
	for shards, stalled := 0, time.After(0); err == nil; {
		state, changed := k.cfg.Directory.Watch()
		if !slices.ContainsFunc(cuts, func(slot int) bool { return shardAt(state, slot).Slots.Start != slot }) {
			break
		}
		if len(state.Shards) > shards {
			shards, stalled = len(state.Shards), time.After(2*stepTimeout)
		}
		select {
		case <-changed:
		case <-stalled:
			err = rpc.Errorf(rpc.Unavailable, "the shards cannot be split to match the backup's until every node runs; see hhctl status")
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}
