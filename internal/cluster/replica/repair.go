package replica

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/raftlog"
)

const (
	repairEvery = 250 * time.Millisecond
	// The pause before a replica is opened again doubles while it keeps halting.
	longestPause = 16 * time.Second
)

// retry is when a replica may next be opened.
type retry struct {
	at    time.Time
	pause time.Duration
}

// Repair lists as damaged each replica that has halted, and opens it again, until
// ctx ends. One that proves corrupt waits for its leader's Prepare, and one that
// needs a newer release stays halted, since it would only halt at the same entry.
func (s *Set) Repair(ctx context.Context, logger *slog.Logger) {
	retries := map[raftlog.GroupID]retry{}
	for ticks := time.Tick(repairEvery); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		for id, r := range s.Running() {
			if err := r.Group.Err(); err != nil {
				s.setAside(id, r, err)
			}
		}
		for id, cause := range s.Damaged() {
			last := retries[id]
			if errors.Is(cause, raftlog.ErrCorrupt) || errors.Is(cause, version.ErrNewer) || time.Now().Before(last.at) {
				continue
			}
			if time.Since(last.at) > 2*longestPause {
				last.pause = repairEvery
			}
			retries[id] = retry{time.Now().Add(2 * last.pause), min(2*last.pause, longestPause/2)}
			if err := s.reopen(id); err != nil {
				logger.Warn("cannot start a replica that had stopped", "group", Name(id), "error", err)
			}
		}
	}
}

func (s *Set) setAside(id raftlog.GroupID, r *Replica, cause error) {
	s.change.Lock()
	defer s.change.Unlock()
	if now, _ := s.Get(id); now == r {
		if !errors.Is(cause, version.ErrNewer) {
			cause = errors.New(cause.Error()) // Drop ErrCorrupt: only a failed reopening may get a replica deleted.
		}
		s.markDamaged(id, cause)
		r.free()
	}
}

func (s *Set) reopen(id raftlog.GroupID) error {
	s.change.Lock()
	defer s.change.Unlock()
	if s.Damaged()[id] == nil {
		return nil // It was destroyed meanwhile.
	}
	_, err := s.open(id)
	if err != nil {
		s.markDamaged(id, err)
	}
	return err
}

func (s *Set) markDamaged(id raftlog.GroupID, cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.running, id)
	s.damaged[id] = cause
}
