package panes

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// condense makes one pane of neighbours. It joins a key's runs while they weigh
// at most limit together.
func (c *counted) condense(panes []stretch, limit int64) stretch {
	out := stretch{from: panes[0].from, to: panes[len(panes)-1].to, weight: weightOf(panes), condensed: true}
	var t table.Table
	places := make([][]int32, len(panes))
	for i := range panes {
		s := &panes[i]
		out.uneven = out.uneven || s.uneven
		t.Floor += s.entries.Floor
		places[i] = make([]int32, 0, s.entries.Len())
		s.entries.Each(func(key []byte, weight, debt int64) {
			at := t.Place(key, sketches.Hash(key, c.seed))
			e := &t.Entries()[at]
			e.Weight, e.Debt = e.Weight+weight, e.Debt+debt
			places[i] = append(places[i], int32(at))
		})
	}
	moved := t.TrimPlaces(c.capacity)
	out.entries = t.Pack()

	j := joiner{limit: limit, latest: make([]int32, t.Len()-everyKey)}
	for i := range panes {
		panes[i].eachRun(func(r run) {
			if r.key != everyKey {
				if r.key = moved[places[i][r.key]]; r.key < 0 {
					return
				}
			}
			j.add(r)
		})
	}
	out.runs = slices.Clone(j.runs)
	return out
}

// eachRun visits the pane's runs. In a block, each event is one.
func (s *stretch) eachRun(visit func(run)) {
	for _, r := range s.runs {
		visit(r)
	}
	if s.condensed {
		return
	}
	r := run{first: s.from, last: s.from, key: -1}
	s.entries.Each(func(_ []byte, weight, _ int64) {
		if r = (run{r.key + 1, r.first + 1, r.last + 1, weight}); weight > 0 {
			visit(r)
			visit(run{everyKey, r.first, r.last, weight})
		}
	})
}

// joiner joins runs that come in order for each key.
type joiner struct {
	limit int64
	runs  []run
	// latest has, for everyKey and then each key, its last run's place plus 1.
	latest []int32
}

func (j *joiner) add(r run) {
	latest := &j.latest[r.key-everyKey]
	if *latest > 0 {
		if before := &j.runs[*latest-1]; before.weight+r.weight <= j.limit {
			before.last, before.weight = r.last, before.weight+r.weight
			return
		}
	}
	j.runs = append(j.runs, r)
	*latest = int32(len(j.runs))
}
