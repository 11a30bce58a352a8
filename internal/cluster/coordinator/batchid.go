package coordinator

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/shard"
)

// RequestID makes a request safe to retry. With the zero value a retry counts again.
type RequestID struct {
	// Name is an id that the user chose, and Digest a hash of what it names.
	Name   string
	Digest uint64
	// Since, if not zero, is that of the job that Name belongs to.
	Since int64
	// Sequence, if its Session is not zero, is the sender's number for the request.
	Sequence shard.Sequence
	// Range, if not zero, is the part of a source that the request's one batch was made of.
	Range position.Range
}

func (r *RequestID) isZero() bool { return r.Name == "" && r.Sequence.Session == 0 && r.Range.IsZero() }

// batchID is the id of the request's i'th batch, or zero if it gave none. The
// same id never stands for batches of two streams. A retry may reach a node of
// another release, so the way in which ids are made must never change.
func (l *Load) batchID(i int) (id shard.BatchID) {
	r := &l.id
	if r.isZero() {
		return id
	}
	if !r.Range.IsZero() {
		return shard.BatchID{Range: r.Range, Origin: l.stream.origin()}
	}
	text := binary.LittleEndian.AppendUint64(make([]byte, 0, 64), l.stream.origin())
	text = binary.LittleEndian.AppendUint64(text, uint64(i))
	if r.Name == "" {
		id.Sequence = r.Sequence
		id.Sequence.Session = xxh3.HashSeed(text, r.Sequence.Session)
		return id
	}
	// With the shape in the digest, a retry that another release would cut
	// differently is refused rather than counted in part.
	id.Name.Digest, id.Since = r.Digest^l.shape, r.Since
	if i > 0 {
		// Only the first batch claims the name itself. Later ones include the digest,
		// so that they cannot collide with those of another body under this name.
		text = binary.LittleEndian.AppendUint64(text, id.Name.Digest)
	}
	id.Name.Hash = xxh3.Hash128(append(text, r.Name...)).Bytes()
	return id
}

// origin is the id that a stream's batch ids are made with. A restore keeps it.
func (s *Stream) origin() uint64 { return cmp.Or(s.Origin, s.ID) }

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
