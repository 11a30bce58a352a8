package raftlog

import (
	"errors"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/rpc"
)

func (n *testNode) voter() Member { return Member{Node: n.id, Copy: n.group.self.Copy, Voter: true} }

// addVoter brings an empty replica up to date and gives it a vote.
func (c *cluster) addVoter(n *testNode) {
	c.onLeader(func(g *Group) error { return g.Add(c.t.Context(), n.member()) })
	c.converge()
	c.onLeader(func(g *Group) error { return g.Add(c.t.Context(), n.voter()) })
}

func (c *cluster) wantMembers(want ...Member) {
	c.t.Helper()
	c.onLeader(func(g *Group) error {
		got, err := g.Members(c.t.Context())
		if err == nil && !slices.Equal(got, want) {
			c.t.Errorf("the members are %v, want %v", got, want)
		}
		return err
	})
}

func TestGroupMovesToAnEmptyNode(t *testing.T) {
	c := newCluster(t, 1, largeState)
	c.write(3, 10)
	old, heir := c.nodes[0], c.addNode()
	must(t, c.open(heir))
	c.addVoter(heir)
	c.wantMembers(old.voter(), heir.voter())
	c.onLeader(func(g *Group) error { return g.Transfer(t.Context(), heir.member()) })
	c.onLeader(func(g *Group) error { return g.Remove(t.Context(), old.member()) })
	c.stop(old)
	c.write(3, 10)

	// A snapshot straight after a change must hold that change.
	learner := Member{Node: "absent", Copy: 5}
	must(t, heir.group.Add(t.Context(), learner))
	must(t, heir.group.snapshotNow())
	c.stop(heir)
	c.start(heir)
	c.wantMembers(heir.voter(), learner)
	c.converge()
}

func TestLeaderRemovesItself(t *testing.T) {
	c := newCluster(t, 3)
	old := c.leader()
	c.onLeader(func(g *Group) error { return g.Remove(t.Context(), old.member()) })
	c.write(2, 10)
	if c.leader() == old || len(c.leader().group.Status().Members) != 2 {
		t.Errorf("after the removal: %+v", c.leader().group.Status())
	}
}

func TestChangesThatWouldStrandTheGroupAreRefused(t *testing.T) {
	c := newCluster(t, 1, longTimeout)
	n, learner := c.leader(), c.addNode()
	must(t, c.open(learner))
	must(t, n.group.Add(t.Context(), learner.member()))
	must(t, n.group.Add(t.Context(), n.member())) // takes no vote away
	for name, err := range map[string]error{
		"removing the last voter": n.group.Remove(t.Context(), n.member()),
		"a transfer to a learner": n.group.Transfer(t.Context(), learner.member()),
	} {
		if rpc.CodeOf(err) != rpc.Conflict {
			t.Errorf("%s: %v", name, err)
		}
	}
	if err := learner.group.Add(t.Context(), learner.voter()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a learner promoting itself: %v", err)
	}
	c.wantMembers(n.voter(), learner.member())
}

func TestWipedReplicaHasNoVoteUntilItIsAddedAgain(t *testing.T) {
	c := newCluster(t, 3)
	c.write(2, 10)
	wiped := c.follower()
	past := wiped.member()
	must(t, errors.Join(wiped.host.Destroy(c.id), c.open(wiped)))
	_, err := wiped.host.onVote(t.Context(), &voteRequest{Envelope: envelope{Group: c.id, Copy: past.Copy, From: "n9/0", Term: 99}})
	if rpc.CodeOf(err) != rpc.NotFound {
		t.Errorf("a vote in the name of the wiped replica: %v", err)
	}
	c.onLeader(func(g *Group) error { return g.Remove(t.Context(), past) })
	c.addVoter(wiped)
	c.write(2, 10)
	c.converge()
}

func TestTransferGoesRoundAndLosesNothing(t *testing.T) {
	c := newCluster(t, 3, longTimeout, func(c *cluster) { c.id = 0 })
	for i := range 6 {
		c.write(2, 10)
		heir := c.nodes[(i+1)%3]
		must(t, c.leader().group.Transfer(t.Context(), heir.member()))
		if c.leader() != heir {
			t.Fatalf("%s leads, want %s", c.leader().id, heir.id)
		}
	}
	c.converge()
}

func TestTransferToADeadNodeStopsNoWrite(t *testing.T) {
	c := newCluster(t, 3, longTimeout)
	dead := c.follower()
	to, g := dead.member(), c.leader().group
	c.stop(dead)
	if err := g.Transfer(t.Context(), to); rpc.CodeOf(err) != rpc.Unavailable {
		t.Errorf("the transfer: %v", err)
	}
	_, err := g.Propose(t.Context(), nil)
	must(t, err)
}
