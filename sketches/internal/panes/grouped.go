package panes

import (
	"errors"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/frequent"
	"github.com/hhcluster/hhcluster/sketches/internal/groups"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// Frequent is frequent, which here also takes a window of either kind, and groups.
// It counts groups only as Grouped.
func Frequent() sketches.Algorithm { return takingGroups(over(frequent.Algorithm(), newTables)) }

// Grouped is frequent for a Config that is Grouped.
func Grouped() sketches.Algorithm {
	return takingGroups(over(groups.Over(frequent.Algorithm()), newGrouped))
}

func takingGroups(a sketches.Algorithm) sketches.Algorithm {
	complete := a.Complete
	a.Takes = append(a.Takes, "grouped", "max_groups")
	a.Complete = func(c sketches.Config) (sketches.Config, error) {
		c, err := groups.Complete(c)
		if err != nil {
			return c, err
		}
		return complete(c)
	}
	return a
}

// groupShares is half of shares, since a pane keeps that many groups and as many keys.
const groupShares = shares / 2

// grouped makes each pane a part of package groups, whose summary is the pane's one grid.
type grouped struct {
	config sketches.Config
	rules  groups.Rules
}

func newGrouped(c sketches.Config, slots sketches.Range) counter {
	return grouped{c, groups.NewRules(c, slots, groupShares)}
}

func (grouped) deletes() bool { return false }

func (c grouped) room() int { return c.rules.Room() }

func (c grouped) paneSize() int64 { return c.rules.MaxSize() }

func (grouped) add(p *pane, b *sketches.Batch) { p.entries.AddBatch(b) }

func (c grouped) fold(p *pane, w *workspace) bool {
	p.grids = [][]byte{c.rules.Fold(groups.Part{Summaries: p.grids, Events: &w.entries}, nil, p.volume)}
	p.entries = table.Packed{}
	return true
}

func (c grouped) answer(panes []pane, q sketches.Query) (sketches.Partial, error) {
	var total int64
	parts := make([]groups.Part, len(panes))
	for i := range panes {
		p := &panes[i]
		parts[i], total = groups.Part{Summaries: p.grids, Events: &p.entries}, total+p.total
	}
	return c.rules.Answer(parts, total, q), nil
}

func (c grouped) check(p *pane) error {
	if len(p.dropped) > 0 {
		return errors.New("a pane of groups has the totals of another kind of pane")
	}
	return c.rules.Check(groups.Part{Summaries: p.grids, Events: &p.entries}, p.total, p.volume)
}

func (c grouped) within(r sketches.Range) counter { return newGrouped(c.config, r) }

func (c grouped) narrow(p *pane, r sketches.Range) (part pane, _ error) {
	rules := groups.NewRules(c.config, r, groupShares)
	for _, summary := range p.grids {
		narrowed, total := rules.Narrow(summary)
		part.grids, part.total = append(part.grids, narrowed), part.total+total
	}
	return part, nil
}
