package raftlog

import (
	"time"

	"github.com/hashicorp/raft"
)

// stallTimeouts is how many election timeouts a follower may take nothing before it is reported.
const stallTimeouts = 5

// Stall describes a follower that takes nothing of what its leader sends.
type Stall struct {
	Member Member
	For    time.Duration
	// Cause is the last error, or empty if the follower has not answered.
	Cause string
}

// attempt is a leader's effort, so far in vain, to get something to a follower.
type attempt struct {
	term  uint64
	since time.Time
	cause error
}

// sending notes that a follower is being called, and how the last call failed, if it did.
func (t *transport) sending(id raft.ServerID, term uint64, cause error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	a := t.attempts[id]
	if a.term != term {
		a = attempt{term: term, since: time.Now()}
	}
	if cause != nil {
		a.cause = cause
	}
	t.attempts[id] = a
}

func (t *transport) delivered(id raft.ServerID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.attempts, id)
}

// stalls lists those of a leader's members that have taken nothing for too long.
func (t *transport) stalls(term uint64, members []Member) (stalls []Stall) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, m := range members {
		a := t.attempts[m.id()]
		if waited := time.Since(a.since); a.term == term && waited > stallTimeouts*t.group.host.config.ElectionTimeout {
			s := Stall{Member: m, For: waited}
			if a.cause != nil {
				s.Cause = a.cause.Error()
			}
			stalls = append(stalls, s)
		}
	}
	return stalls
}
