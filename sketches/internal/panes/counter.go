package panes

import (
	"errors"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// counter is the algorithm inside the panes of a time window. It is immutable.
type counter interface {
	deletes() bool
	// fold adds up a pane's entries and brings it down to paneSize. It writes
	// into none of the pane's bytes, which a query may be reading. t is an empty
	// table to work in.
	fold(p *pane, t *table.Table)
	paneSize() int64
	answer(panes []pane, q sketches.Query) (sketches.Partial, error)
	// check says what is wrong with a loaded pane, if anything.
	check(p *pane) error
}

// tables makes each pane a Misra-Gries table. Floors add up as weights do, so
// any panes together keep theirs within ε of their weight.
type tables struct {
	seed     uint64
	capacity int
}

func newTables(c sketches.Config) tables { return tables{c.Seed, table.Capacity(c.Epsilon)} }

func (tables) deletes() bool { return false }

func (c tables) paneSize() int64 { return perEntry * int64(c.capacity) * 3 / 2 }

func (c tables) fold(p *pane, t *table.Table) {
	t.Unpack(&p.entries, c.seed)
	t.Trim(c.capacity)
	p.entries = t.Pack()
}

func (c tables) answer(panes []pane, q sketches.Query) (sketches.Partial, error) {
	// With room for many panes' keys, merging them seldom adds an error.
	room := max(4*c.capacity, 1<<17)
	var t window.Tally
	for i := range panes {
		t.Trim(room)
		t.Unpack(&panes[i].entries, c.seed)
		t.Total += panes[i].total
	}
	return t.Answer(q, c.seed), nil
}

func (tables) check(p *pane) error {
	if len(p.grids) > 0 || p.total != p.volume {
		return errors.New("a pane of frequent has a sketch or a deletion")
	}
	return nil
}
