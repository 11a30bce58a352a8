package backup

import (
	"context"
	"errors"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/internal/wire/archive"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// Backup writes every event that was acknowledged before the call, for each
// stream that exists until it returns.
//
// The shards are copied one by one. A shard that is sealed for a split is still
// complete: the metadata listed it after the call began, so its children had
// taken no write by then.
func (k *Keeper) Backup(ctx context.Context, w *archive.Writer) error {
	m := archive.Manifest{Release: version.String(), Cluster: k.cfg.Cluster, Taken: k.cfg.Now().UnixMilli()}
	before, err := k.sync(ctx)
	if err != nil {
		return err
	}
	if before.Restoring() {
		return rpc.Errorf(rpc.Conflict, "a restore into this cluster has not finished, so it has nothing to back up; run hhctl restore again")
	}
	for _, s := range before.Streams {
		w.Level = max(w.Level, upgrade.ClientNeeds(s.Config))
		if s.Feed != "" {
			w.Level = max(w.Level, version.Release2)
		}
	}
	if len(before.Streams) > meta.MaxStreams(version.Release1) {
		w.Level = max(w.Level, version.Release2)
	}
	err = k.eachShard(ctx, sketches.AllSlots(), stepTimeout/3, func(s meta.Shard) (again bool, err error) {
		err = k.copyShard(ctx, s, w)
		if errors.Is(err, router.ErrGone) {
			err = rpc.Errorf(rpc.Unavailable, "shard %d: %w", s.ID, err)
		}
		code := rpc.CodeOf(err)
		return w.Err() == nil && (code == rpc.Unavailable || code == rpc.Internal), err
	})
	if err != nil {
		return err
	}
	after, err := k.sync(ctx)
	if err != nil {
		return err
	}
	m.LastStreamID, m.Level = after.LastStreamID, after.Level
	for _, s := range before.Streams {
		if now, _ := after.Stream(s.Name); now.PublicID() == s.PublicID() {
			// A stream that was reset meanwhile is kept under its new id, without its old counts.
			m.Streams = append(m.Streams, archive.Stream{
				Name: s.Name, ID: now.ID, Origin: now.Origin, Config: s.Config, Created: s.Created, Feed: s.Feed, FeedID: s.FeedID, Input: s.Input,
			})
		}
	}
	return w.Finish(&m)
}

func (k *Keeper) copyShard(ctx context.Context, s meta.Shard, w *archive.Writer) error {
	finding, cancel := context.WithTimeout(ctx, stepTimeout/2)
	defer cancel()
	t, err := freeze.Call(finding, k.cfg.Router, s.ID, &struct{}{})
	if err != nil {
		return err
	}
	if err := w.BeginShard(s.Slots); err != nil {
		return err
	}
	for {
		fetching, cancel := context.WithTimeout(ctx, stepTimeout)
		c, err := fetch.Call(fetching, k.cfg.Endpoint, t.Node, t)
		if cancel(); err != nil {
			return err
		}
		if _, err := w.Write(c.Data); err != nil {
			return err
		}
		if t.Offset += int64(len(c.Data)); c.Last {
			return w.EndShard()
		}
	}
}
