package panes

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// timeline answers for a range, a trend or a series. A key has one shard, so each shard
// can rank its own keys and follow them through every step, in one round.
func (v *view) timeline(q sketches.Query) (sketches.Partial, error) {
	r := &ruler{view: v, head: v.end(q)}
	asked, refusal := r.asked(q)
	span := r.nearest(asked)
	var line sketches.Timeline
	var before period
	switch {
	case refusal != "":
	case q.Trend != "":
		span, before, refusal = r.compared(asked, q.Ago.Milliseconds())
	case q.Series:
		if line.Step = q.Step.Milliseconds(); line.Step == 0 {
			line.Step = window.StepFor(span.length(), r.grain(span.from))
		}
		origin := int64(-1) // Steps begin with the clock's, unless the caller chose an edge.
		if q.Since.Set && span.from == asked.from {
			origin = span.from
		}
		var moved bool
		if line.Steps, moved, refusal = r.steps(span, origin, line.Step); moved && q.Step != 0 {
			r.warnings = append(r.warnings, "the window keeps some of this span in coarser steps, so the steps differ in length; for even ones, give a longer --step or leave it out")
		}
	}
	if refusal != "" {
		return sketches.Partial{Window: &sketches.Extent{From: r.head, To: r.head, Timed: true}, Timeline: &sketches.Timeline{End: r.head, Refusal: refusal}}, nil
	}
	r.warnIfMoved(asked, span)

	var p sketches.Partial
	var err error
	oldest := span.from
	switch {
	case q.Trend != "":
		if p, err = sketches.Compare(q, v.asker(span), v.asker(before)); err == nil {
			line.Steps, oldest = p.Timeline.Steps, before.from
			line.Steps[0].From, line.Steps[0].To = before.from, before.to
		}
	case q.Series:
		p, err = v.series(q, span, line.Steps)
	default:
		p, err = v.asker(span)(q)
	}
	line.End = r.head
	p.Timeline, p.Warnings = &line, append(p.Warnings, r.warnings...)
	v.describe(&p, span, oldest, r.head)
	return p, err
}

// within is the panes of a period between two edges, with the event that was set aside.
func (v *view) within(s period) []pane {
	panes := v.between(s.from, s.to)
	if e := v.clock.aside; e != nil && s.from < e.time && e.time <= s.to {
		panes = append(panes, pane{})
		panes[len(panes)-1].add(e.key, e.weight)
	}
	return panes
}

func (v *view) asker(s period) func(sketches.Query) (sketches.Partial, error) {
	return func(q sketches.Query) (sketches.Partial, error) { return v.counter.answer(v.within(s), q) }
}

// series answers for the span, fills in the steps' totals, and gives each row its Track.
func (v *view) series(q sketches.Query, span period, steps []sketches.Step) (sketches.Partial, error) {
	q.Flat = true
	_, scans := v.counter.(scanner)
	// The panes have their totals at hand, but not a group's.
	summed := q.Group == nil
	whole, panes := q, v.within(span)
	if q.Totals {
		if whole.K = 1; summed {
			panes = nil // The counter then says only which slots it has.
		}
	}
	p, err := v.counter.answer(panes, whole)
	if err != nil {
		return p, err
	}
	if q.Totals {
		p.Rows, p.Cells = nil, nil
	}
	q.K, q.Keys = 1, nil
	keys := keySet{places: make(map[string]int, len(p.Rows))}
	for i := range p.Rows {
		p.Rows[i].Track = &sketches.Track{Points: make([]sketches.Point, len(steps))}
		q.Keys = append(q.Keys, p.Rows[i].Key)
		keys.add(p.Rows[i].Key, i)
	}
	points := make([]sketches.Point, len(p.Rows))
	for i := range steps {
		step := &steps[i]
		panes := v.within(period{step.From, step.To})
		if clear(points); len(panes) == 0 {
			continue
		}
		if summed && len(points) == 0 || scans && !slices.ContainsFunc(panes, func(p pane) bool { return len(p.grids) > 0 }) {
			step.Total = keys.scan(panes, points, v.counter.deletes())
		} else if err := v.lookUp(panes, q, keys, step, points, &p); err != nil {
			return p, err
		}
		for j := range p.Rows {
			p.Rows[j].Track.Points[i] = points[j]
		}
	}
	if q.Totals && summed {
		for _, step := range steps {
			p.Total += step.Total
		}
	}
	return p, nil
}

// lookUp fills in a step and its points by an ordinary query, whose doubts go to all.
func (v *view) lookUp(panes []pane, q sketches.Query, keys keySet, step *sketches.Step, points []sketches.Point, all *sketches.Partial) error {
	p, err := v.counter.answer(panes, q)
	step.Total, step.Leeway, all.Groups = p.Total, p.Leeway, max(all.Groups, p.Groups)
	for i := range points {
		points[i].Upper = p.Unlisted
	}
	for _, r := range p.Rows {
		if i, asked := keys.places[r.Key]; asked {
			points[i] = sketches.Point{Count: r.Count, Lower: r.Lower, Upper: r.Upper}
		}
	}
	if p.Unsound && !all.Unsound {
		all.Unsound, all.Warnings = true, append(all.Warnings, p.Warnings...)
	}
	return err
}

// scanner is a counter whose entries have just the keys that it answers for. A few
// keys can then be read from them without building a table.
type scanner interface{ scans() }

func (tables) scans() {}
func (grids) scans()  {}

// keySet finds a few keys among many. Most others differ from them all in their
// length or their last byte, which is quicker to see than their hash.
type keySet struct {
	places map[string]int
	// lasts has, by last byte, a bit for each length modulo 64.
	lasts *[256]uint64
}

func (s *keySet) add(key string, place int) {
	if s.places[key] = place; s.lasts == nil {
		s.lasts = new([256]uint64)
	}
	if key != "" {
		s.lasts[key[len(key)-1]] |= 1 << (len(key) % 64)
	}
}

// scan adds up the keys' entries into points, which are zero, and returns the panes' total.
func (s *keySet) scan(panes []pane, points []sketches.Point, deletes bool) (total int64) {
	var floor int64
	for i := range panes {
		total, floor = total+panes[i].total, floor+panes[i].entries.Floor
		if len(points) > 0 {
			s.credit(&panes[i].entries, points)
		}
	}
	for i := range points {
		p := &points[i]
		debt := min(p.Upper, floor)
		if p.Lower, p.Upper = p.Count, p.Count; !deletes {
			p.Upper += min(floor-debt, total-p.Count)
		}
	}
	return total
}

// credit adds each key's weight to its point's Count, and its debt to Upper.
func (s *keySet) credit(entries *table.Packed, points []sketches.Point) {
	entries.Each(func(key []byte, weight, debt int64) {
		if len(key) > 0 && s.lasts[key[len(key)-1]]>>(len(key)%64)&1 == 0 {
			return
		}
		if i, asked := s.places[string(key)]; asked {
			points[i].Count, points[i].Upper = points[i].Count+weight, points[i].Upper+debt
		}
	})
}
