package panes

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"sort"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// fineness is how many times older than wide a pane must be. An answer moves
// its start to the nearer edge of a pane, so by at most 1/56 of its span.
const fineness = 28

// maxPanes bounds the panes of a window: there are so many for each doubling of
// their age.
func maxPanes(length time.Duration) int64 {
	return (fineness + 1) * int64(1+bits.Len64(uint64(length.Milliseconds()/fineness)))
}

// timed is a time window.
type timed struct {
	clock    clock
	counter  counter
	capacity int
	// panes are disjoint, the oldest first.
	panes []*pane
}

// pane is the events of a stretch of time.
type pane struct {
	// first and last are the times of its oldest and its newest event.
	first, last int64
	// total is its net weight, and volume the sum of its weights' magnitudes.
	total, volume int64
	entries       table.Packed
	// folded is how many entries the last fold left.
	folded int
	// grids are saved hCount sketches of the events that are not in entries.
	grids [][]byte
}

func newTimed(c sketches.Config, home sketches.Home, counter counter) *timed {
	return &timed{clock: clock{length: c.Window.Duration.Milliseconds(), offline: home.Offline}, counter: counter, capacity: table.Capacity(c.Epsilon)}
}

func (t *timed) Apply(b *sketches.Batch) error {
	// The clock runs on a copy until the batch is known to fit.
	clock, wall := t.clock, min(max(b.Arrival, 0), maxTime)
	step := clock.tick(wall)
	var dated *dating
	if len(b.Clocks) > 0 {
		dated = clock.date(b, wall)
	} else {
		clock.goLive(wall)
		clock.aside = nil
	}
	kept := t.panes[firstAfter(t.panes, clock.horizon()-step):]
	if dated != nil && dated.restart {
		kept = nil
	}
	total, volume := window.Weigh(b)
	if held := window.Sum(t.volume(kept), volume); held < 0 || held == math.MaxInt64 {
		return window.ErrOverflow()
	}

	aside := t.clock.aside
	t.clock, t.panes = clock, slices.Delete(t.panes, 0, len(t.panes)-len(kept))
	for _, p := range t.panes {
		p.first, p.last = p.first+step, p.last+step
	}
	if b.Missed = (sketches.Missed{}); dated != nil {
		b.Missed = t.addDated(dated)
	} else if volume > 0 {
		p := t.paneAt(clock.head)
		p.total, p.volume = p.total+total, p.volume+volume
		p.entries.AddBatch(b)
	}
	// An event that counts as of now confirms the one that was set aside, if any.
	if dated == nil && aside != nil && aside.time > clock.horizon() {
		t.paneAt(min(aside.time, clock.head)).add(aside.key, aside.weight)
	}
	t.tidy()
	return nil
}

// volume is that of some panes and the event set aside. No sum of their weights
// can overflow unless it does.
func (t *timed) volume(panes []*pane) (volume int64) {
	if e := t.clock.aside; e != nil {
		volume = max(e.weight, -e.weight)
	}
	for _, p := range panes {
		volume = window.Sum(volume, p.volume)
	}
	return volume
}

// firstAfter finds the first pane with an event after a time.
func firstAfter(panes []*pane, time int64) int {
	return sort.Search(len(panes), func(i int) bool { return panes[i].last > time })
}

// addDated puts each entry straight into a pane as wide as its age allows.
func (t *timed) addDated(d *dating) (missed sketches.Missed) {
	horizon := t.clock.horizon()
	var p *pane
	b := d.batch
	for i := range b.Len() {
		switch time := d.times[i]; {
		case time == setAside && t.clock.mode == unset:
		case time == late:
			missed.Late += b.Repeats[i]
		case time > maxTime:
			missed.Future += b.Repeats[i]
		case time > horizon:
			if p == nil || time < p.first || time > p.last {
				p = t.paneAt(time)
			}
			p.add(b.Key(i), b.Weight(i))
		}
	}
	if time := d.times[b.Len()]; time > horizon && time <= maxTime {
		t.paneAt(time).add(d.earlier.key, d.earlier.weight)
	}
	return missed
}

func (p *pane) add(key []byte, weight int64) {
	if weight != 0 {
		p.total, p.volume = p.total+weight, p.volume+max(weight, -weight)
		p.entries.Add(key, weight, 0)
	}
}

// fits reports whether one pane may hold both times. Panes keep to aligned cells
// of 1, 2, 4 and more milliseconds, so their edges do not depend on how the
// events were batched.
func (t *timed) fits(first, last int64) bool {
	cell := int64(1) << min(bits.Len64(uint64(first^last)), 62)
	return cell <= (t.clock.head-(last|(cell-1)))/fineness
}

// paneAt finds, stretches or makes the pane for a time.
func (t *timed) paneAt(time int64) *pane {
	i := firstAfter(t.panes, time-1)
	switch {
	case i < len(t.panes) && (t.panes[i].first <= time || t.fits(time, t.panes[i].last)):
		t.panes[i].first = min(t.panes[i].first, time)
	case i > 0 && t.fits(t.panes[i-1].first, time):
		i--
		t.panes[i].last = time
	default:
		t.panes = slices.Insert(t.panes, i, &pane{first: time, last: time})
	}
	return t.panes[i]
}

// tidy merges the neighbours that are old enough, and folds each pane that has
// grown by half, so that an entry pays for a constant number of folds.
func (t *timed) tidy() {
	n := 0
	for _, p := range t.panes {
		if n > 0 && t.fits(t.panes[n-1].first, p.last) {
			t.panes[n-1].join(p)
			continue
		}
		t.panes[n] = p
		n++
	}
	t.panes = slices.Delete(t.panes, n, len(t.panes))
	const few = 32
	var work table.Table
	for _, p := range t.panes {
		size := p.entries.Len()
		if size <= p.folded+p.folded/2+few && len(p.grids) <= 1 {
			continue
		}
		// A new pane's keys were mostly added up at the edge.
		if p.folded > 0 || size > t.capacity || len(p.grids) > 1 {
			t.counter.fold(p, &work)
			work.Reset()
		}
		p.folded = p.entries.Len()
	}
}

func (p *pane) join(later *pane) {
	p.last, p.folded = later.last, max(p.folded, later.folded)
	p.total, p.volume = p.total+later.total, p.volume+later.volume
	p.entries.Join(&later.entries)
	p.grids = append(p.grids, later.grids...)
}

// Detach copies the panes' headers. Their bytes are only ever appended to.
func (t *timed) Detach(q sketches.Query) func() (sketches.Partial, error) {
	to := t.clock.end(min(max(q.Now, 0), maxTime))
	from := to - q.Last.Duration.Milliseconds()
	var panes []pane
	for _, p := range t.panes[firstAfter(t.panes, from):] {
		panes = append(panes, *p)
	}
	if len(panes) > 0 && panes[0].first <= from {
		if p := panes[0]; from-p.first < p.last-from {
			from = p.first - 1
		} else {
			from, panes = p.last, panes[1:]
		}
	}
	var warnings []string
	switch e := t.clock.aside; {
	case e == nil || e.time <= from:
	case e.time <= to:
		panes = append(panes, pane{})
		panes[len(panes)-1].add(e.key, e.weight)
	default:
		warnings = append(warnings, fmt.Sprintf("one record, dated %s, lies a whole window after all others; it counts only if a second agrees",
			time.UnixMilli(e.time).UTC().Format(time.RFC3339)))
	}
	counter := t.counter
	return func() (sketches.Partial, error) {
		p, err := counter.answer(panes, q)
		p.Window, p.Warnings = &sketches.Extent{From: from, To: to, Timed: true}, append(p.Warnings, warnings...)
		return p, err
	}
}
