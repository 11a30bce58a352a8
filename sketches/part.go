package sketches

import (
	"encoding/binary"
	"iter"
	"math"
)

// Context is what one shard's part knows of the batch that it was cut from. It
// is zero in a whole batch, and in every part that release 1 could be sent.
type Context struct {
	// Whole is the weight of the whole batch and, outside a window, of any earlier ones
	// that the shard has not heard of. It lets a table keep only its share of the
	// stream's counters, and still bound its error by the stream's total.
	Whole int64
	// Sent is the wall clock when the batch was cut, in Unix milliseconds. It gives
	// all parts for a time window one time, whatever their shards' clocks say.
	Sent int64
	// Marks stand for the dated events of the other parts, as far as those move a
	// window's end. They are in order.
	Marks []Mark
	// Others is to dated events what Whole is to the rest: what the other parts
	// weigh in each stretch of time in which this one has events.
	Others []Stretch
}

// Mark is one dated event of another part, or several.
type Mark struct {
	// Before is the index of the entry that came next.
	Before int
	Time   int64
	// Several means that the time is borne out by a second event.
	Several bool
}

// Stretch is the weight of some events, dated from First to Last.
type Stretch struct{ First, Last, Weight int64 }

// HasContext reports whether b's Context says anything.
func (b *Batch) HasContext() bool {
	return b.Whole != 0 || b.Sent != 0 || len(b.Marks)+len(b.Others) > 0
}

// Dated reports whether b's events have times of their own.
func (b *Batch) Dated() bool { return len(b.Clocks)+len(b.Marks) > 0 || b.HasPanes() }

// Timeline yields the marks and the entries of a dated batch in the order in which
// they came. An entry comes with its index, and a mark with -1. Panes come as one mark.
func (b *Batch) Timeline() iter.Seq2[int, Mark] {
	return func(yield func(int, Mark) bool) {
		if b.HasPanes() && !yield(-1, Mark{Time: b.Panes.Head, Several: true}) {
			return
		}
		for i, marks := 0, b.Marks; i < len(b.Clocks) || len(marks) > 0; {
			var m Mark
			entry := i
			if len(marks) > 0 && (marks[0].Before <= i || i == len(b.Clocks)) {
				entry, m, marks = -1, marks[0], marks[1:]
			} else {
				m = Mark{i, b.Clocks[i], b.Repeats[i] > 1}
				i++
			}
			if !yield(entry, m) {
				return
			}
		}
	}
}

// appendContext writes Whole and Sent; the number of marks, and for each twice the
// entries since the last, plus 1 for Several, and the difference of their times;
// the number of stretches, and for each the difference of First, its length and
// its weight.
func (c *Context) appendContext(out []byte) []byte {
	out = binary.AppendUvarint(binary.AppendUvarint(out, uint64(c.Whole)), uint64(c.Sent))
	out = binary.AppendUvarint(out, uint64(len(c.Marks)))
	var last Mark
	for _, m := range c.Marks {
		gap := 2 * uint64(m.Before-last.Before)
		if m.Several {
			gap++
		}
		out, last = binary.AppendVarint(binary.AppendUvarint(out, gap), m.Time-last.Time), m
	}
	out = binary.AppendUvarint(out, uint64(len(c.Others)))
	var first int64
	for _, s := range c.Others {
		out, first = binary.AppendVarint(out, s.First-first), s.First
		out = binary.AppendUvarint(binary.AppendUvarint(out, uint64(s.Last-s.First)), uint64(s.Weight))
	}
	return out
}

// parseContext reads the context of a part that has that many entries.
func (c *Context) parseContext(r *varints, entries int) {
	c.Whole, c.Sent = int64(r.upTo(math.MaxInt64)), int64(r.upTo(math.MaxInt64))
	var m Mark
	for range r.upTo(uint64(len(r.rest) / 2)) {
		gap := r.upTo(2*uint64(entries-m.Before) + 1)
		m = Mark{m.Before + int(gap/2), m.Time + r.signed(), gap%2 == 1}
		c.Marks = append(c.Marks, m)
	}
	var s Stretch
	for range r.upTo(uint64(len(r.rest) / 3)) {
		s.First += r.signed()
		s.Last = s.First + int64(r.upTo(uint64(math.MaxInt64-max(s.First, 0))))
		s.Weight = int64(r.upTo(math.MaxInt64))
		c.Others = append(c.Others, s)
	}
}
