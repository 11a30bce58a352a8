// Package lossy is Manku and Motwani's Lossy Counting, with weights.
//
// The stream is divided into buckets that weigh 1/epsilon each. After a bucket
// ends, the keys whose upper bound is no more than the number of buckets so far
// are dropped. The gap between a key's bounds is therefore at most epsilon
// times the total, and on skewed streams few keys are held. A weight may span
// any number of buckets at no extra cost.
package lossy

import (
	"fmt"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const (
	name    = "lossy"
	version = 1

	// chunk is the most entries absorbed between chances to prune. It bounds
	// what one huge batch can add, and takes an ordinary one whole.
	chunk = 1 << 16
	// pruneCost is the most entries that pruning may visit per entry absorbed.
	pruneCost = 4
)

var errOverflow = fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)

// Algorithm describes lossy. Its New returns a *Synopsis.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Summed,
		Takes:    []string{"epsilon", "confidence"},
		Spills:   func(sketches.Config) (width, depth int, ok bool) { return 0, 0, true },
		Complete: table.Complete,
		New: func(c sketches.Config, home sketches.Home) sketches.Synopsis {
			return &Synopsis{summary: table.NewSummary(c, home.Slots), width: table.Width(c.Epsilon)}
		},
		// The paper's worst case is ln(εN)/ε keys, and needs a stream built for
		// the purpose. Its bound for independent draws is 7/ε.
		MaxSize: func(c sketches.Config) int64 { return table.MaxSize(7*table.Width(c.Epsilon) + chunk) },
	}
}

// Synopsis is the sketches.Synopsis of lossy.
type Synopsis struct {
	summary table.Summary
	width   int64 // of a bucket
	// seen is all the weight ever applied or paid for a floor. Unlike the total it survives Narrow,
	// so that pruning goes on at the same pace after a split.
	seen int64
	// pruned is how many buckets had ended at the last pruning, and absorbed
	// how many entries have come since.
	pruned, absorbed int64
}

// Apply adds a batch, in amortised time proportional to its entries.
func (s *Synopsis) Apply(b *sketches.Batch) error {
	if b.Floor != 0 && !b.Spilled {
		return fmt.Errorf("%w: lossy needs exact weights, and the batch has a floor", sketches.ErrCorrupt)
	}
	weight, err := s.summary.Weigh(b)
	if err != nil {
		return err
	}
	// The weight that the batch left out pays for its floor. Some of that went to
	// other shards, so here the floor counts as that many buckets at least.
	var unlisted, due int64
	if b.Spilled {
		unlisted = b.SpilledWeight()
		due = max(unlisted, min(b.Floor, math.MaxInt64/s.width)*s.width)
	}
	if b.Floor > due/s.width || weight-unlisted > math.MaxInt64-s.seen-due {
		return errOverflow
	}
	if err := s.summary.Begin(b, weight); err != nil {
		return err
	}
	s.seen += due
	seen := s.seen + weight - unlisted
	for from := 0; from < b.Len(); from += chunk {
		to := min(from+chunk, b.Len())
		s.summary.Table.Absorb(b, from, to)
		for i := from; i < to; i++ {
			s.seen += b.Weight(i)
		}
		s.prune(to - from)
	}
	s.seen = seen
	return nil
}

// Merge adds the events of another synopsis of the same Config and slots. It
// changes nothing when it returns an error.
func (s *Synopsis) Merge(other *Synopsis) error {
	if other.seen > math.MaxInt64-s.seen {
		return errOverflow
	}
	if err := s.summary.Merge(&other.summary); err != nil {
		return err
	}
	s.seen += other.seen
	s.prune(other.summary.Table.Len())
	return nil
}

// prune notes that n entries were absorbed. It drops the light keys once a
// bucket has ended and enough entries have come to pay for a pass.
func (s *Synopsis) prune(n int) {
	t, buckets := &s.summary.Table, s.seen/s.width
	s.absorbed = min(s.absorbed+int64(n), int64(t.Len()))
	// Keys of no weight end no bucket, but must not pile up.
	due := buckets > s.pruned || s.absorbed >= s.width
	if !due || s.absorbed*pruneCost < int64(t.Len()) {
		return
	}
	s.pruned, s.absorbed = buckets, 0
	// The floor rises only as far as the heaviest key that leaves, so a table
	// that has dropped nothing stays exact.
	rise := int64(-1)
	for _, e := range t.Entries() {
		if surplus := e.Surplus(); surplus <= buckets-t.Floor {
			rise = max(rise, surplus)
		}
	}
	if rise >= 0 {
		t.Raise(rise, nil)
	}
}

// Query answers for the synopsis's slots. A row's count is its lower bound.
func (s *Synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.summary.Query(q), nil }

// Narrow gives up the slots outside r.
func (s *Synopsis) Narrow(r sketches.Range) error { return s.summary.Narrow(r) }

// Size is about how many bytes of memory the synopsis holds.
func (s *Synopsis) Size() int64 { return s.summary.Size() }

// Save writes the state.
func (s *Synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, name, version)
	s.summary.Save(w)
	w.Count(s.seen)
	w.Count(s.pruned)
	w.Count(s.absorbed)
	return w.Close()
}

// Load replaces the state with what Save wrote, or changes nothing.
func (s *Synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, name, version)
	loaded := Synopsis{summary: s.summary.Empty(), width: s.width}
	loaded.summary.Load(r, math.MaxInt32)
	loaded.seen, loaded.pruned, loaded.absorbed = r.Count(), r.Count(), r.Count()
	buckets := loaded.seen / s.width
	if loaded.seen < loaded.summary.Total() || max(loaded.summary.Table.Floor, loaded.pruned) > buckets || loaded.absorbed > math.MaxInt32 {
		r.Failf("its buckets do not fit its total")
	}
	if err := r.Close(); err != nil {
		return err
	}
	*s = loaded
	return nil
}
