package raftlog

import (
	"sync"

	"github.com/hhcluster/hhcluster/rpc"
)

var (
	errDiskHung = rpc.Errorf(rpc.Unavailable, "this node's disk does not finish its writes")
	errReplaced = rpc.Errorf(rpc.Unavailable, "another node took the lead while this node's disk hung")
)

// succession stands in for Raft's stepping down, which a main loop that waits for
// the disk cannot do. It records that a peer is in a later term.
type succession struct {
	mu   sync.Mutex
	term uint64        // the replica leads in no term before this one
	news chan struct{} // closed when term rises; nil if nobody waits
}

func (s *succession) note(term uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if term <= s.term {
		return
	}
	if s.term = term; s.news != nil {
		close(s.news)
		s.news = nil
	}
}

func (s *succession) ended(term uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return term < s.term
}

// next returns a channel that closes at the next later term. Get it before
// checking that the replica leads, and wait for it beside Raft's answer.
func (s *succession) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.news == nil {
		s.news = make(chan struct{})
	}
	return s.news
}
