package itemsets

import (
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// exactEffort is how many times the usual work Exact may do. It runs outside a
// cluster, where a long walk holds up no other stream.
const exactEffort = 4

// Exact answers a query for the heaviest sets, or for those over a threshold,
// with exact counts. c is a completed Config. Each call of pass must apply the
// same baskets to the synopsis that it is given, and do nothing else with it.
//
// One pass is enough if the baskets fit in memory. Otherwise a second counts
// the sets that the first could not rule out. Between them comes another first
// pass, if that forgot sets as heavy as the threshold. A cap may still cut the
// list short, with a warning.
func Exact(c sketches.Config, scratch sketches.Scratch, q sketches.Query, pass func(sketches.Synopsis) error) (p sketches.Partial, err error) {
	begin := func() *synopsis {
		s := newSynopsis(c, sketches.Home{Slots: sketches.AllSlots(), Scratch: scratch})
		s.budget.steps *= exactEffort
		return s
	}
	s := begin()
	defer func() { s.trie.release() }()
	if err := pass(s); err != nil {
		return p, err
	}
	if s.floors[s.maxSize] == 0 {
		return s.Query(q)
	}
	least, err := s.leastOf(q)
	if err != nil {
		return p, err
	}
	total := s.total
	again := func() error {
		if err := pass(s); err != nil || s.total == total {
			return err
		}
		return fmt.Errorf("the input weighed %d and then %d; exact counts need one that does not change while it is read", total, s.total)
	}
	if s.floors[s.maxSize] >= least {
		s.trie.release()
		s = begin()
		s.width = 2*min(total/least, math.MaxInt64/2-1) + 2
		if err := again(); err != nil {
			return p, err
		}
	}

	if err := s.rewrite(s.buffer.events(), s.floors.atLeast(least-1), s.budget, true); err != nil {
		return p, err
	}
	outside := s.floors[s.maxSize]
	s.buffer, s.floors, s.total, s.folded, s.closed = buffer{}, bySize{}, 0, 0, true
	if err := again(); err != nil {
		return p, err
	}
	p, err = s.Query(q)
	if p.Unlisted = max(p.Unlisted, outside); outside >= least && !slices.Contains(p.Warnings, answerCut) {
		p.Warnings = append(p.Warnings, answerCut)
	}
	return p, err
}

// leastOf is a count that every set in the true answer to q reaches.
func (s *synopsis) leastOf(q sketches.Query) (int64, error) {
	least := q.Threshold(s.total)
	if q.Limit() == 0 {
		return least, nil
	}
	p, err := s.Query(q)
	if err != nil || len(p.Rows) < q.Limit() {
		return least, err
	}
	last := p.Rows[0].Lower
	for _, r := range p.Rows {
		last = min(last, r.Lower)
	}
	return max(least, last), nil
}
