package panes

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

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

// leap takes a single event that lies a whole window ahead of the rest. Of two
// such, the later one bears out the earlier.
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
