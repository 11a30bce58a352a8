package panes

import (
	"bytes"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// Times are in Unix milliseconds.
const (
	minTime, maxTime = window.MinTime, window.MaxTime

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
	// spread means that the window is cut by key, and other shards run this clock too.
	spread bool

	mode mode
	// head is the end of the window as of the last write, and written the wall
	// clock when an event was last taken. A wall clock of zero is unknown.
	head, written int64
	// aside is an event dated so far ahead that it would have emptied the window.
	// Its time may be a mistake, so it waits until a second event confirms it.
	// On a shard that does not own its key, it has only a time.
	aside *event
	// forgot is the head of the last replay that was dropped for another, if spread.
	forgot int64
}

type event struct {
	key          []byte
	weight, time int64
}

// horizon is the time up to which events are forgotten. An answer may reach a
// part of a pane further back than the window.
func (c *clock) horizon() int64 { return c.head - c.length - c.length/window.Fineness }

// lateUntil is the time up to which an event is late.
func (c *clock) lateUntil() int64 {
	if c.mode == unset {
		return math.MinInt64
	}
	return c.head - c.length
}

// pause is the longest step back of the wall clock that the window waits out. Where
// several nodes' clocks meet, a difference between them must not pass for a step.
func (c *clock) pause() int64 {
	const least = 1000
	if c.spread {
		return min(max(least, c.length/50), window.MaxAhead)
	}
	return least
}

// wallOf is the wall clock for a batch: the time that all its parts share, unless
// this part was long on its way or its sender's clock is wrong.
func (c *clock) wallOf(b *sketches.Batch) int64 {
	wall := min(max(b.Arrival, 0), maxTime)
	if off := b.Sent - wall; b.Sent > 0 && b.Sent <= maxTime && wall > 0 && max(off, -off) <= c.pause()/2 {
		return b.Sent
	}
	return wall
}

// now is the time of an event that counts as of the wall clock. Shards' heads differ,
// so a spread window goes by its head only to keep the event well inside.
func (c *clock) now(wall int64) int64 {
	if c.spread && c.mode == live {
		return max(wall, c.head-c.length/4)
	}
	return max(wall, c.head)
}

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
	case wall < c.head-c.pause():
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
	if c.spread {
		w.Int(c.forgot)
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
	if c.spread {
		c.forgot = loadTime(r)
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
// set aside before counts as one more entry, after the batch's own, and all marks as
// another after that.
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
	// left is how many entries and marks are still to come.
	left int
}

// date runs the clock over a batch, in order.
func (c *clock) date(b *sketches.Batch, wall int64) *dating {
	n := b.Len()
	d := &dating{clock: c, batch: b, wall: wall, times: make([]int64, n+2), waiting: -1, left: n + len(b.Marks)}
	if c.mode == replay && c.idle(wall) && d.allOlder() {
		if c.spread {
			c.forgot = c.head
		}
		c.mode, c.aside, d.restart = unset, nil, true
	}
	if d.times[n], d.earlier = setAside, c.aside; c.aside != nil {
		d.waiting, d.waitingTime = n, c.aside.time
	}
	for i, m := range b.Timeline() {
		if d.left--; i < 0 {
			i = n + 1
		}
		d.take(i, m.Time, m.Several)
	}
	switch i := d.waiting; {
	case i < 0:
		c.aside = nil
	case i < n:
		c.aside = &event{bytes.Clone(b.Key(i)), b.Weight(i), d.waitingTime}
	case i > n:
		c.aside = &event{time: d.waitingTime}
	}
	return d
}

// allOlder reports whether the whole batch is older than the window. Future events
// have no say in a spread one, since only their own shards hear of them.
func (d *dating) allOlder() bool {
	older := false
	for _, m := range d.batch.Timeline() {
		if m.Time <= d.head-d.length {
			older = older || m.Time >= minTime || !d.spread
		} else if !d.spread || !d.future(m.Time) {
			return false
		}
	}
	return older
}

func (d *dating) future(time int64) bool {
	return time > maxTime || d.wall != 0 && time > d.wall+window.MaxAhead
}

func (d *dating) take(i int, time int64, several bool) {
	if d.future(time) {
		d.times[i] = future
		return
	}
	if d.mode == live || !d.offline && d.wall != 0 {
		time = min(time, d.now(d.wall))
	}
	if d.times[i] = time; time < minTime || d.mode != unset && time <= d.head-d.length {
		d.times[i] = late
		return
	}
	switch {
	case d.mode == live:
	case d.mode == replay && time < d.head+d.length, several:
		d.advance(time)
	case d.recent(time) && d.blank():
		d.advance(time)
	default:
		d.leap(i, time)
	}
	d.written = d.wall
}

// recent reports whether a time lies in the window that ends at the wall clock.
func (d *dating) recent(time int64) bool { return !d.offline && d.wall != 0 && time > d.wall-d.length }

// blank reports whether an event finds nothing to empty: a replay that is over,
// no event at all, or a single one that no further entry can bear out.
func (d *dating) blank() bool {
	if d.mode == unset {
		return d.waiting < 0 || d.left == 0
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
