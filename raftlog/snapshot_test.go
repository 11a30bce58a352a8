package raftlog

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/hhcluster/hhcluster/rpc"
)

// largeState makes a snapshot take several chunks.
func largeState(c *cluster) {
	c.want = make([]byte, 2*chunkSize+100)
	_, _ = rand.NewChaCha8([32]byte{}).Read(c.want)
}

func (c *cluster) files(n *testNode, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(n.dir, "*", pattern))
	must(c.t, err)
	return paths
}

// trimPast snapshots every running replica, until none has that entry any more.
func (c *cluster) trimPast(index uint64) {
	c.write(3, int(c.config.SnapshotBytes)/trailingShare)
	c.converge()
	for _, n := range c.nodes {
		eventually(c.t, "a trimmed log", func() bool {
			if n.group == nil {
				return true
			}
			_ = n.group.snapshotNow() // an election may get in its way
			_, stored := n.group.log.at(index)
			return !stored
		})
	}
}

func TestLogAndReplayStayBounded(t *testing.T) {
	c := newCluster(t, 1, longTimeout, smallLog)
	n, limit := c.nodes[0], c.config.SnapshotBytes
	c.write(200, 8<<10) // 25 times the limit
	eventually(t, "a short log on disk", func() bool {
		var size int64
		for _, path := range c.files(n, "*.wal") {
			if info, err := os.Stat(path); err == nil {
				size += info.Size()
			}
		}
		return size < 3*limit
	})
	c.stop(n)
	c.start(n)
	if replay := n.group.log.bytesBetween(n.group.base.Load(), n.group.Status().LastIndex); replay >= 3*limit {
		t.Errorf("a restart replays %d bytes", replay)
	}
	c.converge()
}

func TestCompactLeavesNoLog(t *testing.T) {
	c := newCluster(t, 3)
	for range 2 {
		c.write(3, minWriteBytes)
		c.converge()
		for _, n := range c.nodes {
			eventually(t, "an empty log", func() bool {
				return n.host.Compact(false) == nil && n.group.log.bytesBetween(0, n.group.Status().LastIndex) == 0
			})
		}
		old := c.leader()
		c.stop(old)
		c.start(old)
	}
	c.write(1, 10)
	c.converge()
}

func TestLaggingFollowerInstallsASnapshot(t *testing.T) {
	c := newCluster(t, 3, smallLog, largeState)
	c.write(2, 10)
	c.converge()
	away := c.follower()
	next := away.group.Status().LastIndex + 1
	c.stop(away)
	c.trimPast(next)
	c.start(away)
	c.write(2, 10)
	c.converge()
	if away.journal.loads != 2 {
		t.Errorf("the follower loaded %d snapshots, want its own and the leader's", away.journal.loads)
	}
	c.stop(away)
	c.start(away)
	c.write(1, 10)
	c.converge()
	if left := c.files(away, "*"+tempSuffix); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestSnapshotReplacesALongerLogThatWasNeverCommitted(t *testing.T) {
	c := newCluster(t, 3, smallLog)
	c.write(1, 10)
	old := c.leader()
	next := old.group.Status().LastIndex + 1
	c.stop(old)
	c.appendTo(old, 50)
	c.trimPast(next + 1)
	c.start(old)
	c.write(2, 10)
	c.converge()
}

func TestChunksAreChecked(t *testing.T) {
	c := newCluster(t, 0, longTimeout)
	n := c.addNode()
	must(t, c.open(n))
	state := []byte("two halves")
	send := func(term, transfer uint64, from, to int, sum uint32) (*chunkReply, error) {
		return n.host.onChunk(t.Context(), &chunkRequest{
			Envelope: envelope{Group: c.id, Copy: n.member().Copy, From: "leader/0", Term: term},
			Snapshot: snapshotInfo{Index: 9, Term: 2, Size: int64(len(state)), Members: []Member{n.member()}, MembersIndex: 1},
			Transfer: transfer, Offset: int64(from), Data: state[from:to], Checksum: sum,
		})
	}
	begin := func() {
		for _, to := range []int{0, 4} {
			if reply, err := send(2, 1, 0, to, checksum(0, state[:to])); err != nil || reply.Done {
				t.Fatalf("the first %d bytes: %+v, %v", to, reply, err)
			}
		}
	}
	whole := checksum(0, state)
	begin()
	_, foreign := send(2, 2, 4, len(state), whole)
	_, gap := send(2, 1, 5, len(state), whole)
	_, damaged := send(2, 1, 4, len(state), whole+1)
	if rpc.CodeOf(foreign) != rpc.Unavailable || rpc.CodeOf(gap) != rpc.Unavailable || rpc.CodeOf(damaged) != rpc.Invalid || n.journal.loads != 0 {
		t.Fatalf("got %v; %v; %v; and %d loads", foreign, gap, damaged, n.journal.loads)
	}
	begin()
	if reply, err := send(2, 1, 4, len(state), whole); err != nil || !reply.Success || !bytes.Equal(n.journal.state(), state) {
		t.Fatalf("the last chunk: %+v, %v; state %q", reply, err, n.journal.state())
	}
	if reply, err := send(2, 3, 0, 0, 0); err != nil || !reply.Success || n.journal.loads != 1 {
		t.Errorf("the same snapshot again: %+v, %v; %d loads", reply, err, n.journal.loads)
	}
	if reply, err := send(1, 4, 0, 0, 0); err != nil || reply.Success || reply.Term != 2 {
		t.Errorf("an old leader's snapshot: %+v, %v", reply, err)
	}
}
