package grouptest

import (
	"cmp"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// maxRounds bounds the time of a query. Each round frees the keys that those of
// the last one hid, and a few find all that can be found.
const maxRounds = 16

// groupsOf lists a key's group in each row.
func (s shape[K]) groupsOf(k K) []int {
	groups := make([]int, s.groups.Depth())
	keys, column := []uint64{s.reduce(k)}, []uint32{0}
	for row := range groups {
		s.groups.Columns(row, keys, column)
		groups[row] = row*s.groups.Width() + int(column[0])
	}
	return groups
}

// mostIn is the most that a key can weigh, by all of its groups.
func (c *counters) mostIn(groups []int, s *spelling) int64 {
	most := int64(math.MaxInt64)
	for _, group := range groups {
		most = min(most, c.most(group, s))
	}
	return most
}

// candidate is a key that some group spelt out.
type candidate[K linear.Key] struct {
	key      K
	spelling spelling
	groups   []int
	// rival is the most that another key of that group can weigh.
	rival int64
}

// decode finds keys, at most as many as there are groups. Each key found is
// subtracted from a copy of its groups, which uncovers the keys that it
// outweighed or tied with. The amount subtracted is only an estimate, so no
// bound depends on it.
func (s shape[K]) decode(sum counters) []K {
	rest := sum.clone()
	changed := slices.Repeat([]bool{true}, len(rest.totals))
	var keys []K
	found := map[spelling]bool{}
	for range maxRounds {
		var candidates []candidate[K]
		for group, total := range rest.totals {
			if changed[group] && total > 0 {
				if c, ok := s.spellOut(&rest, group); ok {
					candidates = append(candidates, c)
				}
			}
		}
		clear(changed)
		// Those known best go first, so that no other takes their weight with it.
		slices.SortStableFunc(candidates, func(x, y candidate[K]) int { return cmp.Compare(x.rival, y.rival) })
		for _, c := range candidates {
			weight := rest.mostIn(c.groups, &c.spelling)
			if found[c.spelling] || weight <= 0 || len(keys) == len(rest.totals) {
				continue
			}
			found[c.spelling], keys = true, append(keys, c.key)
			for _, group := range c.groups {
				rest.add(group, c.spelling[:], -weight)
				changed[group] = true
			}
		}
	}
	return keys
}

// spellOut gives a group's majority, if that is a key which belongs there.
func (s shape[K]) spellOut(rest *counters, group int) (c candidate[K], ok bool) {
	c.spelling, _, c.rival = rest.majority(group)
	if c.key, ok = s.key(c.spelling); !ok {
		return c, false
	}
	c.groups = s.groupsOf(c.key)
	return c, slices.Contains(c.groups, group)
}
