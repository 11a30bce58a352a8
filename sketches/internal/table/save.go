package table

import (
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
)

// Save writes the summary, with its entries in their order of arrival.
func (s *Summary) Save(w *codec.Writer) {
	t := &s.Table
	w.Uint(math.Float64bits(s.config.Epsilon))
	w.Uint(s.config.Seed)
	s.totals.Save(w)
	w.Count(t.Floor)
	w.Len(t.Len())
	for i := range t.entries {
		e := &t.entries[i]
		w.Bytes(t.Key(e))
		w.Count(e.Weight)
		w.Count(t.Slack(e))
	}
}

// Load fills an empty summary with at most limit entries. Errors go to r.
func (s *Summary) Load(r *codec.Reader, limit int) {
	if epsilon, seed := math.Float64frombits(r.Uint()), r.Uint(); epsilon != s.config.Epsilon || seed != s.config.Seed {
		r.Failf("it has epsilon %g and seed %d, not %g and %d", epsilon, seed, s.config.Epsilon, s.config.Seed)
	}
	s.totals.Load(r)
	if s.totals.Negative() {
		r.Failf("a slot's total is negative")
	}
	var unclaimed [sketches.Slots]int64
	for _, total := range s.totals.List() {
		unclaimed[total.Slot] = total.Weight
	}
	t := &s.Table
	t.Floor = r.Count()
	for range r.Len(limit) {
		key, weight, slack := r.Bytes(sketches.MaxKeyLen), r.Count(), r.Count()
		hash := sketches.Hash(key, s.config.Seed)
		slot, debt := sketches.SlotOf(hash), t.Floor-slack
		switch {
		case debt < 0 || debt > weight:
			r.Failf("a key's bounds do not fit the floor")
		case !s.totals.Slots().Has(slot) || weight > unclaimed[slot]:
			r.Failf("its keys do not fit its totals")
		case t.Find(key, hash) != nil:
			r.Failf("it lists a key twice")
		}
		if r.Err() != nil {
			return
		}
		unclaimed[slot] -= weight
		e := t.Insert(key, hash)
		e.Weight, e.Debt = weight, debt
	}
}
