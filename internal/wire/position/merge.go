package position

import (
	"maps"
	"slices"
)

// Standing answers an Order. For a mark it has only Held and Epoch.
type Standing struct {
	// Held means that every shard has the order's sender for the holder. Otherwise
	// Epoch is the highest that another has, or zero if the sender need only take the
	// source again.
	Held  bool   `json:"held"`
	Epoch uint64 `json:"epoch"`
	// Known means that some holder has marked the source before.
	Known  bool   `json:"known,omitempty"`
	Status Status `json:"status"`
	// Readings has the last holder's Reading for each of the order's streams, or nil.
	Readings  [][]byte `json:"readings,omitempty"`
	LastTrack uint64   `json:"last_track,omitempty"`
	// Tracks is in the order of the ids.
	Tracks []Resumption `json:"tracks,omitempty"`
}

// Resumption is where to go on in a track: every shard has all before Offset.
type Resumption struct {
	Track
	// Stops are the offsets beyond that at which some shard stands, in ascending
	// order. No range may cross one.
	Stops []int64 `json:"stops,omitempty"`
}

// Merge joins what Ledger.Take returned on every shard.
func Merge(o *Order, shards [][]Entry) Standing {
	s := Standing{Held: true, Readings: make([][]byte, len(o.Streams))}
	var heard int64
	tracks := map[uint64]*Resumption{}
	for i := range o.Streams {
		// A stream that has just joined a feed has no tracks, and starts where the others are.
		begins := map[uint64]Track{}
		for _, entries := range shards {
			e := &entries[i]
			s.Held = s.Held && e.Epoch == o.Epoch && e.Token == o.Token
			s.Epoch, s.LastTrack = max(s.Epoch, e.Epoch), max(s.LastTrack, e.LastTrack)
			if e.Heard > heard {
				heard, s.Status, s.Known = e.Heard, e.Status, true
			}
			if e.Reading != nil {
				s.Readings[i] = e.Reading
			}
			for _, p := range e.Tracks {
				include(tracks, p.Mark, p.Offset)
				begins[p.Mark.ID] = Track{ID: p.Mark.ID, Offset: p.Begin, Note: p.Mark.Note}
			}
		}
		// A shard that has not heard of a track has none of it.
		for _, entries := range shards {
			for id, begin := range begins {
				if id > entries[i].LastTrack {
					include(tracks, begin, begin.Offset)
				}
			}
		}
	}
	if !s.Held {
		return Standing{Epoch: s.Epoch}
	}
	for _, id := range slices.Sorted(maps.Keys(tracks)) {
		t := tracks[id]
		slices.Sort(t.Stops)
		t.Stops = slices.DeleteFunc(slices.Compact(t.Stops), func(stop int64) bool { return stop <= t.Offset })
		s.Tracks = append(s.Tracks, *t)
	}
	return s
}

func include(tracks map[uint64]*Resumption, mark Track, offset int64) {
	t := tracks[mark.ID]
	if t == nil {
		t = &Resumption{Track: mark}
		tracks[mark.ID] = t
	}
	if mark.Offset < t.Offset {
		t.Track = mark
	}
	t.Stops = append(t.Stops, offset)
}
