package shard

import "time"

// expirer is the synopsis of a time window. Its times are in Unix milliseconds.
type expirer interface {
	Expired(wall int64) bool
	Expire(wall int64)
}

// ExpireCommand frees what has left the time windows. Otherwise only a write to
// a window does that, and a window may be refused writes for its size. Release 1
// cannot read the command.
func ExpireCommand() []byte { return []byte{commandVersion, kindExpire} }

// NeedsExpire reports whether ExpireCommand would free anything at that time.
func (s *Shard) NeedsExpire(now time.Time) bool {
	s.mu.RLock()
	sealed, windows := s.sealed, s.timeWindows()
	s.mu.RUnlock()
	if sealed {
		return false
	}
	for _, st := range windows {
		st.mu.RLock()
		w, ok := st.synopsis.(expirer)
		expired := ok && w.Expired(now.UnixMilli())
		if st.mu.RUnlock(); expired {
			return true
		}
	}
	return false
}

func (s *Shard) expireWindows(at time.Time) {
	for _, st := range s.timeWindows() {
		st.mu.Lock()
		if w, ok := st.synopsis.(expirer); ok {
			w.Expire(at.UnixMilli())
			st.measure()
		}
		st.mu.Unlock()
	}
}

func (v *view) timeWindows() (windows []*stream) {
	for _, st := range v.streams {
		if st.config.Window.Duration > 0 {
			windows = append(windows, st)
		}
	}
	return windows
}
