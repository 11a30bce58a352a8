// Package window holds what the sliding windows share.
//
// A windowed stream is not cut by key. It lives whole with the owner of one
// slot, its anchor, whose log puts its events in one order under one clock.
package window

import (
	"fmt"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

const version = 1

// State is a whole window.
type State interface {
	// Apply adds a batch that Check has passed, or changes nothing.
	Apply(b *sketches.Batch) error
	// Detacher is given a checked query, whose Last is filled in.
	sketches.Detacher
	Size() int64
	Save(w *codec.Writer)
	// Load fills an empty State. Errors go to r.
	Load(r *codec.Reader)
}

// Anchor is the slot whose owner holds a windowed stream. A cluster draws each
// stream's seed, so the streams spread over its shards.
func Anchor(c sketches.Config) sketches.Range {
	slot := sketches.SlotOf(sketches.Hash(nil, c.Seed))
	return sketches.Range{Start: slot, End: slot + 1}
}

// New returns an empty window for a. Away from its anchor it stays empty, and
// answers for no slot.
func New(a sketches.Algorithm, c sketches.Config, home sketches.Home, empty func() State) sketches.Synopsis {
	s := &synopsis{algorithm: a, config: c, slots: home.Slots, empty: empty}
	if s.slots.Has(Anchor(c).Start) {
		s.state = empty()
	}
	return s
}

type synopsis struct {
	algorithm sketches.Algorithm
	config    sketches.Config
	slots     sketches.Range
	empty     func() State
	state     State // nil away from the anchor
}

func (s *synopsis) Apply(b *sketches.Batch) error {
	if s.state == nil {
		return fmt.Errorf("%w: the window lives in slot %d, outside slots %v", sketches.ErrCorrupt, Anchor(s.config).Start, s.slots)
	}
	if err := Check(s.algorithm, s.config, b); err != nil {
		return err
	}
	return s.state.Apply(b)
}

func (s *synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.Detach(q)() }

func (s *synopsis) Detach(q sketches.Query) func() (sketches.Partial, error) {
	if err := q.Check(s.config); err != nil || s.state == nil {
		return func() (sketches.Partial, error) { return sketches.Partial{}, err }
	}
	if q.Last.IsZero() {
		q.Last = s.config.Window
	}
	return s.state.Detach(q)
}

func (s *synopsis) Narrow(r sketches.Range) error {
	if err := totals.New(s.slots).Narrow(r); err != nil {
		return err
	}
	if s.slots = r; !r.Has(Anchor(s.config).Start) {
		s.state = nil
	}
	return nil
}

func (s *synopsis) Size() int64 {
	const own = 512
	if s.state == nil {
		return own
	}
	return own + s.state.Size()
}

func (s *synopsis) name() string { return "window of " + s.algorithm.Name }

// settings is what a saved window and the one that loads it must agree on.
func (s *synopsis) settings() []uint64 {
	c := &s.config
	return []uint64{math.Float64bits(c.Epsilon), c.Seed, uint64(c.Window.Duration), uint64(c.Window.Events), uint64(s.slots.Start), uint64(s.slots.End)}
}

func (s *synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, s.name(), version)
	for _, setting := range s.settings() {
		w.Uint(setting)
	}
	if s.state != nil {
		s.state.Save(w)
	}
	return w.Close()
}

func (s *synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, s.name(), version)
	for _, setting := range s.settings() {
		if r.Uint() != setting {
			r.Failf("it has another epsilon, seed, length or slots")
		}
	}
	var loaded State
	if s.state != nil {
		loaded = s.empty()
		loaded.Load(r)
	}
	if err := r.Close(); err != nil {
		return err
	}
	s.state = loaded
	return nil
}

// TakesLong implements sketches.Deferrer, for a State that does.
func (s *synopsis) TakesLong(b *sketches.Batch) bool {
	slow, ok := s.state.(sketches.Deferrer)
	return ok && slow.TakesLong(b)
}

// Checker implements sketches.Deferrer, for a State that does.
func (s *synopsis) Checker() func(*sketches.Batch) error {
	if s.state == nil {
		return s.Apply // It refuses every batch.
	}
	check := s.state.(sketches.Deferrer).Checker()
	return func(b *sketches.Batch) error {
		if err := Check(s.algorithm, s.config, b); err != nil {
			return err
		}
		return check(b)
	}
}
