package itemsets

import (
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// state is what a walk needs besides the buffer.
type state struct {
	slots   sketches.Range
	seed    uint64
	maxSize int
	width   int64 // of a bucket
	budget  budget

	// total is the weight of the whole stream, and folded the part of it that
	// is no longer in the buffer.
	total, folded int64
	trie          *trie
	// floors is the most that a set which the trie lacks has of folded.
	floors bySize
	// closed means that only the sets in the trie are counted.
	closed bool
}

// view is a synopsis at one moment.
type view struct {
	state
	baskets *sketches.Events
}

type synopsis struct {
	state
	buffer  buffer
	scratch sketches.Scratch
	memory  int64 // of the whole stream
}

func newSynopsis(c sketches.Config, home sketches.Home) *synopsis {
	return &synopsis{
		state: state{
			slots: home.Slots, seed: c.Seed, maxSize: c.MaxSize, width: table.Width(c.Epsilon),
			budget: newBudget(c.Memory, home.Slots), trie: &trie{},
		},
		scratch: home.Scratch, memory: c.Memory,
	}
}

// room is the synopsis's memory, of which three quarters are for the buffer and
// one for the trie. It shrinks with the share of slots only down to a limit,
// because even a small shard receives much of each basket.
func (s *synopsis) room() int64 { return shareOf(s.memory, s.slots, 4) }

// Apply folds a full buffer into the trie before it adds b, and never in the
// middle of b. One batch thus costs at most one walk, and a file's last batch is
// not folded at all.
func (s *synopsis) Apply(b *sketches.Batch) error {
	total, err := totalAfter(s.total, b)
	if err != nil {
		return err
	}
	if s.TakesLong(b) {
		if err := s.fold(); err != nil {
			return err
		}
	}
	s.buffer.add(&b.Events, b.Hashes)
	s.total = total
	return nil
}

// TakesLong implements sketches.Deferrer.
func (s *synopsis) TakesLong(*sketches.Batch) bool { return s.buffer.footprint >= s.room()/4*3 }

// Checker implements sketches.Deferrer.
func (s *synopsis) Checker() func(*sketches.Batch) error {
	total := s.total
	return func(b *sketches.Batch) (err error) {
		total, err = totalAfter(total, b)
		return err
	}
}

// totalAfter adds b's weight to total, or returns total and why b is refused.
func totalAfter(total int64, b *sketches.Batch) (int64, error) {
	weight, err := weigh(b)
	if err != nil {
		return total, err
	}
	if weight > math.MaxInt64-total {
		return total, fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
	}
	return total + weight, nil
}

// weigh checks b, and returns the weight of the whole batch that it is a part of.
func weigh(b *sketches.Batch) (int64, error) {
	if n := b.Len(); b.Floor != 0 || len(b.Hashes) != n || len(b.Weights) != 0 && len(b.Weights) != n {
		return 0, fmt.Errorf("%w: itemsets needs exact weights, from a builder or Decode", sketches.ErrCorrupt)
	}
	var sum int64
	for i, k := range b.Keys {
		switch weight := b.Weight(i); {
		case k.End < k.Start || k.End-k.Start > sketches.MaxKeyLen || int(k.End) > len(b.Data):
			return 0, fmt.Errorf("%w: the batch has a key that is too long or outside its data", sketches.ErrCorrupt)
		case weight < 0:
			return 0, sketches.ErrNoDeletes
		case weight > math.MaxInt64-sum:
			return 0, sketches.ErrOverflow
		default:
			sum += weight
		}
	}
	return max(sum, b.Baskets), nil
}

// fold moves the buffer into the trie. A set stays if it may weigh more than the
// number of buckets so far. Where a cut has raised a floor above that, the
// cutoff goes on from there.
func (s *synopsis) fold() error {
	buckets := s.total / s.width
	cutoffs, b := s.floors.raise(buckets-s.folded/s.width, 0).atLeast(buckets), s.budget
	if s.closed {
		cutoffs, b = bySize{}.raise(-1, 0), unlimited()
	}
	// A query that holds this trie also reads this buffer's text.
	inUse := s.trie.borrowed.Load() > 0
	if err := s.rewrite(s.buffer.events(), cutoffs, b, false); err != nil {
		return err
	}
	if s.folded = s.total; inUse || s.buffer.footprint > 2*s.room() {
		s.buffer = buffer{}
	} else {
		s.buffer.reset()
	}
	return nil
}

// rewrite replaces the trie by the result of a walk with those baskets.
func (s *synopsis) rewrite(e *sketches.Events, cutoffs bySize, b budget, blank bool) error {
	g := newSetGen(&view{s.state, e}, cutoffs[1])
	_, err := g.within(cutoffs, b, func(trial bool) (a attempt) {
		if !trial {
			a.out = s.newTrieWriter()
			a.out.blank = blank
		}
		return a
	})
	if err != nil {
		return err
	}
	var items [][]byte
	for _, n := range g.levels[1].nodes {
		items = append(items, g.buffer.names[n.item])
	}
	t, err := g.out.finish(items, g.root)
	if err != nil {
		return err
	}
	s.trie.release()
	s.trie, s.floors = t, g.dropped
	return nil
}

func (s *synopsis) newTrieWriter() *trieWriter {
	return &trieWriter{home: sketches.Home{Scratch: s.scratch}, limit: s.room() / 4}
}

// Narrow gives up the sets whose first item is outside r.
func (s *synopsis) Narrow(r sketches.Range) error {
	if r.Start < s.slots.Start || r.End > s.slots.End || r.Len() <= 0 {
		return fmt.Errorf("slots %d to %d are not a part of slots %d to %d", r.Start, r.End-1, s.slots.Start, s.slots.End-1)
	}
	s.slots, s.budget = r, newBudget(s.memory, r)
	s.buffer = s.buffer.within(r, s.seed)
	return s.rewrite(new(sketches.Events), s.floors, unlimited(), false)
}

// Size is about how many bytes of memory the synopsis holds.
func (s *synopsis) Size() int64 { return 512 + s.buffer.baskets.Size() + s.trie.size() }
