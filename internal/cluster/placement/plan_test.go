package placement_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// world is a topology whose groups obey at once, where they have a majority.
type world struct {
	*meta.Topology
	t     *testing.T
	dead  []rpc.NodeID
	where map[raftlog.GroupID][]rpc.NodeID
	// copied counts the replicas that crossed the network.
	copied int
}

func peer(i int) peers.Peer {
	return peers.Peer{ID: rpc.NodeID(fmt.Sprint("n", i)), Addr: fmt.Sprint("host:", i)}
}

func newWorld(t *testing.T, nodes, shards, replicas int) *world {
	w := &world{t: t, Topology: &meta.Initial(peer(0), shards, replicas).Topology, where: map[raftlog.GroupID][]rpc.NodeID{}}
	for i := 1; i < nodes; i++ {
		w.Nodes = append(w.Nodes, meta.Node{Peer: peer(i)})
	}
	w.settle()
	return w
}

func (w *world) reports() health.Reports {
	reports := health.Reports{}
	for _, n := range w.Nodes {
		if !slices.Contains(w.dead, n.ID) {
			reports[n.ID] = &health.Report{Groups: map[raftlog.GroupID]raftlog.Status{}}
		}
	}
	for _, parent := range w.Groups() {
		for _, g := range append([]meta.Shard{parent}, parent.Children...) {
			w.obey(g, reports)
		}
	}
	return reports
}

func (w *world) obey(g meta.Shard, reports health.Reports) {
	running := func() []rpc.NodeID {
		return slices.DeleteFunc(slices.Clone(w.where[g.ID]), func(n rpc.NodeID) bool { return reports[n] == nil })
	}
	if w.where[g.ID] == nil {
		w.where[g.ID] = g.Place.Replicas
	}
	quorate := 2*len(running()) > len(w.where[g.ID])
	if quorate {
		for _, n := range g.Place.Replicas {
			if g.ID != meta.Group && !slices.Contains(w.where[g.ID], n) {
				w.copied++
			}
		}
		w.where[g.ID] = g.Place.Replicas
	}
	status := raftlog.Status{LastIndex: 1}
	for _, n := range w.where[g.ID] {
		status.Members = append(status.Members, raftlog.Member{Node: n, Voter: true})
	}
	for i, n := range running() {
		status.Leading = quorate && i == 0
		reports[n].Groups[g.ID] = status
	}
}

// settle plans until nothing changes, and returns how many replicas moved.
func (w *world) settle(overdue ...rpc.NodeID) (copied int) {
	w.t.Helper()
	w.copied = 0
	for range 2000 {
		before := fmt.Sprint(*w.Topology)
		if w.Topology = placement.Next(w.Topology, w.reports(), overdue); fmt.Sprint(*w.Topology) == before {
			return w.copied
		}
	}
	w.t.Fatalf("the plan never comes to rest: %v", *w.Topology)
	return 0
}

func (w *world) wantEven() {
	w.t.Helper()
	held, led := make([]int, len(w.Nodes)), make([]int, len(w.Nodes))
	for i, n := range w.Nodes {
		for _, s := range w.Shards {
			if slices.Contains(s.Place.Replicas, n.ID) {
				held[i]++
			}
			if s.Place.Leader == n.ID {
				led[i]++
			}
		}
	}
	if slices.Max(held)-slices.Min(held) > 1 || slices.Max(led)-slices.Min(led) > 1 {
		w.t.Errorf("the nodes hold %v replicas and lead %v shards", held, led)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, want one with %q", err, text)
	}
}

func TestAJoiningNodeTakesOnlyItsShare(t *testing.T) {
	w := newWorld(t, 3, 32, 3)
	for nodes := 4; nodes <= 12; nodes++ {
		w.Nodes = append(w.Nodes, meta.Node{Peer: peer(nodes)})
		if copied, share := w.settle(), 32*3/nodes; copied != share {
			t.Errorf("node number %d cost %d replicas, want %d", nodes, copied, share)
		}
		w.wantEven()
	}
}

func TestScaleGivesExactlyThatMany(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 20 {
		from := 1 + r.IntN(16)
		w, want := newWorld(t, 1+r.IntN(6), from, 3), from+r.IntN(100)
		if err := placement.Scale(w.Topology, want); err != nil {
			t.Fatal(err)
		}
		w.settle()
		w.wantEven()
		next, widest := 0, 0
		for _, s := range w.Shards {
			if s.Slots.Start != next || s.Slots.Len() < 1 {
				t.Fatalf("from %d to %d: slots %v follow %d", from, want, s.Slots, next)
			}
			next, widest = s.Slots.End, max(widest, s.Slots.Len())
		}
		if len(w.Shards) != want || next != 1024 || widest > 1024/(want/from*from)+1 {
			t.Errorf("from %d to %d: %d shards of up to %d slots end at %d", from, want, len(w.Shards), widest, next)
		}
		if want > 1 {
			wantError(t, placement.Scale(w.Topology, want-1), "not joined")
		}
	}
}

func TestDoublingCopiesNothing(t *testing.T) {
	w := newWorld(t, 6, 8, 3)
	if err := placement.Scale(w.Topology, 1024); err != nil {
		t.Fatal(err)
	}
	if copied := w.settle(); copied != 0 || len(w.Shards) != 1024 {
		t.Errorf("%d replicas moved, for %d shards", copied, len(w.Shards))
	}
	wantError(t, placement.Scale(w.Topology, 1025), "1 to 1024")
}

func TestDrainAndRemove(t *testing.T) {
	w := newWorld(t, 5, 10, 3)
	_, err := placement.Remove(w.Topology, w.reports(), "n1")
	wantError(t, err, "hhctl drain n1")
	_, err = placement.Drain(w.Topology, w.reports(), "nobody")
	wantError(t, err, "n0 at host:0")
	for range 2 { // A repeated order does no harm.
		if node, err := placement.Drain(w.Topology, w.reports(), "host:1"); err != nil || node.ID != "n1" {
			t.Fatal(node, err)
		}
		w.settle()
	}
	w.dead = append(w.dead, "n2")
	_, err = placement.Drain(w.Topology, w.reports(), "n2")
	wantError(t, err, "hhctl remove n2")
	if _, err := placement.Remove(w.Topology, w.reports(), "n2"); err != nil {
		t.Fatal(err)
	}
	w.settle()
	w.wantEven()
	if len(w.Nodes) != 3 || !w.IsRetired("n1") || !w.IsRetired("n2") {
		t.Errorf("the nodes are %v, and %v are retired", w.Nodes, w.Retired)
	}
}

func TestTheLastReplicaIsNeverGivenUp(t *testing.T) {
	w := newWorld(t, 3, 6, 1)
	w.dead = []rpc.NodeID{"n2"}
	_, err := placement.Remove(w.Topology, w.reports(), "n2")
	wantError(t, err, "last replica")
	if copied := w.settle("n2"); copied != 0 || w.Node("n2") == nil {
		t.Fatalf("%d replicas moved, and the nodes are %v", copied, w.Nodes)
	}
	w.dead = nil
	if copied := w.settle(); copied != 0 || w.Node("n2").Role != meta.Active {
		t.Errorf("on its return %d replicas moved, and the nodes are %v", copied, w.Nodes)
	}

	alone := newWorld(t, 1, 2, 3)
	_, err = placement.Drain(alone.Topology, alone.reports(), "n0")
	wantError(t, err, "--join")
}

func TestASilentNodeKeepsItsPlaceUntilOverdue(t *testing.T) {
	w := newWorld(t, 4, 8, 3)
	w.dead = []rpc.NodeID{"n3"}
	if copied := w.settle(); copied != 0 {
		t.Errorf("%d replicas moved at once", copied)
	}
	if copied := w.settle("n3"); copied != 6 || w.Node("n3") != nil || w.IsRetired("n3") {
		t.Errorf("%d replicas moved; the nodes are %v, and %v are retired", copied, w.Nodes, w.Retired)
	}
}

func TestOnlyAnOperatorEndsTheWaitForTheFirstNode(t *testing.T) {
	for _, overdue := range [][]rpc.NodeID{nil, {"n0"}} {
		w := newWorld(t, 3, 2, 3)
		w.First, w.dead = "host:0", []rpc.NodeID{"n0"}
		if w.settle(overdue...); w.First != "host:0" {
			t.Fatalf("with %v overdue, the first node is no longer waited for", overdue)
		}
		for range 2 {
			if _, err := placement.Remove(w.Topology, w.reports(), "host:0"); err != nil {
				t.Fatal(err)
			}
		}
		if w.settle(); w.First != "" {
			t.Errorf("with %v overdue, the removed node is still waited for", overdue)
		}
	}
}
