package panes

import (
	"errors"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// counter is the algorithm inside the panes of a time window. It is immutable.
type counter interface {
	deletes() bool
	// room is how many entries a pane may have before it is worth a fold.
	room() int
	// add puts in a batch whose events have no times.
	add(p *pane, b *sketches.Batch)
	// fold adds up w's entries, brings them down to paneSize and puts them in place of
	// the pane's, or reports that it could not. It writes into none of the pane's
	// bytes, which a query may be reading.
	fold(p *pane, w *workspace) bool
	paneSize() int64
	answer(panes []pane, q sketches.Query) (sketches.Partial, error)
	// check says what is wrong with a loaded pane, if anything.
	check(p *pane) error
	// within is the counter for some of the slots, and narrow gives a pane's part in
	// those, but for its entries.
	within(r sketches.Range) counter
	narrow(p *pane, r sketches.Range) (pane, error)
}

// workspace is empty between folds.
type workspace struct {
	entries table.Packed
	table   table.Table
	dropped table.Tally
}

// workspaces spares each batch the fresh memory, which costs more than its folds.
var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// shares is how many times its share of a pane's counters a shard keeps.
const shares = 1.25

// tables makes each pane a Misra-Gries table. Floors add up as weights do, so
// any panes together keep theirs within ε of their weight.
type tables struct {
	config sketches.Config
	slots  sketches.Range
	share  table.Share
}

func newTables(c sketches.Config, slots sketches.Range) counter {
	share := table.NewShare(c.Epsilon, slots, shares)
	share.Gently = true
	return tables{c, slots, share}
}

func (tables) deletes() bool { return false }

func (c tables) room() int { return c.share.Aim }

func (c tables) paneSize() int64 { return perEntry * int64(c.share.Capacity) * 3 / 2 }

func (c tables) add(p *pane, b *sketches.Batch) {
	if p.entries.AddBatch(b); !c.config.Spread || b.Floor == 0 {
		return
	}
	dropped := p.droppedIn(c.slots.Len())
	for _, t := range b.Totals {
		dropped[t.Slot-c.slots.Start] += t.Weight
	}
	for i, hash := range b.Hashes {
		dropped[sketches.SlotOf(hash)-c.slots.Start] -= b.Weight(i)
	}
}

func (c tables) fold(p *pane, w *workspace) bool {
	t := &w.table
	t.Unpack(&w.entries, c.config.Seed)
	if t.Thin(c.share, p.volume, &w.dropped); c.config.Spread && t.Floor > 0 {
		w.dropped.MoveTo(p.droppedIn(c.slots.Len()), c.slots)
	}
	p.entries, w.dropped = t.Pack(), table.Tally{}
	return true
}

func (c tables) answer(panes []pane, q sketches.Query) (sketches.Partial, error) {
	// With room for many panes' keys, merging them seldom adds an error.
	room := max(4*c.share.Capacity, 1<<17)
	var t window.Tally
	var light []*table.Packed
	for i := range panes {
		t.Trim(room)
		if p := &panes[i].entries; !c.config.Spread {
			t.Unpack(p, c.config.Seed)
		} else if t.UnpackHeavy(p, c.config.Seed) {
			light = append(light, p)
		}
		t.Total += panes[i].total
	}
	for _, p := range light {
		t.UnpackLight(p, c.config.Seed)
	}
	return t.Answer(q, c.config.Seed, c.slots), nil
}

func (c tables) check(p *pane) error {
	if len(p.grids) > 0 || !c.config.Spread && p.total != p.volume {
		return errors.New("a pane of frequent has a sketch or a deletion")
	}
	var total int64
	p.entries.Each(func(_ []byte, weight, _ int64) { total += weight })
	for _, weight := range p.dropped {
		total = window.Sum(total, weight)
	}
	if c.config.Spread && (total < 0 || total != p.total || len(p.dropped) != 0 && len(p.dropped) != c.slots.Len()) {
		return errors.New("a pane's keys and slots do not add up to its total")
	}
	return nil
}

func (c tables) within(r sketches.Range) counter { return newTables(c.config, r) }

func (c tables) narrow(p *pane, r sketches.Range) (part pane, _ error) {
	if len(p.dropped) > 0 {
		part.dropped = slices.Clone(p.dropped[r.Start-c.slots.Start : r.End-c.slots.Start])
	}
	for _, weight := range part.dropped {
		part.total += weight
	}
	return part, nil
}
