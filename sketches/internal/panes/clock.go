package panes

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
)

// Times are in Unix milliseconds.
const (
	// maxAhead is how far past the wall clock an event's time is believed.
	maxAhead = 5 * 60 * 1000
	// maxPause is the longest step back of the wall clock that a window waits out.
	maxPause = 1000
	// Times outside the years 1000 to 9999 are mistakes, and could not be printed.
	minTime, maxTime = -30610224000000, 253402300799999

	// These stand in place of the time of an event that is not to be counted.
	late, future, setAside = maxTime + 1, maxTime + 2, maxTime + 3
)

type mode uint8

const (
	// unset has seen one dated event at most.
	unset mode = iota
	// replay ends at the newest event, which lies further back than a window.
	replay
	// live ends at the wall clock, for good.
	live
)

// clock decides where a time window ends.
type clock struct {
	length  int64
	offline bool

	mode mode
	// head is the end of the window as of the last write, and written the wall
	// clock when an event was last taken. A wall clock of zero is unknown.
	head, written int64
	// aside is an event dated so far ahead that it would have emptied the window.
	// Its time may be a mistake, so it waits until a second event confirms it.
	aside *event
}

type event struct {
	key          []byte
	weight, time int64
}

// horizon is the time up to which events are forgotten. An answer may reach a
// part of a pane further back than the window.
func (c *clock) horizon() int64 { return c.head - c.length - c.length/fineness }

// idle reports whether a replay has had no event for a whole window.
func (c *clock) idle(wall int64) bool { return !c.offline && wall != 0 && wall-c.written >= c.length }

// end is where the window ends when the wall clock says that.
func (c *clock) end(wall int64) int64 {
	switch {
	case c.mode == live:
		return max(c.head, wall)
	case c.mode == unset && c.aside == nil, c.idle(wall):
		return wall
	case c.mode == unset:
		return c.aside.time
	}
	return c.head
}

// tick brings a live window up to the wall clock. If that has stepped back, it
// returns the step, by which the panes must move to keep their age.
func (c *clock) tick(wall int64) (step int64) {
	c.written = min(c.written, wall)
	switch {
	case c.mode != live || wall == 0:
	case wall < c.head-maxPause:
		step, c.head = wall-c.head, wall
	default:
		c.head = max(c.head, wall)
	}
	return step
}

// goLive ties the window to the wall clock.
func (c *clock) goLive(wall int64) {
	if c.mode == unset || wall > c.head {
		c.head = wall
	}
	c.mode = live
}

func (c *clock) save(w *codec.Writer) {
	w.Uint(uint64(c.mode))
	w.Int(c.head)
	w.Int(c.written)
	if w.Bool(c.aside != nil); c.aside != nil {
		w.Bytes(c.aside.key)
		w.Int(c.aside.weight)
		w.Int(c.aside.time)
	}
}

func (c *clock) load(r *codec.Reader) {
	saved := r.Uint()
	if saved > uint64(live) {
		r.Failf("its clock is of no known kind")
	}
	c.mode, c.head, c.written = mode(saved), loadTime(r), loadTime(r)
	if r.Bool() {
		c.aside = &event{bytes.Clone(r.Bytes(sketches.MaxKeyLen)), r.Int(), loadTime(r)}
	}
}

// loadTime leaves room for panes that a step of the clock has moved.
func loadTime(r *codec.Reader) int64 {
	time := r.Int()
	if time < -2*maxTime || time > maxTime {
		r.Failf("it has a time out of range")
	}
	return time
}

// dating is the clock's verdict on a batch of dated events. The event that was
// set aside before counts as one more entry, after the batch's own.
type dating struct {
	*clock
	batch *sketches.Batch
	wall  int64
	// times has the time at which each entry counts, or late, future or setAside.
	times []int64
	// waiting is the entry that is set aside, or -1, and waitingTime its time.
	waiting     int
	waitingTime int64
	earlier     *event
	// restart means that the panes belong to a replay that is over.
	restart bool
}

// date runs the clock over a batch, in order.
func (c *clock) date(b *sketches.Batch, wall int64) *dating {
	n := b.Len()
	d := &dating{clock: c, batch: b, wall: wall, times: make([]int64, n+1), waiting: -1}
	if c.mode == replay && c.idle(wall) && slices.Max(b.Clocks) <= c.head-c.length {
		c.mode, c.aside, d.restart = unset, nil, true
	}
	if d.times[n], d.earlier = setAside, c.aside; c.aside != nil {
		d.waiting, d.waitingTime = n, c.aside.time
	}
	for i, time := range b.Clocks {
		d.take(i, time)
	}
	switch i := d.waiting; {
	case i < 0:
		c.aside = nil
	case i < n:
		c.aside = &event{bytes.Clone(b.Key(i)), b.Weight(i), d.waitingTime}
	}
	return d
}

func (d *dating) take(i int, time int64) {
	if time > maxTime || d.wall != 0 && time > d.wall+maxAhead {
		d.times[i] = future
		return
	}
	if d.mode == live || !d.offline && d.wall != 0 {
		time = min(time, max(d.wall, d.head))
	}
	if d.times[i] = time; time < minTime || d.mode != unset && time <= d.head-d.length {
		d.times[i] = late
		return
	}
	switch {
	case d.mode == live:
	case d.mode == replay && time < d.head+d.length, d.batch.Repeats[i] > 1:
		d.advance(time)
	case d.recent(time) && d.blank(i):
		d.advance(time)
	default:
		d.leap(i, time)
	}
	d.written = d.wall
}

// recent reports whether a time lies in the window that ends at the wall clock.
func (d *dating) recent(time int64) bool { return !d.offline && d.wall != 0 && time > d.wall-d.length }

// blank reports whether entry i finds nothing to empty: a replay that is over,
// no event at all, or a single one that no further entry can bear out.
func (d *dating) blank(i int) bool {
	if d.mode == unset {
		return d.waiting < 0 || i == d.batch.Len()-1
	}
	return d.idle(d.wall)
}

// leap handles a single event that is dated a whole window ahead of the rest. If
// two such events come, the later one confirms the earlier.
func (d *dating) leap(i int, time int64) {
	other, otherTime := d.waiting, d.waitingTime
	if other >= 0 && time < otherTime {
		d.advance(time)
		return
	}
	d.waiting, d.waitingTime, d.times[i] = i, time, setAside
	if other >= 0 {
		d.times[other] = otherTime
		d.advance(otherTime)
	}
}

// advance moves the end of a replay up to a time, and lets the waiting event
// in once it is near.
func (d *dating) advance(time int64) {
	if d.mode == unset || time > d.head {
		d.mode, d.head = replay, time
	}
	if d.recent(d.head) {
		d.goLive(d.wall)
	}
	if i := d.waiting; i >= 0 && d.waitingTime < d.head+d.length {
		d.times[i], d.waiting = d.waitingTime, -1
		if d.mode != live {
			d.advance(d.waitingTime)
		}
		// The wall clock may have stepped back while the event waited.
		d.times[i] = min(d.times[i], d.head)
	}
}
