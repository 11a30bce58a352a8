package coordinator

import (
	"math/rand/v2"
	"sync"

	"github.com/hhcluster/hhcluster/shard"
)

// sequencer numbers the batches that nobody named, so that this node's own
// retries count once.
type sequencer struct {
	session uint64

	mu     sync.Mutex
	oldest uint64
	// ended has an element for every number from oldest on.
	ended []bool
}

func newSequencer() *sequencer { return &sequencer{session: rand.Uint64(), oldest: 1} }

// begin takes the next number, which is in flight until end.
func (s *sequencer) begin() shard.Sequence {
	s.mu.Lock()
	defer s.mu.Unlock()
	seq := s.oldest + uint64(len(s.ended))
	s.ended = append(s.ended, false)
	return shard.Sequence{Session: s.session, Seq: seq, Oldest: s.oldest}
}

func (s *sequencer) end(q shard.Sequence) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended[q.Seq-s.oldest] = true
	for len(s.ended) > 0 && s.ended[0] {
		s.ended, s.oldest = s.ended[1:], s.oldest+1
	}
}
