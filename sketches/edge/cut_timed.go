package edge

import (
	"cmp"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// Every shard of a time window runs the window's clock, so each part of a dated
// batch must move it as the whole batch would. Most events only advance it a
// little, and one mark can stand for any run of those.

// doubt is how far the clocks of the cutter and of a shard may differ, with the
// two still agreeing on which events lie in the future.
const doubt = 60 * 1000

// Proof counts the events of b, up to two, that tie a window to the wall clock in
// b.Arrival. A shard that has had two stays tied for good, and from then on needs
// only the batches that have keys for it.
func Proof(a sketches.Algorithm, b *sketches.Batch) (events int64) {
	if !b.Dated() {
		return 2
	}
	for i, time := range b.Clocks {
		if time > b.Arrival-a.Sliding.Milliseconds()/2 && time < b.Arrival+window.MaxAhead-doubt {
			if events += b.Repeats[i]; events >= 2 {
				return 2
			}
		}
	}
	return events
}

// contexts makes the Context of each range's part of a batch for a time window.
func contexts(a sketches.Algorithm, b *sketches.Batch, owner *owners, ranges int) []sketches.Context {
	c := timeCutter{batch: b, owner: owner, length: a.Sliding.Milliseconds(), wall: cmp.Or(b.Sent, max(b.Arrival, 0)), parts: make([]timedPart, ranges+1)}
	whole := b.Whole
	if b.Dated() {
		c.mark()
	} else if whole == 0 && !a.Deletes {
		whole = weight(b)
	}
	if b.Dated() && !a.Deletes && !b.HasContext() {
		c.weigh()
	}
	all := make([]sketches.Context, ranges)
	for i, p := range c.parts[:ranges] {
		all[i] = sketches.Context{Whole: whole, Sent: c.wall, Marks: p.marks, Others: append(p.others, b.Others...)}
	}
	return all
}

type timeCutter struct {
	batch        *sketches.Batch
	owner        *owners
	length, wall int64
	// The last of parts stands for no range.
	parts []timedPart
	// head is a time that the window has reached, whatever it held before. It is
	// known once two events have been seen, and until then is the earlier one's time.
	head int64
	seen int
	// leap is the time of the latest single event that was a whole window past head.
	leap  int64
	leapt bool
	// plain says of each entry that it is sure to count at its time, if that is inside the window.
	plain []bool
}

type timedPart struct {
	marks   []sketches.Mark
	others  []sketches.Stretch
	entries int
	// head is the cutter's, as far as this part's marks and entries tell of it.
	head int64
}

// mark gives each part the marks that it needs.
func (c *timeCutter) mark() {
	b := c.batch
	c.plain = make([]bool, b.Len())
	left := b.Len() + len(b.Marks)
	for entry, m := range b.Timeline() {
		own := &c.parts[len(c.parts)-1]
		if entry >= 0 {
			own = &c.parts[c.owner.of(b.Hashes[entry])]
		}
		ahead := m.Time - c.wall
		believed := m.Time >= window.MinTime && m.Time <= window.MaxTime && (c.wall == 0 || ahead < window.MaxAhead-doubt)
		ignored := m.Time < window.MinTime || m.Time > window.MaxTime || c.wall != 0 && ahead > window.MaxAhead+doubt
		small := believed && c.seen >= 2 && m.Time < c.head+c.length
		switch left--; {
		case left == 0, !small && !ignored:
			c.tellAll(m, own, believed)
		case small:
			// Its shard must know the head if the event may be late, or seem a leap.
			if m.Time < c.head || m.Time >= own.head+c.length {
				own.catchUp(c.head)
			}
			c.head, own.head = max(c.head, m.Time), max(own.head, m.Time)
		}
		if entry >= 0 {
			own.entries++
			c.plain[entry] = small
		}
	}
}

func (p *timedPart) catchUp(head int64) {
	if head > p.head {
		p.marks, p.head = append(p.marks, sketches.Mark{Before: p.entries, Time: head, Several: true}), head
	}
}

// tellAll passes on, as it is, an event whose effect depends on what the window holds.
func (c *timeCutter) tellAll(m sketches.Mark, own *timedPart, believed bool) {
	head, known := c.head, c.seen >= 2
	switch {
	case !believed:
	case m.Several && c.seen < 2:
		head, c.seen = m.Time, 2
	case m.Several:
		head = max(head, m.Time)
	case c.seen == 0:
		head, c.seen = m.Time, 1
	case c.seen == 1:
		head, c.seen = min(head, m.Time), 2
	case c.leapt:
		// Of two events that are far ahead, the later bears out the earlier.
		head, c.leap = max(head, min(c.leap, m.Time)), m.Time
	default:
		c.leap, c.leapt = m.Time, true
	}
	for i := range c.parts {
		p := &c.parts[i]
		if known {
			p.catchUp(c.head)
		}
		if m.Before, p.head = p.entries, head; p != own {
			p.marks = append(p.marks, m)
		}
	}
	c.head = head
}

// weigh tells each part what the others weigh in the cells where it has events.
// The cells are those of the batch's own head, and so lie within the window's.
func (c *timeCutter) weigh() {
	b, head := c.batch, c.head
	if c.wall != 0 {
		head = min(head, c.wall)
	}
	type share struct {
		part, cell int
		weight     int64
	}
	var cells []sketches.Stretch
	var shares []share
	byStart, latest := map[int64]int{}, make([]int, len(c.parts))
	cell, first, last := 0, int64(0), int64(-1)
	for i, time := range b.Clocks {
		if c.wall != 0 {
			time = min(time, c.wall)
		}
		if !c.plain[i] || time <= head-c.length {
			continue
		}
		if time < first || time > last {
			var known bool
			first, last = window.Cell(time, head)
			if cell, known = byStart[first]; !known {
				cell, byStart[first] = len(cells), len(cells)
				cells = append(cells, sketches.Stretch{First: time, Last: time})
			}
		}
		s, part := &cells[cell], c.owner.of(b.Hashes[i])
		*s = sketches.Stretch{First: min(s.First, time), Last: max(s.Last, time), Weight: s.Weight + b.Weight(i)}
		if latest[part] == 0 || shares[latest[part]-1].cell != cell {
			shares = append(shares, share{part: part, cell: cell})
			latest[part] = len(shares)
		}
		shares[latest[part]-1].weight += b.Weight(i)
	}
	slices.SortFunc(shares, func(x, y share) int { return cmp.Or(x.cell-y.cell, x.part-y.part) })
	for len(shares) > 0 {
		own := shares[0]
		s := cells[own.cell]
		for ; len(shares) > 0 && shares[0].cell == own.cell && shares[0].part == own.part; shares = shares[1:] {
			s.Weight -= shares[0].weight
		}
		if p := &c.parts[own.part]; s.Weight > 0 {
			p.others = append(p.others, s)
		}
	}
}
