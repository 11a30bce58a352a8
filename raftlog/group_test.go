package raftlog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/hhcluster/hhcluster/rpc"
)

func TestReplicatesAndSurvivesARestartOfAll(t *testing.T) {
	c := newCluster(t, 3, func(c *cluster) { c.want = []byte("seed") })
	c.write(10, 100)
	must(t, c.leader().group.snapshotNow())
	c.write(10, 100)
	c.converge()
	if _, err := c.follower().group.Propose(t.Context(), nil); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a follower answers a proposal with %v", err)
	}
	for _, n := range c.nodes {
		c.stop(n)
	}
	for _, n := range c.nodes {
		c.start(n)
	}
	if got := c.leader().journal.state(); !bytes.Equal(got, c.want) {
		t.Errorf("a confirmed leader has %d bytes of journal, want %d", len(got), len(c.want))
	}
	c.converge()
}

func TestFailover(t *testing.T) {
	c := newCluster(t, 3)
	for range 2 {
		c.write(3, 10)
		old := c.leader()
		c.stop(old)
		c.write(3, 10)
		c.start(old)
		c.converge()
	}
}

func TestFoundersAndLoneVotersNeedNoTimer(t *testing.T) {
	for _, voters := range []int{1, 3} {
		c := newCluster(t, voters, longTimeout)
		if c.leader() != c.nodes[0] {
			t.Error("the first founder does not lead")
		}
		c.write(1, 10)
		c.stop(c.nodes[0])
		c.start(c.nodes[0])
		c.write(1, 10)
	}
}

func TestMetadataFollowersApplyWithoutAHeartbeat(t *testing.T) {
	c := newCluster(t, 3, longTimeout, func(c *cluster) { c.id = 0 })
	for range 20 {
		c.write(1, 10)
		c.converge()
	}
}

func TestReturnedFollowerIsNotKeptWaiting(t *testing.T) {
	c := newCluster(t, 3, longTimeout, func(c *cluster) { c.id = 0 })
	away := c.follower()
	c.stop(away)
	c.write(3, 3<<20) // more than one call may carry
	c.start(away)
	c.converge() // with Raft's own retry, this would take two hours
}

func TestConcurrentCommandsShareEntries(t *testing.T) {
	const commands = 200
	c := newCluster(t, 1, longTimeout)
	n := c.leader()
	before := n.group.Status().LastIndex
	n.journal.gate.Lock()
	var wg sync.WaitGroup
	for i := range commands {
		wg.Go(func() {
			command := fmt.Appendf(nil, "%03d", i)
			if got, err := n.group.Propose(t.Context(), command); err != nil || !bytes.Equal(got, sumOf(command)) {
				t.Errorf("command %d got %x, %v; want %x", i, got, err, sumOf(command))
			}
		})
	}
	eventually(t, "all commands to queue", func() bool { return n.host.queued.Load() == commands*(3+commandCost) })
	n.journal.gate.Unlock()
	wg.Wait()
	s := n.group.Status()
	if s.LastIndex-before > 2 || s.Applied != s.LastIndex || len(n.journal.state()) != 4*commands {
		t.Errorf("%d commands took entries %d to %d, applied up to %d", len(n.journal.state())/4, before+1, s.LastIndex, s.Applied)
	}
}

func TestProposalsAreBounded(t *testing.T) {
	c := newCluster(t, 1, longTimeout)
	n := c.leader()
	command := make([]byte, maxCommand+1)
	if _, err := n.group.Propose(t.Context(), command); rpc.CodeOf(err) != rpc.TooLarge {
		t.Errorf("an oversized command: %v", err)
	}
	n.journal.gate.Lock()
	defer n.journal.gate.Unlock()
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() {
		_, err := n.group.Propose(ctx, command[:maxGroupQueue-maxCommand])
		result <- err
	}()
	eventually(t, "the command to queue", func() bool { return n.host.queued.Load() > 0 })
	if _, err := n.group.Propose(t.Context(), command[:maxCommand]); rpc.CodeOf(err) != rpc.Overloaded {
		t.Errorf("a full queue: %v", err)
	}
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) {
		t.Errorf("a caller that gave up: %v", err)
	}
}

func TestCloseAnswersProposalsThatRaftAbandons(t *testing.T) {
	c := newCluster(t, 1, longTimeout)
	n := c.leader()
	g, gate := n.group, &n.journal.gate
	gate.Lock()
	var wg sync.WaitGroup
	for range maxInFlight {
		next := g.Status().LastIndex + 1
		wg.Go(func() { _, _ = g.Propose(context.Background(), make([]byte, minWriteBytes)) })
		eventually(t, "a commit", func() bool { return g.instance.Load().raft.AppliedIndex() >= next })
	}
	wg.Go(func() {
		<-g.ctx.Done()
		gate.Unlock()
	})
	c.stop(n)
	wg.Wait()
	if _, err := g.Propose(t.Context(), nil); !errors.Is(err, ErrNotLeader) || g.Status().Err == nil {
		t.Errorf("a closed group: %v, status %+v", err, g.Status())
	}
}

func TestDeposedLeaderNeverConfirms(t *testing.T) {
	// With no timers, the old leader believes in itself throughout.
	c := newCluster(t, 3, longTimeout)
	c.write(1, 10)
	old, heir, third := c.nodes[0], c.nodes[1], c.nodes[2]
	last := old.group.Status().LastIndex
	eventually(t, "replication", func() bool { return heir.group.Status().LastIndex == last })
	learner := c.addNode()
	must(t, c.open(learner))
	must(t, old.group.Add(t.Context(), learner.member()))
	must(t, old.confirm(t.Context()))
	if got := old.group.Status().LastIndex; got != last+1 {
		t.Errorf("confirming wrote to the log: it ends at %d, want %d", got, last+1)
	}
	eventually(t, "replication", func() bool {
		return heir.group.Status().LastIndex == last+1 && third.group.Status().LastIndex == last+1
	})

	c.isolate(old.id)
	if old.confirm(t.Context()) == nil {
		t.Error("a leader confirmed a read with no peer in reach")
	}
	c.stop(learner) // it will come back in the old term, and must not count
	_, err := heir.host.onTimeoutNow(t.Context(), &envelope{Group: c.id, Term: heir.group.Status().Term})
	must(t, err)
	eventually(t, "a new leader", func() bool { return heir.confirm(t.Context()) == nil })
	c.stop(heir) // before it can tell the old one
	c.start(learner)
	c.isolate("")
	for _, n := range []*testNode{third, learner} {
		eventually(t, "the network", func() bool {
			_, err := old.host.askTerms(n.id, &beatRequest{})
			return err == nil
		})
	}
	if !old.group.Status().Leading {
		t.Fatal("the old leader already knows")
	}
	if err := old.confirm(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a deposed leader answers a read with %v", err)
	}
}

func TestConfirmWaitsForCommittedCommands(t *testing.T) {
	c := newCluster(t, 1, longTimeout)
	n := c.leader()
	next := n.group.Status().LastIndex + 1
	n.journal.gate.Lock()
	defer n.journal.gate.Unlock()
	go func() { _, _ = n.group.Propose(t.Context(), nil) }()
	eventually(t, "a commit", func() bool { return n.group.instance.Load().raft.CommitIndex() >= next })
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := n.confirm(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("confirmed with a committed command unapplied: %v", err)
	}
}

func TestHostKeepsGroupsApart(t *testing.T) {
	c := newCluster(t, 1, longTimeout)
	n := c.nodes[0]
	waiting, err := n.host.Open(9, &journal{})
	must(t, err)
	c.write(1, 10)
	if errs := n.host.Confirm(t.Context(), []*Group{waiting, n.group}); !errors.Is(errs[0], ErrNotLeader) || errs[1] != nil {
		t.Errorf("Confirm = %v", errs)
	}
	_, reopened := n.host.Open(9, &journal{})
	_, refounded := n.host.Found(c.id, &journal{}, []rpc.NodeID{n.id})
	_, stranger := n.host.Found(3, &journal{}, []rpc.NodeID{"other"})
	if rpc.CodeOf(reopened) != rpc.Conflict || rpc.CodeOf(refounded) != rpc.Conflict || rpc.CodeOf(stranger) != rpc.Invalid {
		t.Errorf("got %v; %v; %v", reopened, refounded, stranger)
	}
	if ids, err := n.host.Stored(); err != nil || !slices.Equal(ids, []GroupID{7, 9}) {
		t.Errorf("Stored = %v, %v", ids, err)
	}
	must(t, errors.Join(n.host.Destroy(9), n.host.Destroy(9)))
	if ids, err := n.host.Stored(); err != nil || !slices.Equal(ids, []GroupID{7}) {
		t.Errorf("after Destroy, Stored = %v, %v", ids, err)
	}
}

func BenchmarkPropose(b *testing.B) {
	for _, voters := range []int{1, 3} {
		for _, size := range []int{100, 256 << 10} {
			b.Run(fmt.Sprintf("voters=%d/bytes=%d", voters, size), func(b *testing.B) {
				g, command := newCluster(b, voters, func(c *cluster) { c.config = Config{} }).leader().group, make([]byte, size)
				b.SetBytes(int64(size))
				b.SetParallelism(25)
				b.ReportAllocs()
				b.ResetTimer()
				b.RunParallel(func(pb *testing.PB) {
					for pb.Next() {
						if _, err := g.Propose(b.Context(), command); err != nil {
							b.Error(err)
						}
					}
				})
			})
		}
	}
}
