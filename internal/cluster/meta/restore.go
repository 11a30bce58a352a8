package meta

import "slices"

// Restore is the latest attempt to restore a backup. Until it is done, no stream
// can be created: the shards are being replaced.
type Restore struct {
	// The backup's streams get ids above Base, up to End. No two attempts share
	// any, which is how the shards tell them apart.
	Base, End uint64
	// Attempt is random. Request identifies the caller's request, and Checksum the file.
	Attempt, Request uint64
	Checksum         uint32
	Done             bool
}

// Restored is the streams that complete an attempt.
type Restored struct {
	Attempt uint64
	// Streams is sorted by name.
	Streams []*Stream
}

// Restoring reports whether a restore has begun and not finished.
func (s *State) Restoring() bool { return s.Restore.End != 0 && !s.Restore.Done }

// RestoreBase is the Base of the next attempt.
func (s *State) RestoreBase() uint64 { return max(s.LastStreamID, s.Restore.End) }

func (s *State) beginRestore(r *Restore) (changed bool) {
	if changed = len(s.Streams) == 0 && r.Base == s.RestoreBase() && r.End > r.Base; changed {
		s.Restore = *r
	}
	return changed
}

func (s *State) endRestore(r *Restored) (changed bool) {
	if changed = s.Restoring() && r.Attempt == s.Restore.Attempt && !slices.Contains(r.Streams, nil); changed {
		s.Streams, s.LastStreamID, s.Restore.Done = r.Streams, s.Restore.End, true
	}
	return changed
}
