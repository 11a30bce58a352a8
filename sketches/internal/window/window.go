// Package window holds what the sliding windows share.
//
// A time window whose Config is Spread is cut by key. Any other window lives whole
// with the owner of one slot, its anchor, whose log puts its events in one order
// under one clock.
package window

import (
	"fmt"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

// State is a whole window.
type State interface {
	// Apply adds a batch that Check has passed, or changes nothing.
	Apply(b *sketches.Batch) error
	// Detacher is given a checked query, whose Last is filled in unless it HasTimeline.
	sketches.Detacher
	Size() int64
	Save(w *codec.Writer)
	// Load fills an empty State. Errors go to r.
	Load(r *codec.Reader)
}

// Divisible is the State of a window that is cut by key.
type Divisible interface {
	// Narrow returns the part for some of the slots, and leaves the State as it was.
	Narrow(r sketches.Range) (State, error)
}

// Expirer is a State that can forget old events without a write.
type Expirer interface {
	// Expired reports whether Expire would free anything.
	Expired(wall int64) bool
	// Expire forgets what a write would forget at that time, in Unix milliseconds.
	Expire(wall int64)
}

// Anchor is the slot whose owner holds a windowed stream. A cluster draws each
// stream's seed, so the streams spread over its shards.
func Anchor(c sketches.Config) sketches.Range {
	slot := sketches.SlotOf(sketches.Hash(nil, c.Seed))
	return sketches.Range{Start: slot, End: slot + 1}
}

// New returns an empty window for a. One that has an anchor stays empty away from
// it, and answers for no slot. empty is given the slots whose keys the State takes.
func New(a sketches.Algorithm, c sketches.Config, home sketches.Home, empty func(sketches.Range) State) sketches.Synopsis {
	s := &synopsis{algorithm: a, config: c, slots: home.Slots, empty: empty}
	if c.Spread || s.slots.Has(Anchor(c).Start) {
		s.state = empty(s.keys())
	}
	return s
}

// keys is the slots whose keys the state holds.
func (s *synopsis) keys() sketches.Range {
	if s.config.Spread {
		return s.slots
	}
	return sketches.AllSlots()
}

// version is 2 only for what release 1 must not read.
func (s *synopsis) version() uint64 {
	if s.config.Spread {
		return 2
	}
	return 1
}

type synopsis struct {
	algorithm sketches.Algorithm
	config    sketches.Config
	slots     sketches.Range
	empty     func(sketches.Range) State
	state     State // nil away from the anchor
}

func (s *synopsis) Apply(b *sketches.Batch) error {
	if s.state == nil {
		return fmt.Errorf("%w: the window lives in slot %d, outside slots %v", sketches.ErrCorrupt, Anchor(s.config).Start, s.slots)
	}
	if err := check(s.algorithm, s.config, b, s.config.Spread); err != nil {
		return err
	}
	if s.config.Spread && !within(b, s.slots) {
		return fmt.Errorf("%w: the batch has a key outside slots %v", sketches.ErrCorrupt, s.slots)
	}
	return s.state.Apply(b)
}

func (s *synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.Detach(q)() }

func (s *synopsis) Detach(q sketches.Query) func() (sketches.Partial, error) {
	if err := q.Check(s.config); err != nil || s.state == nil {
		return func() (sketches.Partial, error) { return sketches.Partial{}, err }
	}
	if q.Elsewhere(s.config.Seed, s.keys()) {
		return func() (sketches.Partial, error) { return sketches.Partial{}, nil }
	}
	if q.Last.IsZero() && !q.HasTimeline() {
		q.Last = s.config.Window
	}
	return s.state.Detach(q)
}

func (s *synopsis) Narrow(r sketches.Range) error {
	if err := totals.New(s.slots).Narrow(r); err != nil {
		return err
	}
	if divisible, ok := s.state.(Divisible); ok && s.config.Spread {
		part, err := divisible.Narrow(r)
		if err != nil {
			return err
		}
		s.state = part
	} else if !r.Has(Anchor(s.config).Start) {
		s.state = nil
	}
	s.slots = r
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
	w := codec.NewWriter(to, s.name(), s.version())
	for _, setting := range s.settings() {
		w.Uint(setting)
	}
	if s.state != nil {
		s.state.Save(w)
	}
	return w.Close()
}

func (s *synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, s.name(), s.version())
	if r.Version() != s.version() {
		r.Failf("it is not cut by key")
	}
	for _, setting := range s.settings() {
		if r.Uint() != setting {
			r.Failf("it has another epsilon, seed, length or slots")
		}
	}
	var loaded State
	if s.state != nil {
		loaded = s.empty(s.keys())
		loaded.Load(r)
	}
	if err := r.Close(); err != nil {
		return err
	}
	s.state = loaded
	return nil
}

// Expired implements Expirer, for a State that does.
func (s *synopsis) Expired(wall int64) bool {
	timed, ok := s.state.(Expirer)
	return ok && timed.Expired(wall)
}

// Expire implements Expirer, for a State that does.
func (s *synopsis) Expire(wall int64) {
	if timed, ok := s.state.(Expirer); ok {
		timed.Expire(wall)
	}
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
