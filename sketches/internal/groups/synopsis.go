package groups

import (
	"bytes"
	"fmt"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

const (
	name    = "groups"
	version = 1
	// shares is how many times its share of the stream's counters a shard keeps.
	shares = 2
	// fewEvents is how many events are not worth a fold, however small the summary.
	fewEvents = 256
)

// Over returns the grouped form of frequent, with no window.
func Over(frequent sketches.Algorithm) sketches.Algorithm {
	a := frequent
	a.Shape = sketches.Grouped
	a.New = func(c sketches.Config, home sketches.Home) sketches.Synopsis {
		return &synopsis{config: c, rules: NewRules(c, home.Slots, shares)}
	}
	a.MaxSize = func(c sketches.Config) int64 { return 16<<10 + 2*NewRules(c, sketches.AllSlots(), shares).MaxSize() }
	return a
}

type synopsis struct {
	config sketches.Config
	rules  Rules
	// total is the weight of the slots, and known one that the whole stream has at least.
	total, known int64
	// summary is empty before the first fold.
	summary []byte
	events  table.Packed
}

func (s *synopsis) part() Part {
	events := s.events // Its bytes are only ever appended to.
	if len(s.summary) == 0 {
		return Part{Events: &events}
	}
	return Part{Summaries: [][]byte{s.summary}, Events: &events}
}

// Apply takes amortised time in proportion to the batch, since it folds only once
// the events have grown to half of the summary.
func (s *synopsis) Apply(b *sketches.Batch) error {
	if !b.Grouped || b.Floor != 0 || len(b.Hashes) != b.Len() {
		return fmt.Errorf("%w: the batch was not built for a grouped stream", sketches.ErrCorrupt)
	}
	var weight int64
	keyBytes := 0
	for i, hash := range b.Hashes {
		if b.Weight(i) < 0 {
			return sketches.ErrNoDeletes
		}
		if !s.rules.slots.Has(sketches.SlotOf(hash)) {
			return fmt.Errorf("%w: the batch has a group outside slots %v", sketches.ErrCorrupt, s.rules.slots)
		}
		weight, keyBytes = window.Sum(weight, b.Weight(i)), keyBytes+len(b.Key(i))
	}
	if window.Sum(s.total, weight) < 0 {
		return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
	}
	s.total += weight
	s.known += min(max(weight, b.Whole), math.MaxInt64-s.known)
	if s.events.Len()+b.Len() > fewEvents && s.events.Bytes()+keyBytes > len(s.summary)/2 {
		s.fold(b)
		return nil
	}
	for i := range b.Len() {
		s.events.Add(b.Key(i), b.Weight(i), 0)
	}
	return nil
}

func (s *synopsis) fold(b *sketches.Batch) {
	s.summary, s.events = s.rules.Fold(s.part(), b, s.known), table.Packed{}
}

func (s *synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.Detach(q)() }

func (s *synopsis) Detach(q sketches.Query) func() (sketches.Partial, error) {
	rules, part, total, err := s.rules, s.part(), s.total, q.Check(s.config)
	return func() (sketches.Partial, error) {
		if err != nil {
			return sketches.Partial{}, err
		}
		return rules.Answer([]Part{part}, total, q), nil
	}
}

func (s *synopsis) Narrow(r sketches.Range) error {
	if err := totals.New(s.rules.slots).Narrow(r); err != nil {
		return err
	}
	s.fold(nil)
	s.rules = NewRules(s.config, r, shares)
	s.summary, s.total = s.rules.Narrow(s.summary)
	s.fold(nil)
	return nil
}

func (s *synopsis) Size() int64 { return 512 + int64(cap(s.summary)) + s.events.Size() }

// settings is what a saved synopsis and the one that loads it must agree on.
func (s *synopsis) settings() []uint64 {
	c, slots := &s.config, s.rules.slots
	return []uint64{math.Float64bits(c.Epsilon), c.Seed, uint64(c.MaxGroups), uint64(slots.Start), uint64(slots.End)}
}

func (s *synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, name, version)
	for _, setting := range s.settings() {
		w.Uint(setting)
	}
	w.Count(s.total)
	w.Count(s.known)
	w.Bytes(s.summary)
	s.events.Save(w)
	return w.Close()
}

func (s *synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, name, version)
	for _, setting := range s.settings() {
		if r.Uint() != setting {
			r.Failf("it has another epsilon, seed, number of groups or slots")
		}
	}
	loaded := synopsis{config: s.config, rules: s.rules, total: r.Count(), known: r.Count(), summary: bytes.Clone(r.Bytes(math.MaxInt))}
	loaded.events.Load(r, loaded.total, false)
	if err := s.rules.Check(loaded.part(), loaded.total, loaded.known); err != nil {
		r.Failf("%v", err)
	}
	if err := r.Close(); err != nil {
		return err
	}
	*s = loaded
	return nil
}
