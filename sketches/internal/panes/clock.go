package panes

import (
	"bytes"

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
	// aside is an event that would have emptied the window all by itself. It
	// waits for a second that agrees.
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
