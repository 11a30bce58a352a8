package panes

import (
	"bytes"
	"errors"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/hcount"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// grids keeps exact sums in a pane while they are few, and then an hCount
// sketch in its saved form, which is a fraction of the size.
type grids struct {
	// config is the stream's, without its window.
	config sketches.Config
	slots  sketches.Range
	// capacity is the most exact sums that a fold leaves.
	capacity int
}

func newGrids(c sketches.Config, slots sketches.Range) counter {
	c.Window, c.Spread = sketches.Window{}, false
	return grids{c, slots, table.Capacity(c.Epsilon)}
}

func (g grids) room() int { return g.capacity }

func (grids) add(p *pane, b *sketches.Batch) { p.entries.AddBatch(b) }

func (grids) deletes() bool { return true }

func (g grids) paneSize() int64 {
	return perEntry*int64(g.capacity)*3/2 + hcount.Algorithm().MaxSize(g.config)/5
}

func (g grids) fold(p *pane, w *workspace) bool {
	sums := &w.table
	sums.Unpack(&w.entries, g.config.Seed)
	if sums.Len() <= g.capacity && len(p.grids) <= 1 {
		p.entries = sums.Pack()
		return true
	}
	sketch, err := g.merge(p.grids)
	if err == nil {
		err = applySums(sketch, sums)
	}
	var saved bytes.Buffer
	// The window's volume rules out an overflow. Should a sketch refuse all the
	// same, the pane still holds every event, and a query reports the error.
	if err != nil || sketch.Save(&saved) != nil {
		return false
	}
	p.entries, p.grids = table.Packed{}, [][]byte{bytes.Clone(saved.Bytes())}
	return true
}

func (g grids) answer(panes []pane, q sketches.Query) (sketches.Partial, error) {
	var saved [][]byte
	for i := range panes {
		saved = append(saved, panes[i].grids...)
	}
	sketch, err := g.merge(saved)
	if err != nil {
		return sketches.Partial{}, err
	}
	// Summed first, a deletion meets its insertion before the sketch sees either.
	var sums table.Table
	for i := range panes {
		if sums.Unpack(&panes[i].entries, g.config.Seed); sums.Len() < 1<<17 && i < len(panes)-1 {
			continue
		}
		if err := applySums(sketch, &sums); err != nil {
			return sketches.Partial{}, err
		}
	}
	return sketch.Query(q)
}

func (g grids) check(p *pane) error {
	if p.entries.Floor > 0 || len(p.dropped) > 0 {
		return errors.New("a pane of hcount has a floor")
	}
	_, err := g.merge(p.grids)
	return err
}

func (g grids) within(r sketches.Range) counter { return newGrids(g.config, r) }

func (g grids) narrow(p *pane, r sketches.Range) (pane, error) {
	if len(p.grids) == 0 {
		return pane{}, nil
	}
	sketch, err := g.merge(p.grids)
	if err == nil {
		err = sketch.Narrow(r)
	}
	if err != nil {
		return pane{}, err
	}
	var saved bytes.Buffer
	if err := sketch.Save(&saved); err != nil {
		return pane{}, err
	}
	answer, err := sketch.Query(sketches.Query{K: 1})
	return pane{total: answer.Total, grids: [][]byte{bytes.Clone(saved.Bytes())}}, err
}

func (g grids) empty() (*hcount.Synopsis, error) {
	sketch, ok := hcount.Algorithm().New(g.config, sketches.Home{Slots: g.slots}).(*hcount.Synopsis)
	if !ok {
		return nil, errors.New("a window takes no integer keys")
	}
	return sketch, nil
}

// merge returns one sketch of all the saved ones.
func (g grids) merge(saved [][]byte) (*hcount.Synopsis, error) {
	all, err := g.empty()
	for i := 0; i < len(saved) && err == nil; i++ {
		var next *hcount.Synopsis
		if next, err = g.load(saved[i]); i == 0 {
			all = next
		} else if err == nil {
			err = all.Merge(next)
		}
	}
	return all, err
}

func (g grids) load(saved []byte) (*hcount.Synopsis, error) {
	sketch, err := g.empty()
	if err != nil {
		return nil, err
	}
	return sketch, sketch.Load(bytes.NewReader(saved))
}

// applySums moves a table of exact sums into a sketch.
func applySums(sketch *hcount.Synopsis, sums *table.Table) error {
	var b sketches.Batch
	sums.Export(&b, nil)
	defer sums.Reset()
	return sketch.Apply(&b)
}
