package panes

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// condenser is the memory that condensing works in.
type condenser struct {
	table table.Table
	// places has, for each entry of each pane, its key's place in table.
	places []int32
	runs   []run
	// latest has, for everyKey and then each key, its last run's place plus 1.
	latest []int32
	limit  int64
}

// condense makes one pane of neighbours. It joins a key's runs while they weigh
// at most limit together.
func (w *condenser) condense(c *counted, panes []stretch, limit int64) stretch {
	out := stretch{from: panes[0].from, to: panes[len(panes)-1].to, weight: weightOf(panes), condensed: true}
	w.table.Reset()
	w.places = w.places[:0]
	for i := range panes {
		out.uneven = out.uneven || panes[i].uneven
		w.count(&panes[i].entries, c.seed)
	}
	moved := w.table.TrimPlaces(c.capacity)
	out.entries = w.table.Pack()

	w.runs, w.latest, w.limit = w.runs[:0], make([]int32, w.table.Len()-everyKey), limit
	places := w.places
	for i := range panes {
		s := &panes[i]
		s.eachRun(func(r run) {
			if r.key == everyKey {
				w.join(r)
			} else if r.key = moved[places[r.key]]; r.key >= 0 {
				w.join(r)
			}
		})
		places = places[s.entries.Len():]
		// An even pane has had no need of runs of every key.
		for at, step := s.from, max(limit, 1); out.uneven && !s.uneven && at < s.to; {
			length := min(step, s.to-at)
			w.join(run{everyKey, at + 1, at + length, length})
			at += length
		}
	}
	out.runs = slices.Clone(w.runs)
	return out
}

func (w *condenser) count(entries *table.Packed, seed uint64) {
	t, next := &w.table, len(w.places)
	t.Expect(entries)
	t.Floor += entries.Floor
	w.places = slices.Grow(w.places, entries.Len())[:next+entries.Len()]
	entries.Each(func(key []byte, weight, debt int64) {
		at := t.Place(key, sketches.Hash(key, seed))
		e := &t.Entries()[at]
		e.Weight, e.Debt = e.Weight+weight, e.Debt+debt
		w.places[next] = int32(at)
		next++
	})
}

// join adds a run that follows the others of its key.
func (w *condenser) join(r run) {
	latest := &w.latest[r.key-everyKey]
	if *latest > 0 {
		if before := &w.runs[*latest-1]; before.weight+r.weight <= w.limit {
			before.last, before.weight = r.last, before.weight+r.weight
			return
		}
	}
	w.runs = append(w.runs, r)
	*latest = int32(len(w.runs))
}

// eachRun visits the pane's runs. In a block, each event is one.
func (s *stretch) eachRun(visit func(run)) {
	switch {
	case s.condensed:
		for _, r := range s.runs {
			visit(r)
		}
	case !s.uneven:
		for i := range s.to - s.from {
			visit(run{int32(i), s.from + i + 1, s.from + i + 1, 1})
		}
	default:
		at := s.from
		s.entries.Each(func(_ []byte, weight, _ int64) {
			if at++; weight > 0 {
				visit(run{int32(at - s.from - 1), at, at, weight})
				visit(run{everyKey, at, at, weight})
			}
		})
	}
}
