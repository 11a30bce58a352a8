package recovery

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// storedReplica is a stored replica of a group.
type storedReplica struct {
	folder raftlog.Folder
	id     raftlog.GroupID
	raftlog.Salvaged
	// unreadable is why the replica gave nothing.
	unreadable error
	// state is set for the metadata, and the rest for a shard.
	state   *meta.State
	slots   sketches.Range
	catalog shard.Catalog
}

// newer prefers a split's child to its parent, and then goes by Raft's own rule
// for the more complete log.
func newer(a, b *storedReplica) int {
	if a == nil {
		return -1
	}
	sound := func(f *storedReplica) int {
		if f.Damage == nil {
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.Term, b.Term), cmp.Compare(a.Index, b.Index), sound(a)-sound(b))
}

// inventory is the best replica that the survivors have of the metadata and of each slot.
type inventory struct {
	scratch  sketches.Scratch
	metadata *storedReplica
	bySlot   [sketches.Slots]*storedReplica
	all      []*storedReplica
}

// search reads every replica in a folder, one at a time.
func (inv *inventory) search(folder raftlog.Folder) error {
	ids, err := folder.Stored()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, id := range ids {
		f := &storedReplica{folder: folder, id: id}
		inv.all = append(inv.all, f)
		s, err := inv.load(f)
		if errors.Is(err, raftlog.ErrCorrupt) {
			f.unreadable = err
			continue
		} else if err != nil {
			return fmt.Errorf("reading %s in %s: %w", replica.Name(id), folder, err)
		}
		if s.Close(); id == meta.Group && f.Index > 0 && newer(inv.metadata, f) < 0 {
			inv.metadata = f
		}
		for slot := f.slots.Start; slot < f.slots.End; slot++ {
			if newer(inv.bySlot[slot], f) < 0 {
				inv.bySlot[slot] = f
			}
		}
	}
	return nil
}

// load fills f in. The shard that it returns is empty for the metadata.
func (inv *inventory) load(f *storedReplica) (s *shard.Shard, err error) {
	s = shard.Empty()
	s.UseScratch(inv.scratch)
	if f.id == meta.Group {
		view := meta.NewView()
		f.Salvaged, err = f.folder.Salvage(f.id, meta.NewMachine(&meta.State{}, view))
		f.state = view.State()
	} else {
		f.Salvaged, err = f.folder.Salvage(f.id, s)
		f.slots, f.catalog = s.Slots(), s.Catalog()
	}
	if err != nil {
		s.Close()
	}
	return s, err
}

// part is a shard of the new cluster. from is nil if nothing is left of it.
type part struct {
	slots sketches.Range
	from  *storedReplica
}

// parts takes the slot map from the shards themselves, since the metadata may
// be older or newer than they are. The metadata only says how to divide the slots
// of which no replica is left.
func (inv *inventory) parts() (parts []part) {
	for slot, f := range inv.bySlot {
		cut := f == nil && inv.metadata != nil && slices.ContainsFunc(inv.metadata.state.Shards, func(s meta.Shard) bool { return s.Slots.Start == slot })
		if slot == 0 || f != inv.bySlot[slot-1] || cut {
			parts = append(parts, part{sketches.Range{Start: slot}, f})
		}
		parts[len(parts)-1].slots.End = slot + 1
	}
	return parts
}
