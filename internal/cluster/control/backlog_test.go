package control

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/test/stalecluster"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// slowShard is a shard with a stream of baskets, whose work on one replica stands
// still until open is called. The follower is in a Raft group of its own, so that
// a test can give each replica its batches.
type slowShard struct {
	t                *testing.T
	controller       *Controller
	state            meta.State
	leader, follower *shard.Shard
	open             func()
	seq              uint64
}

func newSlowShard(t *testing.T, leaderIsSlow bool) *slowShard {
	t.Parallel()
	c := stalecluster.Start(t)
	home, away := c.Nodes[1], c.Nodes[0]
	s := &slowShard{t: t, state: *home.View.State()}
	first := s.state.Shards[0]
	first.Place.Replicas = []rpc.NodeID{stalecluster.NodeID(1), stalecluster.NodeID(0)}
	s.state.Shards, s.follower = []meta.Shard{first}, shard.New(first.Slots)
	if err := away.Replicas.FoundShard(first.ID, s.follower, first.Place.Replicas[1:]); err != nil {
		t.Fatal(err)
	}
	own, _ := home.Replicas.Get(first.ID)
	s.leader = own.Shard
	health.New(away.Endpoint, away.Replicas)
	s.controller = &Controller{Config: Config{
		Self: peers.Peer{ID: stalecluster.NodeID(1)}, Endpoint: home.Endpoint, Replicas: home.Replicas,
		Surveyor: health.New(home.Endpoint, home.Replicas), Logger: slog.New(slog.DiscardHandler),
		Memory: admission.NewMemoryWatch(admission.MemoryConfig{Endpoint: home.Endpoint}),
	}}
	s.controller.tasks = newTasks(s.controller.Logger)
	t.Cleanup(s.controller.tasks.wait)

	gate, slow := make(stalecluster.GatedDisk), s.follower
	s.open = sync.OnceFunc(func() { close(gate) })
	t.Cleanup(s.open)
	if leaderIsSlow {
		slow = s.leader
	}
	// A stream keeps the disk that it was made with, so only its own files are gated.
	slow.UseScratch(gate)
	s.apply(s.leader, s.batch(1, 0))
	s.apply(s.follower, s.batch(1, 0))
	slow.UseScratch(nil)
	s.apply(slow, s.batch(1, 0))
	return s
}

// batch has enough baskets to fill the stream's buffer, each padded by that many bytes.
func (s *slowShard) batch(stream uint64, padding int) []byte {
	algorithm, config, err := catalog.Resolve(sketches.Config{Algorithm: "itemsets", Memory: 1 << 10, MaxSize: 1, Seed: 1})
	s.must(err)
	d, err := shard.Define(stream, config)
	s.must(err)
	var e sketches.Events
	for i := range 200 {
		e.Append(fmt.Append(nil, i, strings.Repeat("k", padding)), 1)
	}
	b := edge.New(algorithm, config)
	s.must(b.Add(&e))
	s.seq++
	id := shard.BatchID{Sequence: shard.Sequence{Session: 1, Seq: s.seq}}
	return shard.WriteCommand(d, id, edge.Cut(algorithm, b.Flush(), []sketches.Range{sketches.AllSlots()})[0])
}

func (s *slowShard) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *slowShard) apply(to *shard.Shard, command []byte) {
	s.t.Helper()
	s.must(shard.Outcome(to.Apply(time.Now(), command)))
}

// admits reports whether the leader takes a batch of that stream without a wait.
func (s *slowShard) admits(stream uint64) bool {
	ctx, cancel := context.WithCancel(s.t.Context())
	cancel()
	release, _, ok := s.leader.Admit(ctx, s.batch(stream, 0))
	if ok {
		release()
	}
	return ok
}

// until repeats a pass of the controller until done.
func (s *slowShard) until(pass func(context.Context, *meta.State) bool, what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if pass(s.t.Context(), &s.state); time.Now().After(deadline) {
			s.t.Fatal("gave up waiting until " + what)
		}
	}
}

func TestASplitWaitsForEveryReplicasBacklog(t *testing.T) {
	for name, leaderIsSlow := range map[string]bool{"leader": true, "follower": false} {
		t.Run(name, func(t *testing.T) {
			s := newSlowShard(t, leaderIsSlow)
			parent := &s.state.Shards[0]
			parent.Children = []meta.Shard{{ID: 100, Slots: parent.Slots}}
			for range 3 {
				s.controller.split(t.Context(), &s.state)
			}
			if s.leader.Sealed() || s.admits(1) || s.admits(2) {
				t.Fatalf("with a backlog: sealed %v, admits the stream %v, and a new one %v", s.leader.Sealed(), s.admits(1), s.admits(2))
			}
			s.open()
			s.until(s.controller.split, "the shard is sealed", s.leader.Sealed)
		})
	}
}

func TestALeaderHoldsBackTheStreamInWhichAFollowerIsFarBehind(t *testing.T) {
	s := newSlowShard(t, false)
	for len(s.follower.Behind()) == 0 {
		s.apply(s.follower, s.batch(1, 16000))
	}
	s.until(s.controller.reconcile, "the stream is held back", func() bool { return !s.admits(1) })
	if !s.admits(2) {
		t.Error("another stream is held back too")
	}
	s.open()
	s.until(s.controller.reconcile, "the stream is let in again", func() bool { return s.admits(1) })
}
