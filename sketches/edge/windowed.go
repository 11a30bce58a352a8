package edge

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/keyhash"
	"github.com/hhcluster/hhcluster/sketches/internal/panes"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// ordered keeps events as they came, for a count window. It leaves out those
// that later ones have already pushed out of the window.
type ordered struct {
	events sketches.Events
	seed   uint64
	window int64
}

func (o *ordered) add(e *sketches.Events) {
	from := 0
	if int64(e.Len()) >= o.window {
		from = e.Len() - int(o.window)
		o.events.Reset()
	}
	o.take(e, from)
	if int64(o.events.Len()/2) > o.window {
		o.trim()
	}
}

// take appends e's events from one on. e may share memory with o.events, as
// long as it is ahead in it.
func (o *ordered) take(e *sketches.Events, from int) {
	if len(e.Weights)+len(o.events.Weights) > 0 {
		for i := from; i < e.Len(); i++ {
			o.events.Append(e.Key(i), e.Weight(i))
		}
		return
	}
	data, keys := o.events.Data, o.events.Keys
	for _, k := range e.Keys[from:] {
		start := len(data)
		data = append(data, e.Data[k.Start:k.End]...)
		keys = append(keys, sketches.Span{Start: uint32(start), End: uint32(len(data))})
	}
	o.events.Data, o.events.Keys = data, keys
}

func (o *ordered) trim() {
	if all := o.events; int64(all.Len()) > o.window {
		o.events.Reset()
		o.take(&all, all.Len()-int(o.window))
	}
}

func (o *ordered) keyBytes() int { return len(o.events.Data) }

// wholeBytes is the size of the largest count window that a builder holds whole,
// dropping old events as new ones come. A fast source then sends one window's
// worth at each flush, and not every event.
const wholeBytes = 6 * fullBytes

func (o *ordered) full() bool {
	kept := min(int64(o.events.Len()), o.window)
	if kept == 0 {
		return false
	}
	size := int64(len(o.events.Data)) - int64(o.events.Keys[int64(o.events.Len())-kept].Start) + entryBytes*kept
	return size >= fullBytes && o.window > wholeBytes*kept/size
}

func (o *ordered) flush(b *sketches.Batch) {
	o.trim()
	b.Reset()
	b.Events = o.events
	b.Hashes = slices.Grow(b.Hashes, b.Len())[:b.Len()]
	keyhash.All(b.Hashes, b.Data, b.Keys, o.seed)
	table.Total(b)
	o.events.Reset()
}

// dated adds up the events that have both the same key and the same time, for
// a time window. Entries are in the order in which they first came.
type dated struct {
	summed
	clocks, repeats []int64

	// backlog is nil unless it is allowed. It is used once the source has been busy
	// enough to fill a batch, and its events come before the table's.
	backlog *panes.Backlog
	busy    bool
	now     func() time.Time
}

// perTick is added to a key's hash for each millisecond. It is odd, so a key
// has another hash, and thus another entry, at every time.
const perTick = 0x9e3779b97f4a7c15

func (d *dated) add(e *sketches.Events) {
	var block [blockLen]uint64
	for from := d.addBacklog(e); from < e.Len(); from += blockLen {
		for j, hash := range hashBlock(&block, e, from, d.seed) {
			i := from + j
			at := d.table.Place(e.Key(i), hash+uint64(e.Clocks[i])*perTick)
			if at == len(d.clocks) {
				d.clocks, d.repeats = append(d.clocks, e.Clocks[i]), append(d.repeats, 0)
			}
			d.table.Entries()[at].Weight += e.Weight(i)
			d.repeats[at]++
		}
	}
}

func (d *dated) full() bool { return d.summed.full() || d.backlog != nil && d.backlog.Full() }

func (d *dated) flush(b *sketches.Batch) {
	d.busy = d.busy || d.summed.full()
	for i, clock := range d.clocks {
		d.table.Entries()[i].Hash -= uint64(clock) * perTick
	}
	d.summed.flush(b)
	b.Clocks, b.Repeats = append(b.Clocks, d.clocks...), append(b.Repeats, d.repeats...)
	d.clocks, d.repeats = d.clocks[:0], d.repeats[:0]
}

// Takes reports whether e can join the events held. In a time window, those
// with times of their own and those without need batches of their own.
// A deletion cannot join a batch that is Spilled.
func (b *Builder) Takes(e *sketches.Events) bool {
	if s, ok := b.gatherer.(*spilling); ok {
		return s.takes(e)
	}
	if b.spare == nil || b.count == 0 || e.Len() == 0 {
		return true
	}
	return b.dated() == (len(e.Clocks) > 0)
}

func (b *Builder) dated() bool {
	_, ok := b.gatherer.(*dated)
	return ok
}

// useWindow sets the builder up for c's window, if it has one.
func (b *Builder) useWindow(c sketches.Config) {
	switch {
	case c.Window.Events > 0:
		b.gatherer = &ordered{seed: c.Seed, window: c.Window.Events}
	case c.Window.Duration > 0:
		b.spare = &dated{summed: summed{seed: c.Seed}}
	}
}

// admit checks that e suits the window, if there is one, and puts the gatherer
// for it in place.
func (b *Builder) admit(e *sketches.Events) error {
	switch {
	case b.spare == nil || e.Len() == 0:
		return window.CheckWeights(b.algorithm, e.Weights)
	case len(e.Clocks) != 0 && len(e.Clocks) != e.Len():
		return fmt.Errorf("%d events have %d times", e.Len(), len(e.Clocks))
	case !b.Takes(e):
		return errors.New("events with and without times cannot share a batch; flush between them")
	case b.dated() != (len(e.Clocks) > 0):
		b.gatherer, b.spare = b.spare, b.gatherer
	}
	return nil
}
