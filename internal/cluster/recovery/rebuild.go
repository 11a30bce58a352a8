package recovery

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
)

// The groups are rebuilt beside the old ones, which are then kept.
const (
	newSuffix = ".recovered"
	oldSuffix = ".before-recovery"
)

// redoJobs is how far back an ingest that had an id is taken for unfinished, so
// that running it again fills in what was lost. Older batch ids are forgotten.
const redoJobs = 24 * time.Hour

// build stores the groups of a cluster of one in that state.
func (r *remains) build(path string, state *meta.State, parts []part) error {
	if err := errors.Join(os.RemoveAll(path), os.Mkdir(path, 0o700)); err != nil {
		return err
	}
	folder, alone := raftlog.Folder(path), state.Metadata
	for _, p := range parts {
		s, err := r.shardOf(p)
		if err != nil {
			return err
		}
		s.ReopenJobs(time.Now().Add(-redoJobs))
		state.LastShardID++
		state.Shards = append(state.Shards, meta.Shard{ID: state.LastShardID, Slots: p.slots, Place: alone})
		if err = shard.Outcome(s.Apply(time.Now(), shard.RetainCommand(state.LastStreamID, state.StreamIDs()))); err == nil {
			err = folder.Found(state.LastShardID, s, alone.Replicas)
		}
		if s.Close(); err != nil {
			return err
		}
	}
	return folder.Found(meta.Group, meta.NewMachine(state, nil), alone.Replicas)
}

func (r *remains) shardOf(p part) (*shard.Shard, error) {
	if p.from == nil {
		return shard.New(p.slots), nil
	}
	s, err := r.load(p.from)
	if err != nil || s.Slots() == p.slots && !s.Sealed() {
		return s, err
	}
	defer s.Close()
	return s.Child(p.slots)
}

// finish puts the rebuilt groups in place, under a new cluster id. It can be
// repeated after a crash, and until it is through the node will not start.
func finish(dir *datadir.Dir, id datadir.Identity) (cluster string, err error) {
	id.Recovering, id.Level = true, version.Current // This release has written the new groups.
	if err := dir.Save(id); err != nil {
		return "", err
	}
	groups := dir.Groups()
	if exists(groups+newSuffix) && exists(groups) {
		if err = os.RemoveAll(groups + oldSuffix); err == nil {
			err = os.Rename(groups, groups+oldSuffix)
		}
	}
	if err == nil && exists(groups+newSuffix) {
		err = os.Rename(groups+newSuffix, groups)
	}
	if err == nil {
		err = dir.Save(id) // It syncs the folder, and so the renames.
	}
	if err != nil {
		return "", fmt.Errorf("%w; mend that, and run hhnode --recover again", err)
	}
	id = datadir.Identity{Node: id.Node, Boot: id.Boot, Level: id.Level, Cluster: datadir.NewID(), Replaced: append(id.Replaced, id.Cluster)}
	return id.Cluster, dir.Save(id)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}
