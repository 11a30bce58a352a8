package hcount

import "slices"

// absent is what a sketch knows of the keys that are not candidates.
type absent struct {
	// floor is the highest estimate of any key turned away or evicted.
	floor int64
	// doubtful means that one of those estimates was read after a deletion,
	// when it may have been too low. The floor then bounds nothing, and a
	// query bounds absent keys by the table alone.
	doubtful bool
	// credit is the weight turned away that has not yet paid for a rise of
	// the floor. Each step costs 1/ε.
	credit int64
	// debts, by hash, is how far below zero an absent key can be, had it been
	// deleted before it was inserted. It is nil while all of it is zero.
	debts []int64
}

// bounds holds the net count of any absent key with that hash.
func (a *absent) bounds(hash uint64) bounds {
	b := bounds{upper: a.ceiling()}
	if a.debts != nil {
		b.lower = -*a.debt(hash)
	}
	return b
}

// ceiling is the most that an absent key can weigh.
func (a *absent) ceiling() int64 {
	if a.doubtful {
		return unbounded
	}
	return a.floor
}

func (a *absent) debt(hash uint64) *int64 {
	return &a.debts[uint64(uint32(hash))*uint64(len(a.debts))>>32]
}

// dismiss handles the commonest case of consider, and is small enough to be
// inlined. It reports whether it turned the weight w away.
func (s *Synopsis) dismiss(w, estimate, allowed int64) bool {
	a := &s.absent
	if s.deleted || estimate > min(a.floor, allowed) || a.credit > unbounded-w {
		return false
	}
	a.credit += w
	return true
}

// consider makes an absent key a candidate and says so, or turns its weight w
// away. The estimate includes w, and allowed is εN.
func (s *Synopsis) consider(key []byte, hash uint64, w, estimate, allowed int64) bool {
	a := &s.absent
	b := a.bounds(hash).plus(bounds{w, w})
	if !s.deleted {
		b.upper = min(b.upper, estimate)
	}
	rank := max(min(b.upper, clampedSum(estimate, s.lift())), 0)
	rise := max(rank-a.floor, 0)
	// A cell holds εN/e on average. Estimates up to about εN/2 are noise, and
	// so are a few more while cells are small.
	noise := min(allowed, allowed/2+8)
	switch {
	case a.ceiling() == 0:
		// Nothing has been forgotten yet, so even a deletion is worth keeping.
	case w < 0:
		s.forget(hash, b)
		return false
	case rank <= min(a.floor, allowed), rank <= noise && rise*s.inverse <= a.credit:
		a.credit = clampedSum(a.credit-rise*s.inverse, w)
		a.floor += rise
		s.forget(hash, b)
		return false
	}
	s.held.add(key, hash, b, 0)
	s.fit()
	return true
}

// forget widens the bounds of absent keys so that they cover a key with bounds b
// that is not kept. The floor must already have reached that key's rank.
func (s *Synopsis) forget(hash uint64, b bounds) {
	a := &s.absent
	if s.deleted && b.upper > a.floor {
		a.doubtful = true
	}
	if b.lower < 0 {
		if a.debts == nil {
			a.debts = make([]int64, s.family.Width())
		}
		*a.debt(hash) = max(*a.debt(hash), -b.lower)
	}
}

// fit evicts the lighter half of the candidates if there are too many. At
// least 1/ε of them pay for each step of the floor, as in Misra-Gries, so
// without deletions it stays within εN whatever the hashes do.
func (s *Synopsis) fit() {
	if len(s.held.entries) <= 2*int(s.inverse) {
		return
	}
	s.table = s.wholeTable()
	ranks := s.ranks()
	cut := median(ranks)
	s.absent.floor = max(s.absent.floor, cut)
	s.held.retain(func(i int, e candidate) bool {
		if ranks[i] <= cut {
			s.forget(e.hash, e.bounds)
		}
		return ranks[i] > cut
	})
}

// ranks gives each candidate's upper bound, or its estimate where deletions
// have made that lower.
func (s *Synopsis) ranks() []int64 {
	ranks := make([]int64, len(s.held.entries))
	for i := range ranks {
		ranks[i] = s.held.entries[i].upper
	}
	if s.deleted {
		lift := s.lift()
		for i, estimate := range s.table.Top(choosingRows(s.family)).Estimates(s.held.reduced(s.family)) {
			ranks[i] = min(ranks[i], clampedSum(estimate, lift))
			if s.blind() {
				ranks[i] = max(ranks[i], s.held.entries[i].lower)
			}
		}
	}
	return ranks
}

// median is the highest number that half of values reach, or 0 if that is
// more. Bisecting on the value has no bad case and leaves values in order.
func median(values []int64) int64 {
	low, high := int64(0), slices.Max(values)
	for low < high {
		middle, reach := high-(high-low)/2, 0
		for _, v := range values {
			if v >= middle {
				reach++
			}
		}
		if reach >= len(values)/2 {
			low = middle
		} else {
			high = middle - 1
		}
	}
	return low
}
