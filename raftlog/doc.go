/*
Package raftlog runs many Raft groups on one node, over one rpc.Endpoint.

A group is a replicated log with a state machine at its end. The consensus
algorithm is hashicorp/raft's, and no other package imports that library. This
package adds what a node with hundreds of groups needs around it: storage with
checksums, one transport for all groups, reads that write nothing, snapshots
that go by size, and a way to stop one broken replica and leave the rest running.
It knows nothing of what the commands mean, or of where a group should live.

# Terms

A [Host] holds a node's replicas, each in a folder of its own. A [Group] is one
of them: this node's replica of one group. A [Member] names a replica to the rest
of its group, and is either a voter or a learner, which gets the log but has no
vote.

A member is a node and a number, Member.Copy, that tells one life of a replica
from the next. A replica that is deleted and made again has forgotten its votes
and entries, and Raft is unsafe if it answers under its old name. So it gets a new
random number, and messages for the old one are refused.

# Usage

Each node that founds a group calls [Host.Found] once, with the same state and
the same voters. After a restart it calls [Host.Open] for each of [Host.Stored].

	host, err := raftlog.NewHost(raftlog.Config{Dir: dir, Endpoint: endpoint})
	group, err := host.Found(id, machine, []rpc.NodeID{"a", "b", "c"})

	// On the leader:
	result, err := group.Propose(ctx, command)
	if host.Confirm(ctx, []*raftlog.Group{group})[0] == nil {
		// machine now has every write that was acknowledged before Confirm.
	}

The caller has these duties:

  - Make the [StateMachine] deterministic. Apply gets the time from the log entry,
    and must not read the clock.
  - Call [Host.Confirm] before each read. Without it even a leader's state may be
    stale, and after a restart it is as old as the last snapshot. The package
    does not lock the state machine against readers.
  - Make commands safe to repeat. Only [ErrNotLeader], rpc.Overloaded and
    rpc.TooLarge mean that a command had no effect. After any other error it may
    still be applied.
  - Find the leader. Nothing is forwarded; [Group.Leader] gives a hint.
  - Add a replica as a learner, and promote it when it has caught up.
  - Destroy a replica only after [Group.Members] on the leader shows that it is no
    member, and never found a group a second time on one node. Founders all have
    the number 0, so the second replica would vote under the first one's name.
  - Watch [Group.Err], and open a halted replica again.
  - Keep other processes out of the folder.

# A write

[Group.Propose] appends the command to the entry that is being gathered. If the
group is idle, that entry leaves at once. Otherwise it collects commands until the
one before it is done or it is large enough for a disk write of its own, so load
makes batches and no timer is needed. The queue is bounded in bytes, for the group
and for the host.

The entry gets the leader's time and a checksum, and goes to Raft, which stores it
and sends it to the followers. They check it as it arrives. When a majority has
synced it, the leader applies its commands in order, and each caller of Propose
gets its own result. Followers apply it when the next entry or heartbeat tells
them that it is committed.

# A read

[Host.Confirm] notes the leader's term and commit index, and asks the voters for
their terms. If a majority is in no later term, no other leader had been elected
when the call began. Confirm then waits until the state machine has reached the
noted index. This is Raft's ReadIndex: it depends on no clock, and costs one call
to each peer however many groups are read. A new leader does not know the commit
index until it has committed an entry, so its first reads share one barrier entry.

# A snapshot

One timer in the Host checks every group. A group takes a snapshot when it has
applied Config.SnapshotBytes of log since the last, or 32,768 entries. Save writes
the state to a temporary file while commands wait; the file is then synced and
renamed over the only snapshot. The log before it is dropped, except for a tail
that lets a follower which lags a little do without the snapshot.

A follower that needs a dropped entry is sent the snapshot in chunks, which it
gathers in a file. Raft sees the snapshot only when it is whole and its checksum
is right.

# A change of membership

To move a replica from node a to node d:

 1. Node d calls [Host.Open]. With nothing stored, that makes an empty replica,
    whose number is in its [Status].
 2. The leader calls [Group.Add] with it as a learner, and Raft fills it.
 3. When its Status.LastIndex has caught up, the leader calls Add again with
    Voter set.
 4. If a leads, it calls [Group.Transfer]. The leader calls [Group.Remove] for a.
 5. Node a calls [Host.Destroy].

A group makes one change at a time, and each may be repeated. In hhcluster,
internal/cluster/control takes these steps.

# A halt

A replica halts when it cannot stay equal to its peers: it cannot read or write
its files, its state machine reports an error, or it is sent an entry or snapshot
that it cannot read. It logs the cause, stops answering, and gives the cause from
[Group.Err]. To its group it looks like a node that is down, and the node's other
groups run on. A log entry that does not fit on a full disk halts nothing, because
the replica can still confirm its leader's reads. The exception is an entry that
was to replace others, which are gone by then.

[Host.Open] starts a halted replica again from its files, and checks every byte of
them. A torn last write is cut off, since it was never acknowledged. Any other
damage is [ErrCorrupt], and the files stay as they are in case they are the last.
The caller then destroys the replica and adds a new one or, if the majority is
gone, reads what is left with [Folder.Salvage].

# A disk that hangs

The Host times each write and sync of its logs and terms, and makes one of its own
every second while there are none. When one has waited for four election timeouts,
and at least four seconds, the disk counts as hung. The Host's leaders then send no
entries, and their heartbeats only ask for the followers' terms. So the followers
elect another leader, as if this one were down. The old leader sees their new term
and fails the proposals that wait, so that their callers can go to the new one.

Until then it keeps the lead and confirms reads, and that lasts if nobody else can
be elected: a replica whose own disk is stuck grants no pre-vote.

[Host.Disk] tells the caller, who should give that node no lead until the disk has
recovered. A leader's [Status] also lists the followers that take nothing from it.

# Traps in hashicorp/raft

These hold for raft v1.7.3 and raft-wal v0.4.2. Check them again before an upgrade.

In the transport:

  - The fast path for heartbeats can change the term beside the main loop, and
    pipelined replication can deadlock. The transport declines both.
  - Messages name neither group nor receiver, and addresses get reused. Each
    message travels in an envelope that names both, and a member's Raft address is
    its id.
  - Replication to a dead follower backs off to ten seconds, which the follower
    would wait out on its return. callWithRetry hides the failures from Raft.
  - A follower can take three timeouts to notice a silent leader. The Host's timer
    makes it look after one, through checkLeader.
  - Heartbeats do not touch the disk, so a leader whose disk hangs would keep the
    lead, and it cannot step down while its main loop waits. See "A disk that hangs".

In reads and writes:

  - VerifyLeader can pass on a new leader whose state is behind, and a Barrier is
    a disk write on every replica. Confirm takes the place of both.
  - AppliedIndex counts entries that are only queued, and barriers never reach the
    state machine. The fsm counts its own progress, and logIndex knows which entry
    a read must wait for.
  - A future that is queued at shutdown never resolves. instance.wait ends it.
  - Batches and the apply queue are bounded in entries only. See maxAppendBytes
    and maxBacklog for the bounds in bytes.

In snapshots and on disk:

  - Snapshots are triggered, and the log is trimmed, by a count of entries. Both
    are turned off, and done by size in maintenance.go.
  - Without a ConfigurationStore, snapshots fail from a change of membership until
    the next command. The fsm is one.
  - A follower can ask for snapshots for ever, by refusing entries that its own
    snapshot covers, or by remembering a log that a snapshot erased. onAppend
    trims such entries, and install restarts the Raft instance.
  - Raft panics when it cannot write a term or read an entry, which would end every
    group on the node. haltingStores halts the one replica instead.
  - If a write fails just after conflicting entries were dropped, Raft's idea of
    the last index stays wrong until a restart. haltingStores halts the replica.
  - raft-wal takes damage for the end of the log, keeps its list of segments in a
    file without checksums, and allocates each segment whole. See recover.go,
    state.go and segment.go.

In membership:

  - AddVoter grants the vote at once, and nothing reports a follower's progress.
    That is why the caller asks the learner for its Status.
  - A transfer that returns nil means only that this node stopped leading, so
    Transfer waits to see the new leader. A failed one can leave the leader
    refusing writes for good, which restartIfStuck ends.
  - A voter refuses a candidate that its own, perhaps stale, configuration lacks,
    so a majority could run and elect nobody. candidateHeader gets past that check.
  - A replica that has logged its own removal never stands, though the others may
    need it until the removal is committed. awaitRemoval holds that entry back.

# Files

The interface:

	raftlog.go      StateMachine, and the errors
	host.go         founds, opens and destroys replicas
	group.go        one replica and its Status
	propose.go      writes
	confirm.go      reads
	membership.go   Member, and the changes of members and leader
	halt.go         stops a replica that cannot go on
	disk.go         notices a disk that hangs or is full
	stalled.go      notices a follower that takes nothing
	folder.go       a Host's folder, also for use while no Host runs
	salvage.go      reads what is left of a replica

Around hashicorp/raft:

	instance.go     one run of the library, and its settings
	fsm.go          applies entries to the StateMachine
	maintenance.go  the Host's timer; takes snapshots and trims logs
	succession.go   ends the lead of a replica whose disk hangs
	logger.go       filters the library's log

Between nodes:

	messages.go     the methods and their encodings
	transport.go    sends entries and votes
	receive.go      receives them
	heartbeat.go    sends all groups' heartbeats for a peer in one call
	install.go      sends and receives snapshots

On disk, in the formats of docs/formats.md:

	entry.go        a log entry
	logstore.go     the log, on raft-wal
	logindex.go     its index and cache in memory
	segment.go      its files
	recover.go      checks them at a start
	snapstore.go    the snapshot
	state.go        term, vote and the list of segments
	files.go        records with checksums, and atomic renames
	faults.go       slows the syncs, in builds for fault tests only
*/
package raftlog
