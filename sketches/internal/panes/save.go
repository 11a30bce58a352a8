package panes

import (
	"bytes"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// mostPanes is more panes than any window has. It bounds what Load allocates.
const mostPanes = 1 << 16

func (t *timed) Size() (size int64) {
	for _, p := range t.panes {
		size += p.size()
	}
	return size
}

func (p *pane) size() int64 {
	size := perPane + p.entries.Size() + 8*int64(cap(p.dropped))
	for _, grid := range p.grids {
		size += int64(cap(grid))
	}
	return size
}

func (t *timed) Save(w *codec.Writer) {
	t.clock.save(w)
	w.Len(len(t.panes))
	for _, p := range t.panes {
		p.save(w, t.clock.spread)
	}
}

func (p *pane) save(w *codec.Writer, spread bool) {
	w.Int(p.first)
	w.Int(p.last)
	w.Int(p.total)
	w.Count(p.volume)
	w.Count(int64(p.folded))
	p.entries.Save(w)
	w.Len(len(p.grids))
	for _, grid := range p.grids {
		w.Bytes(grid)
	}
	if spread {
		w.Len(len(p.dropped))
		for _, weight := range p.dropped {
			w.Count(weight)
		}
	}
}

func loadPane(r *codec.Reader, spread, deletes bool) *pane {
	p := &pane{first: loadTime(r), last: loadTime(r), total: r.Int(), volume: r.Count()}
	folded := r.Count()
	p.entries.Load(r, p.volume, deletes)
	for range r.Len(mostPanes) {
		p.grids = append(p.grids, bytes.Clone(r.Bytes(math.MaxInt)))
	}
	if spread {
		p.dropped = make([]int64, r.Len(sketches.Slots))
		for slot := range p.dropped {
			p.dropped[slot] = r.Count()
		}
	}
	if p.folded = int(folded); p.total > p.volume || p.total < -p.volume || folded > int64(p.entries.Len()) {
		r.Failf("a pane contradicts itself")
	}
	return p
}

func (t *timed) Load(r *codec.Reader) {
	t.clock.load(r)
	before := int64(math.MinInt64)
	for i := r.Len(mostPanes); i > 0 && r.Err() == nil; i-- {
		p := loadPane(r, t.clock.spread, t.counter.deletes())
		if p.first <= before || !t.holds(p) {
			r.Failf("a pane is out of order")
		} else if err := t.counter.check(p); err != nil {
			r.Failf("%v", err)
		}
		before, t.panes = p.last, append(t.panes, p)
	}
	if e := t.clock.aside; t.volume(t.panes) < 0 || e != nil && e.weight < 0 && !t.counter.deletes() {
		r.Failf("its weights are out of range")
	}
}

func (c *counted) Size() (size int64) {
	for i := range c.panes {
		size += perPane + c.panes[i].entries.Size() + perRun*int64(cap(c.panes[i].runs))
	}
	return size
}

func (c *counted) Save(w *codec.Writer) {
	w.Count(c.head)
	w.Len(len(c.panes))
	for i := range c.panes {
		s := &c.panes[i]
		w.Count(s.from)
		w.Count(s.to)
		w.Count(s.weight)
		w.Bool(s.uneven)
		w.Bool(s.condensed)
		s.entries.Save(w)
		w.Len(len(s.runs))
		for _, r := range s.runs {
			w.Count(int64(r.key - everyKey))
			w.Count(r.first - s.from)
			w.Count(r.last - r.first)
			w.Count(r.weight)
		}
	}
}

func (c *counted) Load(r *codec.Reader) {
	c.head = r.Count()
	for i := r.Len(mostPanes); i > 0 && r.Err() == nil; i-- {
		s := stretch{from: r.Count(), to: r.Count(), weight: r.Count(), uneven: r.Bool(), condensed: r.Bool()}
		s.entries.Load(r, s.weight, false)
		s.loadRuns(r)
		events := s.to - s.from
		if events <= 0 || !s.uneven && s.weight != events || len(c.panes) > 0 && s.from != c.panes[len(c.panes)-1].to ||
			!s.condensed && (int64(s.entries.Len()) != events || s.entries.Floor > 0 || len(s.runs) > 0) {
			r.Failf("a pane is out of order or contradicts itself")
		}
		c.panes = append(c.panes, s)
	}
	if n := len(c.panes); n > 0 && c.panes[n-1].to != c.head || weightOf(c.panes) < 0 {
		r.Failf("its panes do not fit its length")
	}
}

func (s *stretch) loadRuns(r *codec.Reader) {
	var keys, whole int64
	for i := r.Len(math.MaxInt); i > 0 && r.Err() == nil; i-- {
		key, first := r.Count(), window.Sum(s.from, r.Count())
		last, weight := window.Sum(first, r.Count()), r.Count()
		if key == 0 {
			whole = window.Sum(whole, weight)
		} else {
			keys = window.Sum(keys, weight)
		}
		if key > int64(s.entries.Len()) || first <= s.from || last < first || last > s.to || keys|whole < 0 || max(keys, whole) > s.weight {
			r.Failf("a run lies outside its pane")
		}
		s.runs = append(s.runs, run{key: int32(key) + everyKey, first: first, last: last, weight: weight})
	}
}
