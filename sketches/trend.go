package sketches

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Compare answers q, which has a Trend, from two functions that answer ordinary queries
// about the same slots: one for the span, and one for its baseline. A row's count is the
// key's rise or fall, and its Track has the two counts. The Timeline has one step, with the
// baseline's total. The caller fills in the times.
func Compare(q Query, now, before func(Query) (Partial, error)) (Partial, error) {
	// A key can have changed only by as much as it has on the higher side, so that side's
	// keys are all the candidates, and its bound on other keys holds for their change too.
	ask, higher := [2]func(Query) (Partial, error){before, now}, 1
	if q.Trend == Falling {
		higher = 0
	}
	all := q
	all.K, all.Support, all.MinCount, all.Trend, all.Ago = math.MaxInt32, Share{}, 0, "", 0
	all.Flat = true
	var sides [2]Partial
	var err error
	if sides[higher], err = ask[higher](all); err != nil {
		return Partial{}, err
	}
	candidates := sides[higher].Rows
	all.K, all.Keys = 1, make([]string, len(candidates))
	for i := range candidates {
		all.Keys[i] = candidates[i].Key
	}
	if sides[1-higher], err = ask[1-higher](all); err != nil {
		return Partial{}, err
	}

	p := sides[1]
	p.Rows, p.Cells, p.Unlisted = nil, nil, sides[higher].Unlisted
	p.Risk, p.Unsound = p.Risk+sides[0].Risk, p.Unsound || sides[0].Unsound
	p.Groups = max(p.Groups, sides[0].Groups)
	p.Warnings = slices.Concat(p.Warnings, sides[0].Warnings)
	p.Timeline = &Timeline{Steps: []Step{{Total: sides[0].Total, Leeway: sides[0].Leeway}}}

	lower, best := rowFinder(&sides[1-higher]), changes{limit: q.Limit()}
	for i := range candidates {
		high := &candidates[i]
		low := lower(i, high.Key)
		c := change{Row: Row{Key: high.Key, Count: less(high.Count, low.Count), Lower: less(high.Lower, low.Upper), Upper: less(high.Upper, low.Lower)}}
		c.sides[higher], c.sides[1-higher] = Point{high.Count, high.Lower, high.Upper}, low
		// With no threshold, a key that only may have changed is not among those that changed most.
		best.offer(c, c.Upper >= q.Threshold(p.Total) && (c.Count > 0 || q.HasThreshold()))
	}
	best.cut()
	p.Unlisted = max(p.Unlisted, best.unlisted)
	for _, c := range best.kept {
		c.Track = &Track{c.sides[:]}
		p.Rows = append(p.Rows, c.Row)
	}
	return p, nil
}

// rowFinder looks up the i-th key that p was asked for. Rows nearly always come in that order.
func rowFinder(p *Partial) func(i int, key string) Point {
	var places map[string]int
	return func(i int, key string) Point {
		if i >= len(p.Rows) || p.Rows[i].Key != key {
			if places == nil {
				places = make(map[string]int, len(p.Rows))
				for place := range p.Rows {
					places[p.Rows[place].Key] = place
				}
			}
			var listed bool
			if i, listed = places[key]; !listed {
				return Point{Upper: p.Unlisted}
			}
		}
		return Point{p.Rows[i].Count, p.Rows[i].Lower, p.Rows[i].Upper}
	}
}

// less is a-b, or the nearest number that fits.
func less(a, b int64) int64 {
	switch d := a - b; {
	case (d < a) == (b > 0):
		return d
	case b > 0:
		return math.MinInt64
	}
	return math.MaxInt64
}

type change struct {
	Row
	sides [2]Point
}

// changes keeps the largest of those that it is offered, and bounds the others.
type changes struct {
	limit    int
	kept     []change
	unlisted int64
	// full means that the first limit of kept have outranked all that was dropped.
	full bool
}

func byRank(x, y change) int {
	if x.Count != y.Count {
		return cmp.Compare(y.Count, x.Count)
	}
	return strings.Compare(x.Key, y.Key)
}

func (s *changes) offer(c change, qualifies bool) {
	if !qualifies || s.full && byRank(c, s.kept[s.limit-1]) > 0 {
		s.unlisted = max(s.unlisted, c.Upper)
	} else if s.kept = append(s.kept, c); len(s.kept)/2 > s.limit {
		s.cut()
	}
}

func (s *changes) cut() {
	if s.limit == 0 || len(s.kept) <= s.limit {
		return
	}
	slices.SortFunc(s.kept, byRank)
	for _, c := range s.kept[s.limit:] {
		s.unlisted = max(s.unlisted, c.Upper)
	}
	s.kept, s.full = s.kept[:s.limit], true
}
