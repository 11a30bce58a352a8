package raftlog

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const repeatAfter = 30 * time.Second

// throttle lets a message through once in a while, however many groups send it.
type throttle struct {
	mu   sync.Mutex
	last map[string]time.Time
}

func (t *throttle) allow(message string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.last[message]) < repeatAfter {
		return false
	}
	t.last[message] = time.Now()
	return true
}

// raftLogger passes on Raft's errors. What Raft calls a warning is the ordinary
// course of an election, and the Host reports an absent peer once for all groups.
type raftLogger struct {
	hclog.Logger // discards the rest
	out          *slog.Logger
	throttle     *throttle
}

func (l raftLogger) Info(message string, args ...any) { l.out.Debug(message, args...) }
func (l raftLogger) Warn(message string, args ...any) { l.out.Debug(message, args...) }

func (l raftLogger) Error(message string, args ...any) {
	switch message {
	case "failed to heartbeat to":
		return
	case "peer has newer term, stopping replication": // as at any change of leader
		l.out.Debug(message, args...)
		return
	case "failed to appendEntries to", "failed to make requestVote RPC",
		"failed to send snapshot to", "failed to install snapshot", "failed to take snapshot":
		l.out.Debug(message, args...) // reported where it failed, if it matters
		return
	}
	compacted := slices.Contains(args, any(raft.ErrLogNotFound))
	if !compacted && l.throttle.allow(message) {
		l.out.Error(message, args...)
	}
}
