package shard

import "slices"

// retained says which streams are dropped: those up to last that are not live.
// It is immutable.
type retained struct {
	last uint64
	live []uint64 // ascending
}

func newRetained(last uint64, live []uint64) retained {
	live = slices.Clone(live)
	slices.Sort(live)
	return retained{last, slices.Compact(live)}
}

func (r retained) drops(id uint64) bool {
	if id > r.last {
		return false
	}
	_, live := slices.BinarySearch(r.live, id)
	return !live
}

// join drops every stream that either side drops, so a delayed command cannot
// bring a dropped stream back.
func (r retained) join(other retained) retained {
	joined := newRetained(max(r.last, other.last), slices.Concat(r.live, other.live))
	joined.live = slices.DeleteFunc(joined.live, func(id uint64) bool {
		return id > joined.last || r.drops(id) || other.drops(id)
	})
	return joined
}

// NeedsRetain reports whether RetainCommand with these arguments would free a
// stream that s holds.
func (s *Shard) NeedsRetain(lastStreamID uint64, live []uint64) bool {
	r := newRetained(lastStreamID, live)
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.sealed {
		return false
	}
	for id := range s.streams {
		if r.drops(id) {
			return true
		}
	}
	for id := range s.byStream {
		if r.drops(id) {
			return true
		}
	}
	return false
}

func (s *Shard) retain(r retained) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.retained = s.retained.join(r)
	for id, st := range s.streams {
		if s.retained.drops(id) {
			delete(s.streams, id)
			st.free()
		}
	}
	for id, ids := range s.byStream {
		if s.retained.drops(id) {
			delete(s.byStream, id)
			s.byStreamSize -= ids.size.Load()
		}
	}
	s.memorySize.Store(s.size())
}
