package recovery

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/sketches"
)

// reconcile brings the streams of state up to what the shards know. A stream
// that one has dropped stays dropped. One that is newer than state has lost only
// its name, and is given another. No id that any of them has seen is used again.
func reconcile(state *meta.State, parts []part) (notes []string) {
	known := state.RestoreBase()
	unnamed := map[uint64]sketches.Config{}
	state.LastStreamID, state.Restore = known, meta.Restore{}
	var sources []*found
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
		return slices.ContainsFunc(sources, func(f *found) bool { return id <= f.catalog.Last && !slices.Contains(f.catalog.Live, id) })
	}
	state.Streams = slices.DeleteFunc(slices.Clone(state.Streams), func(s meta.Stream) bool { return dropped(s.ID) })
	for _, id := range slices.Sorted(maps.Keys(unnamed)) {
		if dropped(id) {
			continue
		}
		name := fmt.Sprint("recovered-", id)
		for slices.ContainsFunc(state.Streams, func(s meta.Stream) bool { return s.Name == name }) {
			name += "_"
		}
		state.Streams = append(state.Streams, meta.Stream{Name: name, ID: id, Config: unnamed[id]})
		notes = append(notes, fmt.Sprintf("a stream of algorithm %s has lost its name, and is now called %s", unnamed[id].Algorithm, name))
	}
	slices.SortFunc(state.Streams, func(a, b meta.Stream) int { return strings.Compare(a.Name, b.Name) })
	return notes
}
