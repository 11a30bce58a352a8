package raftlog

import (
	"context"
	"slices"
	"testing"
)

// others lists the nodes but one.
func (c *cluster) others(not *testNode) []*testNode {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *testNode) bool { return n == not })
}

func TestReplicaThatMissedAMoveVotesForTheNewcomer(t *testing.T) {
	c := newCluster(t, 3)
	c.write(2, 10)
	leader := c.leader()
	absent, replaced := c.others(leader)[0], c.others(leader)[1]
	newcomer := c.addNode()
	must(t, c.open(newcomer))
	c.stop(absent)
	c.addVoter(newcomer)
	c.onLeader(func(g *Group) error { return g.Remove(t.Context(), replaced.member()) })
	c.stop(replaced)
	c.write(2, 10)
	c.converge()
	c.stop(leader)

	c.start(absent)
	c.write(2, 10)
	c.converge()
}

// A replica that has its own removal does not stand for election, and gives no
// vote to those that lack it. They may need one of the two.
func TestReplicaLearnsOfItsRemovalOnlyOnceThatIsCommitted(t *testing.T) {
	c := newCluster(t, 4)
	c.write(2, 10)
	c.converge()
	leader := c.leader()
	removed, late := c.others(leader)[0], c.others(leader)[1:]
	for _, n := range late {
		must(t, n.group.receiving.acquire(t.Context())) // Heartbeats arrive, and entries wait.
	}
	ctx, cancel := context.WithTimeout(t.Context(), c.config.ElectionTimeout)
	defer cancel()
	if leader.group.Remove(ctx, removed.member()) == nil {
		t.Error("a removal was committed without a majority")
	}
	c.stop(leader)
	for _, n := range late {
		c.isolate("") // Ends the calls that wait.
		n.group.receiving.release()
	}
	c.write(2, 10)
}
