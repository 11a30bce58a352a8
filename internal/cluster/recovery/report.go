package recovery

import (
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/sketches"
)

// staleAfter is how much later another replica must have been written for a node
// to count as having been out of touch, and not just as the last to hear.
const staleAfter = 2 * time.Second

// report tells the operator what a recovery keeps. Any loss needs --accept-loss.
type report struct{ notes, losses []string }

// lose takes what fmt.Sprintf does.
func (r *report) lose(format string, args ...any) {
	r.losses = append(r.losses, fmt.Sprintf(format, args...))
}

// describe lists every replica that was found, and each loss that is known or likely.
func (inv *inventory) describe(parts []part) *report {
	r := &report{}
	inv.list(r, parts)
	if inv.metadata == nil {
		r.lose("LOST metadata: no replica is left, so the streams lose their names")
	} else {
		inv.judge(r, "metadata", inv.metadata, meta.Group)
		if inv.metadata.state.Restoring() {
			r.lose("LOST restore: the metadata saw a restore begin but not end, so its streams are dropped, with all that was ingested into them since; restore that backup again afterwards")
		}
	}
	for _, p := range parts {
		what := fmt.Sprintf("slots %d-%d", p.slots.Start, p.slots.End-1)
		if p.from == nil {
			r.lose("LOST %s: no replica is left, so %.1f%% of every stream's keys start again from zero, as does each stream that lived whole there",
				what, 100*float64(p.slots.Len())/sketches.Slots)
		} else {
			inv.judge(r, what, p.from, inv.owner(p.slots.Start))
		}
	}
	for _, f := range inv.all {
		if f.unreadable != nil && inv.metadata != nil && f.id > inv.metadata.state.LastShardID && !slices.ContainsFunc(parts, func(p part) bool { return p.from != nil && p.from.id == f.id }) {
			r.lose("LIKELY LOST: %s is newer than the metadata, and cannot be read in %s", replica.Name(f.id), f.folder)
		}
	}
	return r
}

func (inv *inventory) list(r *report, parts []part) {
	all := slices.Clone(inv.all)
	slices.SortStableFunc(all, func(a, b *storedReplica) int { return int(a.id) - int(b.id) })
	for i, f := range all {
		if i == 0 || all[i-1].id != f.id {
			r.notes = append(r.notes, replica.Name(f.id)+":")
		}
		verdict := "passed over"
		if f == inv.metadata || slices.ContainsFunc(parts, func(p part) bool { return p.from == f }) {
			verdict = "kept"
		}
		r.notes = append(r.notes, fmt.Sprintf("  %-11s  %s: %s", verdict, f.folder, f.reach()))
	}
}

// reach says how far a replica goes.
func (f *storedReplica) reach() string {
	if f.unreadable != nil {
		return fmt.Sprintf("cannot be read (%v)", f.unreadable)
	}
	text := fmt.Sprintf("up to entry %d of term %d", f.Index, f.Term)
	if !f.At.IsZero() {
		text += ", last written " + f.At.UTC().Format(time.RFC3339)
	}
	if f.Damage != nil {
		text += fmt.Sprintf(", and then damaged (%v)", f.Damage)
	}
	return text
}

// judge notes why the replica that is kept may lack acknowledged writes. owner is
// the group that has its slots according to the metadata.
func (inv *inventory) judge(r *report, what string, kept *storedReplica, owner raftlog.GroupID) {
	if owner > kept.id {
		r.lose("LOST %s: they passed to %s in a split, and only its parent is left, so all writes since are gone", what, replica.Name(owner))
		return
	}
	var sound int
	var damaged []*storedReplica
	for _, f := range inv.all {
		switch {
		case f.id != kept.id:
		case f.unreadable != nil || f.Damage != nil:
			damaged = append(damaged, f)
		case f.Index > 0:
			sound++
		}
	}
	// Every acknowledged write is on a majority, so one of these has it.
	if place, used := inv.place(kept.id); used && sound > len(place.Replicas)/2 {
		return
	}
	switch {
	case kept.Damage != nil:
		r.lose("DAMAGED %s: kept up to entry %d from %s, and anything later is lost", what, kept.Index, kept.folder)
	case len(damaged) > 0:
		r.lose("LIKELY LOST %s: kept up to entry %d from %s, but the damaged replica in %s may have gone further", what, kept.Index, kept.folder, damaged[0].folder)
	case inv.allStale(kept.id):
		r.lose("LIKELY LOST %s: kept up to entry %d from %s, whose node had missed writes that another survivor has", what, kept.Index, kept.folder)
	}
}

// allStale reports whether a group is left only on nodes that were out of touch.
func (inv *inventory) allStale(id raftlog.GroupID) bool {
	return !slices.ContainsFunc(inv.all, func(f *storedReplica) bool { return f.id == id && !inv.stale(f.folder) })
}

func (inv *inventory) stale(folder raftlog.Folder) bool {
	return slices.ContainsFunc(inv.all, func(own *storedReplica) bool {
		return own.folder == folder && own.unreadable == nil && own.Damage == nil && slices.ContainsFunc(inv.all, func(other *storedReplica) bool {
			return other.id == own.id && other.Index > own.Index && other.At.Sub(own.At) > staleAfter
		})
	})
}

func (inv *inventory) place(id raftlog.GroupID) (meta.Placement, bool) {
	if inv.metadata == nil {
		return meta.Placement{}, false
	}
	return inv.metadata.state.PlaceOf(id)
}

// owner is the shard that has a slot according to the metadata, or zero.
func (inv *inventory) owner(slot int) raftlog.GroupID {
	if inv.metadata != nil {
		for _, s := range inv.metadata.state.Shards {
			if s.Slots.Has(slot) {
				return s.ID
			}
		}
	}
	return 0
}
