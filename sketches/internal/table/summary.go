package table

import (
	"errors"
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

const (
	defaultEpsilon = 0.0001
	minEpsilon     = 1e-7
)

// Complete fills in and checks the Config of an algorithm built on a Summary.
func Complete(c sketches.Config) (sketches.Config, error) {
	if c.Epsilon == 0 {
		c.Epsilon = defaultEpsilon
	}
	if !(c.Epsilon >= minEpsilon && c.Epsilon < 1) {
		return c, fmt.Errorf("epsilon %g is out of range; give the largest error as a share of the total, from 0.0000001 to below 1, such as 0.0001", c.Epsilon)
	}
	if !(c.Confidence >= 0 && c.Confidence <= 1) {
		return c, fmt.Errorf("confidence %g is not a probability; leave it out, since this algorithm's bounds always hold", c.Confidence)
	}
	c.Confidence = 1
	return c, nil
}

// Summary is a table with the totals of its slots: all of a synopsis but the
// rule for when the floor rises.
type Summary struct {
	Table  Table
	config sketches.Config
	totals *totals.Totals
}

// NewSummary returns an empty summary.
func NewSummary(c sketches.Config, slots sketches.Range) Summary {
	return Summary{config: c, totals: totals.New(slots)}
}

// Empty returns a new summary of the same Config and slots.
func (s *Summary) Empty() Summary { return NewSummary(s.config, s.totals.Slots()) }

// Total is the weight of the summary's slots.
func (s *Summary) Total() int64 { return s.totals.Sum() }

// Size is about how many bytes the summary holds.
func (s *Summary) Size() int64 { return 256 + s.Table.Size() + s.totals.Size() }

// MaxSize is about the most that Size says for that many keys of ordinary length.
func MaxSize(entries int64) int64 { return 16<<10 + 112*entries }

// Weigh checks that b is fit to be absorbed, and returns its total weight.
func (s *Summary) Weigh(b *sketches.Batch) (int64, error) {
	var entries, total uint64
	n := b.Len()
	if len(b.Hashes) != n || len(b.Weights) != 0 && len(b.Weights) != n || len(b.Slack) != 0 && len(b.Slack) != n || b.Floor < 0 {
		return 0, fmt.Errorf("%w: the batch came from neither a builder nor Decode", sketches.ErrCorrupt)
	}
	for _, slack := range b.Slack {
		if slack < 0 || slack > b.Floor {
			return 0, fmt.Errorf("%w: the batch has slack that is negative or above its floor", sketches.ErrCorrupt)
		}
	}
	slots := s.totals.Slots()
	for i, hash := range b.Hashes {
		weight := b.Weight(i)
		if weight < 0 {
			return 0, sketches.ErrNoDeletes
		}
		if entries += uint64(weight); entries > math.MaxInt64 {
			return 0, sketches.ErrOverflow
		}
		if k := b.Keys[i]; k.End-k.Start > sketches.MaxKeyLen || uint64(k.Start)+uint64(k.End-k.Start) > uint64(len(b.Data)) {
			return 0, fmt.Errorf("%w: the batch has a key that is too long or outside its data", sketches.ErrCorrupt)
		}
		if !slots.Has(sketches.SlotOf(hash)) {
			return 0, fmt.Errorf("%w: the batch has a key outside slots %d to %d", sketches.ErrCorrupt, slots.Start, slots.End-1)
		}
	}
	for _, t := range b.Totals {
		if t.Weight < 0 {
			return 0, sketches.ErrNoDeletes
		}
		if total += uint64(t.Weight); total > math.MaxInt64 {
			return 0, sketches.ErrOverflow
		}
	}
	if entries > total {
		return 0, fmt.Errorf("%w: the batch's keys outweigh its totals", sketches.ErrCorrupt)
	}
	return int64(total), nil
}

// Begin adds the totals and the floor of a batch of that weight, or changes
// nothing. The caller then has the table absorb its entries.
func (s *Summary) Begin(b *sketches.Batch, weight int64) error {
	if err := s.admit(b.Totals, weight, b.Floor); err != nil {
		return err
	}
	s.Table.Floor += b.Floor
	return nil
}

// Merge adds other, which may be s itself, or changes nothing.
func (s *Summary) Merge(other *Summary) error {
	if s.config.Epsilon != other.config.Epsilon || s.config.Seed != other.config.Seed || s.totals.Slots() != other.totals.Slots() {
		return errors.New("only synopses with the same epsilon, seed and slots can be merged")
	}
	if err := s.admit(other.totals.List(), other.Total(), other.Table.Floor); err != nil {
		return err
	}
	s.Table.Merge(&other.Table)
	return nil
}

func (s *Summary) admit(add []sketches.SlotTotal, weight, floor int64) error {
	// A floor answers to the whole stream's total, which one shard cannot see,
	// so it has its own check. Purges raise it by at most half of the weight.
	purges := (uint64(s.Total()) + uint64(weight)) / 2
	if floors := uint64(s.Table.Floor) + uint64(floor); floors > math.MaxInt64-purges {
		return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
	}
	return s.totals.Add(add)
}

// Narrow gives up the slots outside r.
func (s *Summary) Narrow(r sketches.Range) error {
	if err := s.totals.Narrow(r); err != nil {
		return err
	}
	s.Table.Narrow(r)
	s.Table.Shrink(0)
	return nil
}

// Query answers for the summary's slots. A row's count is its lower bound: the
// weight that was really seen, which light keys cannot inflate.
func (s *Summary) Query(q sketches.Query) sketches.Partial {
	t, total := &s.Table, s.Total()
	floor := min(t.Floor, total)
	bounds := func(e *Entry) (count, lower, upper int64) {
		return e.Weight, e.Weight, e.Weight + min(t.Slack(e), total-e.Weight)
	}
	p := pick.New(q, total, floor)
	for i := range t.entries {
		if e := &t.entries[i]; e.Weight > 0 {
			count, lower, upper := bounds(e)
			p.Offer(t.Key(e), count, lower, upper)
		}
	}
	return p.Partial(s.config.Seed, s.totals.Slots(), func(key []byte, hash uint64) (count, lower, upper int64) {
		if e := t.Find(key, hash); e != nil {
			return bounds(e)
		}
		return 0, 0, floor
	})
}
