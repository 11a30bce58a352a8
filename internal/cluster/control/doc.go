/*
Package control brings the cluster to where the metadata says it should be.

The metadata holds a topology: the nodes, the shards, and for each Raft group a
place, which is the nodes that should have its replicas and the one that should
lead. The topology says nothing of where a group is now. Only the group's own Raft
configuration knows that. This package closes the gap between the two, as nodes
join, leave and die and as shards split.

It keeps no record of work in progress. Each loop looks at the topology and at
what the nodes report, takes one step, and looks again. Every step is safe to
repeat, and safe to be the last. So after a crash or a change of leader there is
nothing to undo or to resume: whoever looks next sees what is left to do.

# Usage

Every node makes one [Controller] with [New], and calls [Controller.Run] for as
long as it serves. It calls [Controller.Resign] before it stops, while its Raft
groups still run. An operator's order ([Controller.Scale], [Controller.Drain],
[Controller.Remove]) may come through any node. It only changes the topology, and
returns before the work is done; [Controller.Status] shows what remains.

# The loops

Run starts six loops. Each makes a pass whenever the metadata changes, and
otherwise once a second, or ten times a second while it has work. None starts
before the node has heard from the metadata leader, because a node that has just
started may hold an old topology.

	register         every node           keeps its own address in the topology
	plan             the metadata leader  stores the next topology, from placement.Next
	reconcile        each group's leader  takes the group one step towards its place
	split            every node           seals shards that it leads, and founds their children
	deleteMisplaced  every node           deletes replicas that their groups have let go
	forget           every node           drops the addresses of nodes that have left

The topology changes by compare-and-swap, so a plan made from an old topology is
dropped, and cannot overwrite an operator's order.

# A join

Package membership finds the cluster for a new node, which then registers itself.
The planner sees a node with no replicas, and changes the places of just enough
groups to even out the load. The rest is moves.

# A move

Say that a shard is on n1, n2 and n3, and its place becomes n2, n3 and n4.

 1. The shard's leader asks n4 to prepare an empty replica, and adds that as a
    learner. Raft sends it the snapshot and the log.
 2. When the learner has caught up, the leader gives it a vote. There are now four
    voters.
 3. The leader removes n1. If it is n1 itself, it first hands the lead to a voter
    that stays, which then removes it.
 4. n1 sees that its replica is misplaced, asks the leader for the committed
    members, finds that it is not among them, and deletes the replica.
 5. If the place names another leader, the lead goes there once that replica is
    close enough behind.

Three rules keep a move safe. A voter is removed only when every planned node has
one, so the group never falls below its planned number. Dead voters are removed
before running ones, and none while half of the planned ones are down, so no step
costs the group its majority. And the topology alone never deletes a replica of a
group in use: until step 3 is committed, n1's vote may still be needed.

A corrupt replica is rebuilt by the same steps. Its node is planned but has no
running voter, so the leader asks it to prepare one, and it replaces the corrupt
replica with an empty one. That is a new member to Raft, and the old one is removed
as surplus. Only a confirmed leader asks, which proves that a majority still has
the data.

# A split

 1. The planner gives a shard children, each with a part of its slots and with the
    same nodes. It waits for a moment when all the shard's replicas run and are in
    their place.
 2. The shard's leader seals it with a log entry. From then on its state never
    changes, and it turns requests away.
 3. Each of its nodes applies the seal, and founds the children from its own
    replica. Sealed replicas are equal, so the children are too, and no data
    crosses the network.
 4. When every child has a leader, and so is on a majority's disks, the planner
    puts the children in the parent's place. Requests go to them from then on.
 5. Each node deletes its replica of the parent.

A node that was down for step 3 and returns after step 4 founds nothing. It gets
the children as in a move.

# A removal

A node leaves by taking a role other than Active, in which the planner places
nothing on it:

	Draining  hhctl drain, for a node that runs
	Removing  hhctl remove, for a dead node; refused if a majority needs it
	Lost      the planner's own decision, once the node has been silent for
	          --remove-after or another node answers at its address

Its replicas then go elsewhere by ordinary moves. The planner drops the node from
the topology when every group has a leader and none counts it as a member. A
drained or removed node is retired for good. A lost node that answers again becomes
Active, or registers anew if it had been dropped. A node that is merely silent
keeps its place, so a restart moves no data.

# Files and tests

	control.go  the Controller, and the timing of its loops
	decide.go   what to do next about one group, as functions with no I/O
	move.go     carries out moves, and Resign
	split.go    carries out splits
	plan.go     changes the topology: the planner's loop, and operators' orders
	members.go  registers this node, and forgets others
	status.go   status and digests
	ready.go    whether this node is fit to take requests

Where groups belong is decided in package placement.

The scripts in testdata run placement, decide.go and addReplica against a model of
a cluster, which prints each step and checks the rules above. They show all that
this guide describes, with crashes in the middle; start with join.txt.
TestScenarios lists their commands. Tests with real nodes are in internal/test.
*/
package control
