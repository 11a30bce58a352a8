// Package subwindows is the two count windows of Nie and Lu (2006).
//
// A sub-window is a Misra-Gries table of every event since it opened. New ones
// open at fixed steps, and a query reads the youngest that covers its span. A
// fixed window has one step. Otherwise there is a level for each step of 1, 2,
// 4 and so on; where levels open a sub-window at one event, they share it.
//
// The paper's estimate can exceed the true count, since the sub-window also
// holds up to a step of older events. That overhang is taken off each lower
// bound here. It and the table's floor get half of ε each.
package subwindows

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"sort"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/keyhash"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

const (
	defaultEpsilon = 0.01
	maxLength      = 1 << 60
	// perCounter is about what a counter takes, with a key of ordinary length.
	perCounter = 24
)

// Algorithm describes subwindows.
func Algorithm() sketches.Algorithm {
	a := sketches.Algorithm{
		Name:       "subwindows",
		Unweighted: true,
		Slow:       true,
		Takes:      []string{"epsilon", "confidence", "window", "fixed"},
		Complete:   complete,
		MaxSize:    maxSize,
	}
	a.New = func(c sketches.Config, home sketches.Home) sketches.Synopsis {
		return window.New(a, c, home, func(sketches.Range) window.State { return &state{plan: planOf(c), seed: c.Seed} })
	}
	return a
}

func complete(c sketches.Config) (sketches.Config, error) {
	switch w := c.Window; {
	case w.Duration > 0:
		return c, fmt.Errorf("subwindows counts events, not time; use --algorithm frequent --window %v, or a number such as --window 1000000", w)
	case w.Events == 0:
		return c, errors.New("subwindows needs a window; add a number of events, such as --window 1000000")
	case w.Events > maxLength:
		return c, errors.New("the window is too long; give at most 2^60 events")
	}
	c.Epsilon = cmp.Or(c.Epsilon, defaultEpsilon)
	c, err := table.Complete(c)
	if err != nil {
		return c, err
	}
	return c, window.Fits(c, maxSize)
}

func maxSize(c sketches.Config) int64 {
	p := planOf(c)
	return perCounter * (min(p.allCounters(), 1<<56) + p.buffer())
}

// plan says which sub-windows exist.
type plan struct {
	length int64
	fixed  bool
	// counters is 2/ε: the size of a table, and the least steps in a span.
	counters int64
	// step is the longest step.
	step int64
}

func planOf(c sketches.Config) plan {
	p := plan{length: c.Window.Events, fixed: c.Fixed, counters: table.Width(c.Epsilon / 2)}
	if p.step = max(1, p.length/p.counters); !p.fixed {
		p.step = 1 << (bits.Len64(uint64(p.step)) - 1)
	}
	return p
}

// stepAt is the step between the sub-windows of that age, or 0 if they have
// expired. A step serves spans of fewer than 2*counters steps, and one more
// step of overhang.
func (p plan) stepAt(age int64) int64 {
	if age >= p.length+p.step {
		return 0
	}
	if p.fixed {
		return p.step
	}
	return min(p.step, 1<<bits.Len64(uint64(age/(2*p.counters+1))))
}

// allCounters bounds the counters of all sub-windows together.
func (p plan) allCounters() int64 {
	windows := p.length/p.step + 1
	if !p.fixed {
		windows += (p.counters + 1) * int64(bits.Len64(uint64(p.step))-1)
	}
	return windows * min(p.counters, p.length+p.step)
}

// buffer is how many events wait, to be fed to all sub-windows as one table.
func (p plan) buffer() int64 { return min(max(p.allCounters()/4, 64), 1<<18) }

// bufferBytes ends the wait of very long keys early.
const bufferBytes = 16 << 20

type state struct {
	plan
	seed uint64

	// head is the position of the newest event, and fed that of the newest that
	// the sub-windows have had. waiting has the events that end at head.
	head, fed int64
	waiting   sketches.Events
	// open has the oldest first.
	open  []subwindow
	names names
}

// subwindow is a table of the events after position from.
type subwindow struct {
	from int64
	keys table.Packed
}

func (s *state) Apply(b *sketches.Batch) error {
	head, err := headAfter(s.head, b)
	if err != nil {
		return err
	}
	// The events that a batch leaves out can only be in an overhang.
	skipped := b.Count > int64(b.Len())
	if skipped {
		s.waiting.Reset()
	}
	for i := range b.Len() {
		s.waiting.Append(b.Key(i), 1)
	}
	if s.head = head; skipped || int64(s.waiting.Len()) >= s.buffer() || len(s.waiting.Data) >= bufferBytes {
		s.feed()
	}
	return nil
}

// headAfter moves head past b, or returns head and why b is refused.
func headAfter(head int64, b *sketches.Batch) (int64, error) {
	if after := window.Sum(head, b.Count); window.Sum(after, maxLength) >= 0 {
		return after, nil
	}
	return head, window.ErrOverflow()
}

// TakesLong reports whether b may cause a feed.
func (s *state) TakesLong(b *sketches.Batch) bool {
	return b.Count > int64(b.Len()) || int64(s.waiting.Len()+b.Len()) >= s.buffer() || len(s.waiting.Data)+len(b.Data) >= bufferBytes
}

func (s *state) Checker() func(*sketches.Batch) error {
	head := s.head
	return func(b *sketches.Batch) (err error) {
		head, err = headAfter(head, b)
		return err
	}
}

// feed gives the waiting events to every sub-window that outlives them. Each
// has a suffix of them, so one pass from the newest event back serves all.
func (s *state) feed() {
	if s.names == nil {
		s.names = names{}
	}
	s.waiting = s.names.shorten(s.waiting)
	var suffix table.Table
	var opened []subwindow
	done := s.head
	for from := s.head - 1; from >= s.fed; {
		step := s.stepAt(s.head - from)
		if step == 0 {
			break
		}
		if from%step != 0 {
			from -= from % step
			continue
		}
		s.count(&suffix, from, done)
		opened = append(opened, subwindow{from, suffix.Pack()})
		from, done = from-1, from
	}
	slices.Reverse(opened)

	s.open = slices.DeleteFunc(s.open, func(w subwindow) bool {
		step := s.stepAt(s.head - w.from)
		return step == 0 || w.from%step != 0
	})
	s.count(&suffix, s.fed, done)
	var t table.Table
	for i := range s.open {
		t.Reset()
		t.Merge(&suffix)
		t.Unpack(&s.open[i].keys, s.seed)
		s.trim(&t)
		s.open[i].keys = t.Pack()
	}
	s.open, s.fed, s.waiting = append(s.open, opened...), s.head, sketches.Events{}
	s.names = s.names.usedBy(s.open)
}

// count adds to t the waiting events after position from, up to position to.
func (s *state) count(t *table.Table, from, to int64) {
	var block [256]uint64
	start := s.head - int64(s.waiting.Len())
	for i, end := max(from-start, 0), to-start; i < end; i += int64(len(block)) {
		keys := s.waiting.Keys[i:min(i+int64(len(block)), end)]
		keyhash.All(block[:], s.waiting.Data, keys, s.seed)
		t.Add(&s.waiting, int(i), block[:len(keys)])
		if int64(t.Len()) > 8*s.counters {
			s.trim(t)
		}
	}
	s.trim(t)
}

// trim is the step of Misra and Gries. One counter more than the table has
// pays for each unit that the floor rises.
func (s *state) trim(t *table.Table) {
	if int64(t.Len()) > s.counters {
		t.Purge(2*int(s.counters+1), nil)
	}
}

// Detach does the work at once, which is one table and the waiting events.
func (s *state) Detach(q sketches.Query) func() (sketches.Partial, error) {
	from := max(0, s.head-q.Last.Events)
	t := window.Tally{Total: s.head - from}
	if i := sort.Search(len(s.open), func(i int) bool { return s.open[i].from > from }); i > 0 && from < s.fed {
		t.Unpack(s.names.restore(&s.open[i-1].keys), s.seed)
		t.Overhang = from - s.open[i-1].from
	}
	s.count(&t.Table, from, s.head)
	p := t.Answer(q, s.seed, sketches.AllSlots())
	p.Window = &sketches.Extent{From: from, To: s.head}
	return func() (sketches.Partial, error) { return p, nil }
}

func (s *state) Size() int64 {
	const perWindow, perKey = 48, 8
	size := s.names.size() + int64(cap(s.waiting.Data)+perKey*cap(s.waiting.Keys))
	for i := range s.open {
		size += perWindow + s.open[i].keys.Size()
	}
	return size
}

func (s *state) Save(w *codec.Writer) {
	w.Bool(s.fixed)
	w.Count(s.fed)
	w.Len(s.waiting.Len())
	for i := range s.waiting.Len() {
		w.Bytes(s.waiting.Key(i))
	}
	w.Len(len(s.open))
	for i := range s.open {
		w.Count(s.open[i].from)
		s.open[i].keys.Save(w)
	}
	s.names.save(w, s.open)
}

func (s *state) Load(r *codec.Reader) {
	if r.Bool() != s.fixed {
		r.Failf("it has the other kind of sub-windows")
	}
	s.fed = r.Count()
	for range r.Len(int(s.buffer())) {
		s.waiting.Append(r.Bytes(sketches.MaxKeyLen), 1)
	}
	if s.head = window.Sum(s.fed, int64(s.waiting.Len())); window.Sum(s.head, maxLength) < 0 {
		r.Failf("it is too long")
	}
	before := int64(-1)
	for i := r.Len(int(s.allCounters())); i > 0 && r.Err() == nil; i-- {
		w := subwindow{from: r.Count()}
		if w.from <= before || w.from >= s.fed {
			r.Failf("its sub-windows are out of order")
		}
		w.keys.Load(r, s.fed-w.from, false)
		before, s.open = w.from, append(s.open, w)
	}
	s.names = loadNames(r, s.open)
}
