package recovery

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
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
func (inv *inventory) build(path string, state *meta.State, parts []part) error {
	if err := errors.Join(os.RemoveAll(path), os.Mkdir(path, 0o700)); err != nil {
		return err
	}
	folder, alone := raftlog.Folder(path), state.Metadata
	for _, p := range parts {
		s, err := inv.shardOf(p)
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

func (inv *inventory) shardOf(p part) (*shard.Shard, error) {
	if p.from == nil {
		return shard.New(p.slots), nil
	}
	s, err := inv.load(p.from)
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
		return "", fmt.Errorf("%w; repair that, and run hhnode --recover again", err)
	}
	id = datadir.Identity{Node: id.Node, Boot: id.Boot, Level: id.Level, Cluster: datadir.NewID(), Replaced: append(id.Replaced, id.Cluster)}
	return id.Cluster, dir.Save(id)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// reconcile brings the streams of state up to what the shards know. A stream
// that any shard has dropped stays dropped. A stream that is newer than state has
// lost only its name, and is given another. No id that a shard has seen is used again.
func reconcile(state *meta.State, parts []part) (notes []string) {
	known := state.RestoreBase()
	unnamed := map[uint64]sketches.Config{}
	state.LastStreamID, state.Restore = known, meta.Restore{}
	var sources []*storedReplica
	for _, p := range parts {
		if p.from == nil {
			continue
		}
		sources = append(sources, p.from)
		state.LastStreamID = max(state.LastStreamID, p.from.catalog.Last)
		for id, config := range p.from.catalog.Held {
			if state.LastStreamID = max(state.LastStreamID, id); id > known {
				unnamed[id] = config
			}
		}
	}
	dropped := func(id uint64) bool {
		return slices.ContainsFunc(sources, func(f *storedReplica) bool { return id <= f.catalog.Last && !slices.Contains(f.catalog.Live, id) })
	}
	state.Streams = slices.DeleteFunc(slices.Clone(state.Streams), func(s *meta.Stream) bool { return dropped(s.ID) })
	for _, id := range slices.Sorted(maps.Keys(unnamed)) {
		if dropped(id) {
			continue
		}
		name := fmt.Sprint("recovered-", id)
		for slices.ContainsFunc(state.Streams, func(s *meta.Stream) bool { return s.Name == name }) {
			name += "_"
		}
		state.Streams = append(state.Streams, &meta.Stream{Name: name, ID: id, Config: unnamed[id]})
		notes = append(notes, fmt.Sprintf("a stream of algorithm %s has lost its name, and is now called %s", unnamed[id].Algorithm, name))
	}
	slices.SortFunc(state.Streams, func(a, b *meta.Stream) int { return strings.Compare(a.Name, b.Name) })
	return notes
}
