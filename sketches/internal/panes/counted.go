package panes

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

const (
	// minBlock is the fewest events in a block. The newest block's events are kept
	// one by one, so answers about them are exact.
	minBlock = 1 << 15
	// blockBytes ends a block of very long keys early.
	blockBytes = 4 << 20
	perRun     = 32
)

// counted is a count window.
//
// Its newest panes are blocks of plain events. A pane is condensed, or merged
// with its neighbour, only if it then weighs no more than all that is newer.
// Take a span of weight W that begins inside such a pane. The panes that it
// touches weigh at most 2W, so their floors, each within 0.4ε of its pane, add
// up to at most 0.8εW. One run of each key is in doubt, which is at most 0.2εW.
//
// A block is several tables long, and panes double as they age, so there is
// about one merge for each block: the cost of an event does not depend on ε.
type counted struct {
	seed     uint64
	length   int64
	capacity int
	block    int

	// head is the position of the newest event.
	head int64
	// panes follow one another up to head, the oldest first.
	panes []stretch
}

// stretch is a pane of the events after position from, up to position to.
type stretch struct {
	from, to, weight int64
	// uneven is whether any event weighs other than 1.
	uneven bool
	// entries has each event in order or, once condensed, a table's keys.
	condensed bool
	entries   table.Packed
	// runs say where the table's weights lie and, if they are uneven, where all
	// weight does. Those of one key are in order.
	runs []run
}

// run is the weight of a key from position first to last, both included.
type run struct {
	// key is a place among the pane's entries, or everyKey.
	key                 int32
	first, last, weight int64
}

const everyKey = -1

func newCounted(c sketches.Config) *counted {
	capacity := table.Capacity(c.Epsilon / 2)
	return &counted{seed: c.Seed, length: c.Window.Events, capacity: capacity, block: max(minBlock, 4*capacity)}
}

// maxSize is for events of equal weight. Weights that keep falling by half can
// hold up to 63 blocks as they came.
func (c *counted) maxSize() int64 {
	block, capacity := int64(c.block), int64(c.capacity)
	if c.length <= block {
		return perEntry * (c.length + block)
	}
	// A pane has a run for each key, and at most 10/ε more.
	panes := 2 * int64(bits.Len64(uint64(c.length/block)))
	return perEntry*2*block + panes*capacity*(perEntry+3*perRun)
}

func (c *counted) Apply(b *sketches.Batch) error {
	head := window.Sum(c.head, b.Count)
	weight, _ := window.Weigh(b)
	if head < 0 || window.Sum(weightOf(c.panes[c.firstAfter(head-c.length):]), weight) < 0 {
		return window.ErrOverflow()
	}
	c.panes = slices.Delete(c.panes, 0, c.firstAfter(head-c.length))
	next := int(max(0, int64(b.Len())-c.length))
	var work condenser
	for c.head = head - int64(b.Len()-next); next < b.Len(); c.tidy(&work) {
		if n := len(c.panes); n == 0 || c.closed(&c.panes[n-1]) {
			c.panes = append(c.panes, stretch{from: c.head})
		}
		s := &c.panes[len(c.panes)-1]
		s.entries.Grow(min(b.Len()-next, c.block-s.entries.Len()) * min(2+len(b.Data)/b.Len(), blockBytes/c.block))
		for ; next < b.Len() && !c.closed(s); next++ {
			weight := b.Weight(next)
			s.entries.Add(b.Key(next), weight, 0)
			s.weight, s.uneven = s.weight+weight, s.uneven || weight != 1
		}
		s.to = s.from + int64(s.entries.Len())
		c.head = s.to
	}
	return nil
}

func (c *counted) closed(s *stretch) bool {
	return s.entries.Len() >= c.block || s.entries.Bytes() >= blockBytes || s.condensed
}

// firstAfter finds the first pane with an event after a position.
func (c *counted) firstAfter(position int64) int {
	i := 0
	for i < len(c.panes) && c.panes[i].to <= position {
		i++
	}
	return i
}

func weightOf(panes []stretch) (weight int64) {
	for i := range panes {
		weight = window.Sum(weight, panes[i].weight)
	}
	return weight
}

// tidy condenses and merges whatever is old enough, each time a block is full.
func (c *counted) tidy(work *condenser) {
	last := len(c.panes) - 1
	if !c.closed(&c.panes[last]) {
		return
	}
	newer := c.panes[last].weight
	for i := last - 1; i >= 0; i-- {
		from, weight := i, c.panes[i].weight
		for ; from > 0 && weight+c.panes[from-1].weight <= newer; from-- {
			weight += c.panes[from-1].weight
		}
		if weight <= newer && (from < i || !c.panes[i].condensed) {
			// The capacity is 5/ε.
			c.panes = slices.Replace(c.panes, from, i+1, work.condense(c, c.panes[from:i+1], newer/int64(c.capacity)))
		}
		i, newer = from, newer+weight
	}
}

// Detach copies the panes' headers. Their bytes are only ever appended to.
func (c *counted) Detach(q sketches.Query) func() (sketches.Partial, error) {
	span := sketches.Extent{From: max(0, c.head-q.Last.Events), To: c.head}
	panes, seed := slices.Clone(c.panes[c.firstAfter(span.From):]), c.seed
	return func() (sketches.Partial, error) {
		var t window.Tally
		for i := range panes {
			if s := &panes[i]; s.from < span.From {
				s.addAfter(span.From, &t, seed)
			} else {
				t.Unpack(&s.entries, seed)
				t.Total += s.weight
			}
		}
		p := t.Answer(q, seed, sketches.AllSlots())
		if p.Window = &span; t.Leeway > 0 {
			p.Warnings = append(p.Warnings, fmt.Sprintf("these events have unequal weights, and their total may be up to %d more than shown; the keys' bounds hold", t.Leeway))
		}
		return p, nil
	}
}

// addAfter adds to an empty tally what the pane holds after a position.
func (s *stretch) addAfter(position int64, t *window.Tally, seed uint64) {
	type share struct{ sure, doubtful int64 }
	shares := make([]share, s.entries.Len()-everyKey)
	s.eachRun(func(r run) {
		switch to := &shares[r.key-everyKey]; {
		case r.last <= position:
		case r.first > position:
			to.sure += r.weight
		case s.uneven:
			to.doubtful += r.weight
		default:
			// Each side has one of its ends, and holds no more than it is long.
			least, most := max(1, r.weight-(position-r.first+1)), min(r.weight-1, r.last-position)
			to.sure, to.doubtful = to.sure+least, to.doubtful+max(most-least, 0)
		}
	})
	t.Floor, t.Total, t.Leeway = s.entries.Floor, shares[0].sure, shares[0].doubtful
	if !s.uneven {
		t.Total = s.to - position
	}
	s.entries.Each(func(key []byte, _, debt int64) {
		shares = shares[1:]
		if share := shares[0]; share.sure+share.doubtful > 0 || debt > 0 {
			at := t.Place(key, sketches.Hash(key, seed))
			e := &t.Entries()[at]
			e.Weight, e.Debt = e.Weight+share.sure, e.Debt+debt-share.doubtful
		}
	})
}
