package raftlog

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/rpc"
)

// Member is one replica of a group.
type Member struct {
	Node rpc.NodeID
	// Copy names one life of the replica: 0 for a founder, random for one that
	// Open made empty. Messages for another life are refused, so a wiped replica
	// cannot vote with a forgotten past.
	Copy  uint64
	Voter bool
}

// id serves as Raft's server id and as its address.
func (m Member) id() raft.ServerID {
	return raft.ServerID(string(m.Node) + "/" + strconv.FormatUint(m.Copy, 16))
}

func (m Member) address() raft.ServerAddress { return raft.ServerAddress(m.id()) }

func memberOf(id raft.ServerID) Member {
	slash := strings.LastIndexByte(string(id), '/')
	if slash < 0 {
		return Member{}
	}
	number, _ := strconv.ParseUint(string(id[slash+1:]), 16, 64) // written by Member.id
	return Member{Node: rpc.NodeID(id[:slash]), Copy: number}
}

func membersOf(c raft.Configuration) []Member {
	members := make([]Member, len(c.Servers))
	for i, s := range c.Servers {
		members[i] = memberOf(s.ID)
		members[i].Voter = s.Suffrage == raft.Voter
	}
	return members
}

func configurationOf(members []Member) (c raft.Configuration) {
	for _, m := range members {
		s := raft.Server{Suffrage: raft.Nonvoter, ID: m.id(), Address: m.address()}
		if m.Voter {
			s.Suffrage = raft.Voter
		}
		c.Servers = append(c.Servers, s)
	}
	return c
}

// Members returns the committed membership, linearizably. Only the leader can.
func (g *Group) Members(ctx context.Context) ([]Member, error) {
	if err := g.host.Confirm(ctx, []*Group{g})[0]; err != nil {
		return nil, err
	}
	return slices.Clone(*g.fsm.members.Load()), nil
}

// Add adds m as a learner or, if m.Voter, gives it a vote at once: so add a
// learner first, and promote it when it has caught up. It never takes a vote away.
func (g *Group) Add(ctx context.Context, m Member) error {
	if m.Node == "" {
		return rpc.Errorf(rpc.Invalid, "a member of group %d needs a node", g.id)
	}
	return g.change(ctx, func(in *instance) error {
		if m.Voter {
			return in.wait(in.raft.AddVoter(m.id(), m.address(), 0, g.host.config.ElectionTimeout))
		}
		return in.wait(in.raft.AddNonvoter(m.id(), m.address(), 0, g.host.config.ElectionTimeout))
	})
}

// Remove removes the member with m's Node and Copy, if there is one.
func (g *Group) Remove(ctx context.Context, m Member) error {
	return g.change(ctx, func(in *instance) error {
		members := in.members()
		if !slices.ContainsFunc(members, func(o Member) bool { return o.Voter && o.id() != m.id() }) {
			return rpc.Errorf(rpc.Conflict, "node %s is the last voter of group %d", m.Node, g.id)
		}
		return in.wait(in.raft.RemoveServer(m.id(), 0, g.host.config.ElectionTimeout))
	})
}

// Transfer hands the lead to a voter, and returns nil once that one is seen to lead.
func (g *Group) Transfer(ctx context.Context, to Member) error {
	to.Voter = true
	return g.change(ctx, func(in *instance) error {
		if to.id() == g.self.id() {
			return nil
		}
		if !slices.Contains(in.members(), to) {
			return rpc.Errorf(rpc.Conflict, "node %s has no vote in group %d", to.Node, g.id)
		}
		// Writes are refused during a transfer, so start none that cannot finish.
		term, commit := in.raft.CurrentTerm(), in.raft.CommitIndex()
		terms, err := g.host.askTerms(to.Node, &beatRequest{[]beat{{group: g.id, to: to.Copy}}})
		if err != nil {
			return err
		}
		if !agrees(terms[0], term) || !g.waitUntil(ctx, func() bool { return in.transport.matched(to.id(), term) >= commit }) {
			return rpc.Errorf(rpc.Unavailable, "node %s has not caught up with group %d", to.Node, g.id)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		err = in.wait(in.raft.LeadershipTransferToServer(to.id(), to.address()))
		in.transferSince.CompareAndSwap(nil, new(time.Now()))
		if err != nil {
			return err
		}
		if !g.waitUntil(ctx, func() bool { return g.Leader() != "" }) || g.Leader() != to.Node {
			return rpc.Errorf(rpc.Unavailable, "node %s did not take the lead of group %d", to.Node, g.id)
		}
		return nil
	})
}

// waitUntil reports whether done comes true within an election timeout.
func (g *Group) waitUntil(ctx context.Context, done func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, g.host.config.ElectionTimeout)
	defer cancel()
	for pause := time.Millisecond; !done(); pause += pause / 2 {
		if !sleep.For(ctx, pause) || g.ctx.Err() != nil {
			return done()
		}
	}
	return true
}

// change runs f if this replica leads, and never two at once. If ctx ends first,
// f runs on, because Raft cannot take a change back.
func (g *Group) change(ctx context.Context, f func(*instance) error) error {
	if err := g.changing.acquire(ctx); err != nil {
		return err
	}
	in, result := g.instance.Load(), make(chan error, 1)
	if !in.leading() || !g.spawn(func() {
		defer g.changing.release()
		result <- f(in)
	}) {
		g.changing.release()
		return ErrNotLeader
	}
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// restartIfStuck restarts an instance that goes on refusing writes after a
// transfer has ended. Raft can lose the goroutine that would end the refusal.
func (g *Group) restartIfStuck(in *instance) {
	select {
	case g.changing <- struct{}{}:
		defer g.changing.release()
	default:
		return // A change is under way, and the refusal may be a new transfer's
	}
	barrier := in.raft.Barrier(0)
	if in.wait(barrier) == nil {
		in.transferSince.Store(nil)
		return
	}
	if barrier.Error() != raft.ErrLeadershipTransferInProgress { //nolint:errorlint // Raft never wraps it
		return
	}
	g.logger.Warn("restarting the group after a stuck transfer of leadership")
	g.replacing.Lock()
	defer g.replacing.Unlock()
	if g.instance.Load() == in {
		g.restart()
	}
}
