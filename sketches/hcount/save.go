package hcount

import (
	"io"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
)

// A sketch is saved in the first version until it has applied a Spilled batch.
const (
	firstVersion   = 1
	spilledVersion = 2
)

// Save writes the state. Equal histories give equal bytes.
func (s *Synopsis) Save(to io.Writer) error {
	version := uint64(firstVersion)
	if s.spilled.floor > 0 {
		version = spilledVersion
	}
	w := codec.NewWriter(to, name, version)
	for _, setting := range s.settings() {
		w.Uint(setting)
	}
	s.totals.Save(w)
	w.Bool(s.deleted)
	w.Len(len(s.held.entries))
	for i := range s.held.entries {
		e := &s.held.entries[i]
		w.Bytes(s.held.key(e))
		w.Int(e.lower)
		w.Int(e.upper)
	}
	w.Bool(s.table != nil)
	if s.table != nil {
		s.saveTable(w)
	}
	if version == spilledVersion {
		s.saveSpilled(w)
	}
	return w.Close()
}

// settings is what a saved sketch and the one that loads it must agree on.
func (s *Synopsis) settings() []uint64 {
	return []uint64{math.Float64bits(s.config.Epsilon), math.Float64bits(s.config.Confidence), s.config.Seed, uint64(s.family.Len())}
}

// saveTable writes the table, and all that exists only beside one.
func (s *Synopsis) saveTable(w *codec.Writer) {
	var inherited []int64
	if s.inherited != nil {
		inherited = make([]int64, len(s.table.Cells))
		s.inherited.addTo(inherited, 1)
	}
	for _, cells := range [][]int64{s.table.Cells, inherited, s.absent.debts} {
		w.Ints(cells)
	}
	w.Bool(s.tainted)
	w.Bool(s.absent.doubtful)
	w.Count(s.absent.floor)
	w.Count(s.absent.credit)
}

// Load replaces the state with what Save wrote for the same settings and
// slots. On an error nothing changes.
func (s *Synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, name, spilledVersion)
	for _, setting := range s.settings() {
		if r.Uint() != setting {
			r.Failf("it has another epsilon, confidence, seed or shape")
		}
	}
	loaded := newSketch(s.config, s.totals.Slots())
	loaded.totals.Load(r)
	loaded.deleted = r.Bool()
	loaded.loadCandidates(r)
	if r.Bool() {
		loaded.loadTable(r)
	}
	if r.Version() == spilledVersion {
		loaded.loadSpilled(r)
	}
	if loaded.span = loaded.measure(); !loaded.span.Fits() {
		r.Failf("its counts overflow")
	}
	if err := r.Close(); err != nil {
		return err
	}
	*s = *loaded
	return nil
}

func (s *Synopsis) loadCandidates(r *codec.Reader) {
	for range r.Len(capacity(s.config)) {
		key, b := r.Bytes(sketches.MaxKeyLen), bounds{r.Int(), r.Int()}
		hash := sketches.Hash(key, s.config.Seed)
		if b.lower < -unbounded || b.lower > b.upper || !s.totals.Slots().Has(sketches.SlotOf(hash)) || s.held.find(key, hash) != nil {
			r.Failf("a key is repeated, outside its slots or has impossible bounds")
		}
		if r.Err() != nil {
			return
		}
		s.held.add(key, hash, b, 0)
	}
}

func (s *Synopsis) loadTable(r *codec.Reader) {
	cells, inherited := r.Ints(s.family.Len()), r.Ints(s.family.Len())
	s.absent.debts = r.Ints(s.family.Width())
	if cells == nil || s.absent.debts != nil && slices.Min(s.absent.debts) < 0 {
		r.Failf("its table is missing or a debt is negative")
		return
	}
	s.table = &grid.Table{Family: s.family, Cells: cells}
	if inherited != nil {
		s.inherited = pack(inherited)
	}
	s.tainted, s.absent.doubtful = r.Bool(), r.Bool()
	s.absent.floor, s.absent.credit = r.Count(), r.Count()
}

func (s *Synopsis) saveSpilled(w *codec.Writer) {
	w.Count(s.spilled.floor)
	w.Count(s.spilled.weight)
	w.Ints(s.spilled.cells)
	for i := range s.held.entries {
		w.Count(s.held.entries[i].spared)
	}
}

func (s *Synopsis) loadSpilled(r *codec.Reader) {
	s.spilled = spilled{r.Count(), r.Count(), r.Ints(s.family.Len())}
	if s.spilled.floor == 0 || s.spilled.cells != nil && slices.Min(s.spilled.cells) < 0 {
		r.Failf("it has spilled nothing, or less than nothing")
	}
	for i := range s.held.entries {
		e := &s.held.entries[i]
		if e.spared = r.Count(); e.spared > s.spilled.floor {
			r.Failf("a key's bounds do not fit the floor")
		}
	}
}
