package panes

import (
	"math"
	"math/bits"
	"slices"
	"sort"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// maxPanes bounds the panes of a window. With the edges of release 1 there are so
// many for each doubling of their age.
func maxPanes(c sketches.Config) int64 {
	length := c.Window.Duration.Milliseconds()
	if c.Spread {
		return window.Cells(length)
	}
	return (window.Fineness + 1) * int64(1+bits.Len64(uint64(length/window.Fineness)))
}

// timed is a time window, or one shard's part of it.
type timed struct {
	clock   clock
	counter counter
	seed    uint64
	slots   sketches.Range
	// unsummed means that the entries are raw events, and not the sums of a batch.
	unsummed bool
	// panes are disjoint, the oldest first. Each is one millisecond, or fits.
	panes []*pane
}

// pane is the events of a stretch of time.
type pane struct {
	// first and last are the times of its oldest and its newest event.
	first, last int64
	// total is its net weight, and volume the sum of its weights' magnitudes. For
	// frequent, volume includes what other shards are known to hold from first to last.
	total, volume int64
	entries       table.Packed
	// folded is how many entries the last fold left.
	folded int
	// grids are saved hCount sketches, or summaries of groups, of the events that are not in entries.
	grids [][]byte
	// dropped is empty, or has for each slot the weight that left with light keys, so
	// that a split can divide total. Queries do not read it.
	dropped []int64
	// events is their number, which only a sender's pane knows.
	events int64
}

func (p *pane) droppedIn(slots int) []int64 {
	if len(p.dropped) == 0 {
		p.dropped = make([]int64, slots)
	}
	return p.dropped
}

func newTimed(c sketches.Config, home sketches.Home, counter counter) *timed {
	return &timed{clock: clock{length: c.Window.Duration.Milliseconds(), offline: home.Offline, spread: c.Spread}, counter: counter, seed: c.Seed, slots: home.Slots}
}

func (t *timed) Apply(b *sketches.Batch) (err error) {
	var sent []*pane
	if b.HasPanes() {
		if sent, err = t.receive(b); err != nil {
			return err
		}
	}
	// The clock runs on a copy until the batch is known to fit.
	clock, wall := t.clock, t.clock.wallOf(b)
	step := clock.tick(wall)
	lateUntil := clock.lateUntil()
	var dated *dating
	if b.Dated() {
		dated = clock.date(b, wall)
	} else {
		clock.goLive(wall)
		clock.aside = nil
	}
	kept := t.panes[firstAfter(t.panes, clock.horizon()-step):]
	if dated != nil && dated.restart {
		kept, lateUntil = nil, math.MinInt64
	}
	total, volume := window.Weigh(b)
	if volume > 0 && dated == nil {
		volume = max(volume, b.Whole)
	}
	volume = window.Sum(volume, b.Panes.Weight)
	for _, s := range b.Others {
		volume = window.Sum(volume, s.Weight)
	}
	if held := window.Sum(t.volume(kept), volume); held < 0 || held == math.MaxInt64 {
		return window.ErrOverflow()
	}

	aside := t.clock.aside
	t.clock, t.panes = clock, slices.Delete(t.panes, 0, len(t.panes)-len(kept))
	for _, p := range t.panes {
		// A pane that has moved across an edge counts as of its newest event.
		if p.first, p.last = p.first+step, p.last+step; step != 0 && clock.spread && !t.fits(p.first, p.last) {
			p.first = p.last
		}
	}
	if b.Missed = (sketches.Missed{}); dated != nil {
		b.Missed = t.addDated(dated).Plus(t.addPanes(sent, lateUntil))
	} else if volume > 0 {
		p := t.paneAt(clock.now(wall))
		p.total, p.volume = p.total+total, p.volume+volume
		t.counter.add(p, b)
	}
	// An event that counts as of now confirms the one that was set aside, if any.
	if dated == nil && aside != nil && aside.time > clock.horizon() {
		t.paneAt(min(aside.time, clock.head)).add(aside.key, aside.weight)
	}
	t.tidy()
	return nil
}

// Expired implements window.Expirer. A replay keeps its panes, since it may go on where it was.
func (t *timed) Expired(wall int64) bool {
	c := t.clock
	c.head = max(c.head, min(wall, maxTime))
	return c.mode == live && firstAfter(t.panes, c.horizon()) > 0
}

// Expire implements window.Expirer.
func (t *timed) Expire(wall int64) {
	if t.Expired(wall) {
		t.clock.head = max(t.clock.head, min(wall, maxTime))
		t.panes = slices.Delete(t.panes, 0, firstAfter(t.panes, t.clock.horizon()))
	}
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
				p.entries.Reserve(d.run(i))
			}
			p.add(b.Key(i), b.Weight(i))
		}
	}
	if time := d.times[b.Len()]; time > horizon && time <= maxTime {
		t.paneAt(time).add(d.earlier.key, d.earlier.weight)
	}
	for _, s := range b.Others {
		// Events that may have been late, or have moved, vouch for nothing.
		if t.clock.mode != unset && s.First > t.clock.head-t.clock.length && s.Last <= t.clock.head && (s.First == s.Last || t.fits(s.First, s.Last)) {
			t.paneAt(s.First) // tidy joins the two, if they differ.
			t.paneAt(s.Last).volume += s.Weight
		}
	}
	return missed
}

// run measures the entries from i on that count at the same time.
func (d *dating) run(i int) (entries, keyBytes int) {
	for j, k := range d.batch.Keys[i:] {
		if d.times[i+j] != d.times[i] {
			break
		}
		entries, keyBytes = entries+1, keyBytes+int(k.End-k.Start)
	}
	return entries, keyBytes
}

func (p *pane) add(key []byte, weight int64) {
	if weight != 0 {
		p.total, p.volume = p.total+weight, p.volume+max(weight, -weight)
		p.entries.Add(key, weight, 0)
	}
}

// fits reports whether one pane may hold both times. Panes keep to aligned cells,
// so their edges do not depend on how the events were batched.
func (t *timed) fits(first, last int64) bool {
	if t.clock.spread {
		_, end := window.Cell(first, t.clock.head)
		return last <= end
	}
	cell := int64(1) << min(bits.Len64(uint64(first^last)), 62)
	return cell <= (t.clock.head-(last|(cell-1)))/window.Fineness
}

// holds reports whether a pane can be one of this window's.
func (t *timed) holds(p *pane) bool {
	return p.first <= p.last && p.last <= t.clock.head && (!t.clock.spread || t.fits(p.first, p.last))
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
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	n := 0
	for rest := t.panes; len(rest) > 0; n++ {
		p, end := rest[0], 1
		for end < len(rest) && t.fits(p.first, rest[end].last) {
			end++
		}
		t.merge(p, rest[1:end], work)
		t.panes[n], rest = p, rest[end:]
	}
	t.panes = slices.Delete(t.panes, n, len(t.panes))
}

// merge joins the later panes, of which there may be none, to p, and folds it if that is due.
func (t *timed) merge(p *pane, later []*pane, work *workspace) {
	size, bytes := p.entries.Len(), 0
	for _, q := range later {
		p.join(q)
		size, bytes = size+q.entries.Len(), bytes+q.entries.Bytes()
	}
	few := 32
	if t.clock.spread {
		few = min(few, t.counter.room()/4)
	}
	grown := size > p.folded+p.folded/2+few
	// A new pane's keys were mostly added up at the edge.
	if len(p.grids) > 1 || grown && (p.folded > 0 || size > t.counter.room()) {
		t.fold(p, later, work)
		return
	}
	p.entries.Grow(bytes)
	for _, q := range later {
		p.entries.Join(&q.entries)
	}
	if grown && !t.unsummed {
		p.folded = size
		p.entries.Clip()
	}
}

// fold replaces p's entries with the sums of its own and the later panes'.
func (t *timed) fold(p *pane, later []*pane, work *workspace) {
	all := &work.entries
	all.Join(&p.entries)
	for _, q := range later {
		all.Join(&q.entries)
	}
	if !t.counter.fold(p, work) {
		p.entries = table.Packed{}
		p.entries.Join(all)
	}
	all.Reset()
	work.table.Reset()
	p.entries.Clip()
	p.folded = p.entries.Len()
}

// join takes in all of a later pane but its entries.
func (p *pane) join(later *pane) {
	p.last, p.folded = later.last, max(p.folded, later.folded)
	p.total, p.volume, p.events = p.total+later.total, p.volume+later.volume, p.events+later.events
	p.grids = append(p.grids, later.grids...)
	for i, weight := range later.dropped {
		p.droppedIn(len(later.dropped))[i] += weight
	}
}

// Narrow returns the window of the keys in r. Its panes keep their edges and their volume.
func (t *timed) Narrow(r sketches.Range) (window.State, error) {
	_, byGroup := t.counter.(grouped)
	has := func(key []byte) bool { return r.Has(slotOf(key, t.seed, byGroup)) }
	narrowed := &timed{clock: t.clock, counter: t.counter.within(r), seed: t.seed, slots: r}
	if e := t.clock.aside; e != nil && !has(e.key) {
		narrowed.clock.aside = &event{time: e.time}
	}
	var work workspace
	for _, p := range t.panes {
		part, err := t.counter.narrow(p, r)
		if err != nil {
			return nil, err
		}
		part.first, part.last, part.volume, part.entries.Floor = p.first, p.last, p.volume, p.entries.Floor
		p.entries.Each(func(key []byte, weight, debt int64) {
			if has(key) {
				part.total += weight
				part.entries.Add(key, weight, debt)
			}
		})
		narrowed.fold(&part, nil, &work)
		narrowed.panes = append(narrowed.panes, &part)
	}
	return narrowed, nil
}
