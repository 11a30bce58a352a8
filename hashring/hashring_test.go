package hashring

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestEveryKeyHasOneOwner(t *testing.T) {
	for _, n := range []int{1, 3, 8, 100, sketches.Slots} {
		ranges := Even(n)
		next := 0
		for _, r := range ranges {
			if r.Start != next || r.Len() < sketches.Slots/n || r.Len() > sketches.Slots/n+1 {
				t.Fatalf("%d shards: range %v follows slot %d", n, r, next)
			}
			next = r.End
		}
		if next != sketches.Slots {
			t.Fatalf("%d shards end at slot %d", n, next)
		}
		for i := range 1000 {
			key := fmt.Append(nil, i)
			if r := ranges[Owner(ranges, key, 7)]; !r.Has(sketches.SlotOf(sketches.Hash(key, 7))) {
				t.Fatalf("%d shards: key %s is not in %v", n, key, r)
			}
		}
	}
}

// copied counts the replicas that after has and before lacks.
func copied(before, after []Placement[string]) (n int) {
	for i := range after {
		n += len(without(after[i].Replicas, before[i].Replicas))
	}
	return n
}

func loads(t *testing.T, shards []Placement[string], nodes []string, replicas int) (holds, leads []int) {
	t.Helper()
	holds, leads = make([]int, len(nodes)), make([]int, len(nodes))
	for _, s := range shards {
		distinct := slices.Compact(slices.Sorted(slices.Values(s.Replicas)))
		if len(s.Replicas) != min(replicas, len(nodes)) || len(distinct) != len(s.Replicas) || !slices.Contains(s.Replicas, s.Leader) {
			t.Fatalf("bad placement %v on %v", s, nodes)
		}
		for _, n := range s.Replicas {
			holds[slices.Index(nodes, n)]++
		}
		leads[slices.Index(nodes, s.Leader)]++
	}
	return holds, leads
}

func TestPlaceIsEvenAndMovesLittle(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		replicas, nodes := 1+r.IntN(5), []string{"first"}
		shards := Place(make([]Placement[string], 1+r.IntN(64)), nodes, nil, replicas)
		for step := range 20 {
			joins := len(nodes) == 1 || r.IntN(3) > 0
			if joins {
				nodes = append(nodes, fmt.Sprint("n", step))
			} else {
				i := r.IntN(len(nodes))
				nodes = slices.Delete(nodes, i, i+1)
			}
			next := Place(shards, nodes, nil, replicas)
			holds, leads := loads(t, next, nodes, replicas)
			if slices.Max(holds)-slices.Min(holds) > 1 || slices.Max(leads)-slices.Min(leads) > 1 {
				t.Fatalf("seed %d: uneven: replicas %v, leaders %v", seed, holds, leads)
			}
			if share := len(shards) * min(replicas, len(nodes)) / len(nodes); joins && copied(shards, next) != share {
				t.Fatalf("seed %d: a join copied %d replicas for a share of %d", seed, copied(shards, next), share)
			}
			if again := Place(next, nodes, nil, replicas); !reflect.DeepEqual(again, next) {
				t.Fatalf("seed %d: an even placement was changed", seed)
			}
			shards = next
		}
	}
}

func TestLeavingMovesOnlyItsOwnReplicas(t *testing.T) {
	nodes := []string{"a", "b", "c", "d"}
	shards := Place(make([]Placement[string], 8), nodes, nil, 3)
	if n := copied(shards, Place(shards, nodes[1:], nil, 3)); n != 6 {
		t.Fatalf("copied %d replicas, want the 6 that the node held", n)
	}
}

func TestNodesThatAreDownKeepTheirsAndGetNoMore(t *testing.T) {
	shards := Place(make([]Placement[string], 10), []string{"a", "b", "c", "d", "e"}, nil, 3)
	if next := Place(shards, []string{"a", "b", "c", "d"}, []string{"e"}, 3); !reflect.DeepEqual(next, shards) {
		t.Fatalf("a node going down changed %v to %v", shards, next)
	}
	for i, s := range Place(shards, []string{"a", "b", "c"}, []string{"e"}, 3) {
		if slices.Contains(s.Replicas, "e") != slices.Contains(shards[i].Replicas, "e") {
			t.Fatalf("shard %d went from %v to %v", i, shards[i], s)
		}
	}
}
