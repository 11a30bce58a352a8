package hcount

import (
	"fmt"
	"slices"
)

// Merge adds the events of other, which must have the same settings and slots
// and is left as it was. On an error nothing changes.
func (s *Synopsis) Merge(other *Synopsis) error {
	if s.config != other.config || s.totals.Slots() != other.totals.Slots() {
		return fmt.Errorf("cannot merge a sketch of %+v and slots %v into one of %+v and slots %v; make both with the same settings",
			other.config, other.totals.Slots(), s.config, s.totals.Slots())
	}
	if _, err := s.span.Widened(other.measure(), s.measure); err != nil {
		return err
	}
	if err := s.spilled.checkRoom(other.spilled.floor); err != nil {
		return err
	}
	if err := s.totals.Add(other.totals.List()); err != nil {
		return err
	}
	if s.table != nil || other.table != nil {
		s.mergeTable(other)
	}
	s.held = s.mergedCandidates(other)
	s.absent.merge(&other.absent)
	s.spilled.add(other.spilled)
	s.deleted, s.tainted = s.deleted || other.deleted, s.tainted || other.tainted
	s.fit()
	s.span = s.measure()
	return nil
}

func (s *Synopsis) mergeTable(other *Synopsis) {
	added := other.wholeTable()
	s.table = s.wholeTable()
	for i, cell := range added.Cells {
		s.table.Cells[i] += cell
	}
	if other.inherited != nil {
		inherited := make([]int64, len(added.Cells))
		s.inherited.addTo(inherited, 1)
		other.inherited.addTo(inherited, 1)
		s.inherited = pack(inherited)
	}
}

// mergedCandidates adds up the bounds that the two sketches have for each key
// that either holds.
func (s *Synopsis) mergedCandidates(other *Synopsis) candidates {
	exact := s.table == nil
	var both candidates
	for _, from := range []*Synopsis{s, other} {
		for i := range from.held.entries {
			e := &from.held.entries[i]
			if key := from.held.key(e); both.find(key, e.hash) == nil {
				ours, theirs := s.entryOf(key, e.hash), other.entryOf(key, e.hash)
				b := ours.plus(theirs.bounds)
				if exact {
					b.upper = b.lower
				}
				both.add(key, e.hash, b, ours.spared+theirs.spared)
			}
		}
	}
	return both
}

// entryOf is what s knows of a key without its table.
func (s *Synopsis) entryOf(key []byte, hash uint64) candidate {
	if e := s.held.find(key, hash); e != nil {
		return *e
	}
	return candidate{bounds: s.absent.bounds(hash)}
}

func (a *absent) merge(other *absent) {
	a.floor = clampedSum(a.floor, other.floor)
	a.credit = clampedSum(a.credit, other.credit)
	a.doubtful = a.doubtful || other.doubtful
	if a.debts == nil {
		a.debts = slices.Clone(other.debts)
		return
	}
	for i, debt := range other.debts {
		a.debts[i] = clampedSum(a.debts[i], debt)
	}
}
