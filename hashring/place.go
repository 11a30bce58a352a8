package hashring

import (
	"slices"
)

// Placement says which nodes should hold a shard, and which of them leads.
type Placement[N ~string] struct {
	Replicas []N
	Leader   N
}

// Place spreads replicas and leaders evenly over the nodes, starting from the
// current placements and moving as few as it can. Replicas on nodes in neither
// list are moved. Nodes that are down keep what they have, and get more only
// when there is nobody else. The result depends on the arguments alone.
func Place[N ~string](current []Placement[N], up, down []N, replicas int) []Placement[N] {
	p := placer[N]{before: current, up: up, down: down, load: map[N]int{}}
	replicas = min(replicas, len(up)+len(down))
	for _, c := range current {
		kept := slices.DeleteFunc(slices.Clone(c.Replicas), func(n N) bool {
			return !slices.Contains(up, n) && !slices.Contains(down, n)
		})
		kept = kept[:min(len(kept), replicas)]
		for _, n := range kept {
			p.load[n]++
		}
		p.shards = append(p.shards, Placement[N]{Replicas: kept, Leader: c.Leader})
	}
	for i := range p.shards {
		for len(p.shards[i].Replicas) < replicas {
			p.addReplica(&p.shards[i])
		}
	}
	// Sending a new replica elsewhere costs nothing, so try that first.
	for moved := true; moved; {
		moved = p.level(p.load, p.newReplicaMoves) || p.moveReplica()
	}
	p.placeLeaders()
	return p.shards
}

type placer[N ~string] struct {
	before, shards []Placement[N]
	up, down       []N
	load           map[N]int
}

func (p *placer[N]) addReplica(s *Placement[N]) {
	free := without(p.up, s.Replicas)
	if len(free) == 0 {
		free = without(p.down, s.Replicas)
	}
	n := least(free, p.load)
	s.Replicas = append(s.Replicas, n)
	p.load[n]++
}

// moveReplica moves one replica from the fullest node to the emptiest, unless
// they are level.
func (p *placer[N]) moveReplica() bool {
	if len(p.up) == 0 {
		return false
	}
	from, to := slices.MaxFunc(p.up, byLoad(p.load)), least(p.up, p.load)
	if p.load[from]-p.load[to] < 2 {
		return false
	}
	// The fuller node has a shard that the other lacks. Prefer one that it
	// does not lead, which saves an election.
	var pick *Placement[N]
	for i := range p.shards {
		s := &p.shards[i]
		if slices.Contains(s.Replicas, from) && !slices.Contains(s.Replicas, to) && (pick == nil || pick.Leader == from) {
			pick = s
		}
	}
	pick.Replicas[slices.Index(pick.Replicas, from)] = to
	p.load[from]--
	p.load[to]++
	return true
}

func (p *placer[N]) newReplicaMoves(from N, yield func(to N, apply func())) {
	for i, s := range p.shards {
		at := slices.Index(s.Replicas, from)
		if at < 0 || slices.Contains(p.before[i].Replicas, from) {
			continue
		}
		for _, to := range without(p.up, s.Replicas) {
			yield(to, func() { s.Replicas[at] = to })
		}
	}
}

func (p *placer[N]) placeLeaders() {
	leads := map[N]int{}
	for _, s := range p.shards {
		if slices.Contains(s.Replicas, s.Leader) {
			leads[s.Leader]++
		}
	}
	for i := range p.shards {
		s := &p.shards[i]
		if len(s.Replicas) == 0 || slices.Contains(s.Replicas, s.Leader) {
			continue
		}
		able := without(s.Replicas, p.down)
		if len(able) == 0 {
			able = s.Replicas
		}
		s.Leader = least(able, leads)
		leads[s.Leader]++
	}
	for moved := true; moved; {
		moved = p.level(leads, p.leaderMoves)
	}
}

func (p *placer[N]) leaderMoves(from N, yield func(to N, apply func())) {
	for i := range p.shards {
		if s := &p.shards[i]; s.Leader == from {
			for _, to := range without(s.Replicas, p.down) {
				yield(to, func() { s.Leader = to })
			}
		}
	}
}

func without[N ~string](nodes, not []N) []N {
	return slices.DeleteFunc(slices.Clone(nodes), func(n N) bool { return slices.Contains(not, n) })
}

func least[N ~string](nodes []N, load map[N]int) N { return slices.MinFunc(nodes, byLoad(load)) }

func byLoad[N ~string](load map[N]int) func(a, b N) int {
	return func(a, b N) int { return load[a] - load[b] }
}

// level passes one unit of load from a node to one with at least two fewer, and
// reports whether it could. The two may share no shard, so it looks for the
// shortest chain of moves through other nodes. moves lists the single moves that
// can start at a node.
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
