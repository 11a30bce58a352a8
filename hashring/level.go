package hashring

import "slices"

// level passes one unit of load from a node to one with at least two fewer,
// and reports whether it could. The two may share no shard, so it looks for the
// shortest chain of moves, each of which moves lists for a node.
func (p *placer[N]) level(load map[N]int, moves func(from N, yield func(to N, apply func()))) bool {
	type step struct {
		from  N
		apply func()
	}
	sources := slices.Clone(p.up)
	slices.SortStableFunc(sources, func(a, b N) int { return load[b] - load[a] })
	for len(sources) > 0 {
		// Search from all the fullest nodes at once.
		full := load[sources[0]]
		if full-load[sources[len(sources)-1]] < 2 {
			return false
		}
		reached := map[N]step{}
		var queue []N
		for len(sources) > 0 && load[sources[0]] == full {
			reached[sources[0]] = step{}
			queue, sources = append(queue, sources[0]), sources[1:]
		}
		for i := 0; i < len(queue); i++ {
			moves(queue[i], func(to N, apply func()) {
				if _, seen := reached[to]; !seen {
					reached[to] = step{queue[i], apply}
					queue = append(queue, to)
				}
			})
		}
		if n := least(queue, load); full-load[n] >= 2 {
			load[n]++
			for ; reached[n].apply != nil; n = reached[n].from {
				reached[n].apply()
			}
			load[n]--
			return true
		}
	}
	return false
}
