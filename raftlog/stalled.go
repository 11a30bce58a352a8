package raftlog

import (
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

// stallTimeouts is how many election timeouts a follower may take nothing before it is reported.
const stallTimeouts = 5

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

// stalls describes those of a leader's members that have taken nothing for too long.
func (t *transport) stalls(term uint64, members []Member) (stalls map[rpc.NodeID]string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, m := range members {
		a := t.attempts[m.id()]
		if waited := time.Since(a.since); a.term == term && waited > stallTimeouts*t.group.host.config.ElectionTimeout {
			cause := "no answer yet"
			if a.cause != nil {
				cause = a.cause.Error()
			}
			if stalls == nil {
				stalls = map[rpc.NodeID]string{}
			}
			stalls[m.Node] = fmt.Sprintf("%v (%s)", waited.Round(time.Second), cause)
		}
	}
	return stalls
}
