package raftlog

import (
	"context"
	"sync"

	"github.com/hhcluster/hhcluster/rpc"
)

// claim is a leader's term and commit index at some moment after a read arrived.
// The read may go ahead once a majority of the voters confirms the term.
type claim struct {
	instance *instance
	term     uint64
	index    uint64 // what the state machine must have reached
	voters   []Member
	// How many voters must still agree, and how many may still answer.
	needed, open int
}

// Confirm returns nil for each group whose state machine may now be read
// linearizably: this node led it at some moment after the call began, and has
// applied all that was committed by then.
//
// It writes nothing. A newer leader needs the votes of a majority, in this
// leader's configuration or in one a single change away, and any majority of this
// configuration overlaps those. So if a majority is in no later term, no newer
// leader had been elected.
func (h *Host) Confirm(ctx context.Context, groups []*Group) []error {
	errs, claims := make([]error, len(groups)), make([]claim, len(groups))
	for i, g := range groups {
		claims[i], errs[i] = g.claim(ctx)
	}
	h.poll(ctx, groups, claims, errs)
	for i, g := range groups {
		if errs[i] == nil {
			errs[i] = g.fsm.await(ctx, claims[i].instance, claims[i].index)
		}
	}
	return errs
}

func (g *Group) claim(ctx context.Context) (claim, error) {
	for {
		in := g.instance.Load()
		c := claim{instance: in, term: in.raft.CurrentTerm()}
		leading, members, commit := in.leading(), in.members(), in.raft.CommitIndex()
		if !leading || in.raft.CurrentTerm() != c.term {
			return c, ErrNotLeader
		}
		// Only an entry of its own term tells a leader how much is committed.
		e, ok := g.log.at(commit)
		if !ok {
			if s := g.snapshots.current(); s.Index >= commit {
				e.term = s.Term // The entry is in the snapshot, so it is applied and c.index can stay 0.
			}
		}
		if e.term == c.term {
			c.index = e.visible
			for _, m := range members {
				if m.Voter {
					c.voters = append(c.voters, m)
				}
			}
			c.needed, c.open = len(c.voters)/2+1, len(c.voters)
			return c, nil
		}
		if err := g.awaitBarrier(ctx); err != nil {
			return c, err
		}
	}
}

// poll asks each peer once, for all groups, and returns as soon as every claim is decided.
func (h *Host) poll(ctx context.Context, groups []*Group, claims []claim, errs []error) {
	type question struct {
		beats  beatRequest
		claims []int
		terms  []uint64
	}
	questions, undecided := map[rpc.NodeID]*question{}, 0
	for i, g := range groups {
		c := &claims[i]
		for _, m := range c.voters {
			if m.id() == g.self.id() {
				c.needed--
				c.open--
				continue
			}
			if questions[m.Node] == nil {
				questions[m.Node] = &question{}
			}
			q := questions[m.Node]
			q.beats.beats, q.claims = append(q.beats.beats, beat{group: g.id, to: m.Copy}), append(q.claims, i)
		}
		if c.needed > 0 {
			undecided++
		}
	}
	if undecided == 0 {
		return
	}
	// Late answers are left to arrive: that is cheaper than calling them off.
	answers := make(chan *question, len(questions))
	for node, q := range questions {
		go func() {
			q.terms, _ = h.askTerms(node, &q.beats) // A peer that fails to answer confirms nothing.
			answers <- q
		}()
	}
	for undecided > 0 {
		select {
		case q := <-answers:
			for j, i := range q.claims {
				c := &claims[i]
				if c.needed <= 0 || errs[i] != nil {
					continue
				}
				if c.open--; q.terms != nil && agrees(q.terms[j], c.term) {
					c.needed--
				}
				if c.open < c.needed {
					errs[i] = rpc.Errorf(rpc.Unavailable, "%w: no majority of group %d confirms it", ErrNotLeader, groups[i].id)
				}
				if c.needed == 0 || errs[i] != nil {
					undecided--
				}
			}
		case <-ctx.Done():
			for i, c := range claims {
				if c.needed > 0 && errs[i] == nil {
					errs[i] = ctx.Err()
				}
			}
			return
		}
	}
}

// sharedBarrier lets all who wait for a new leader's first commit share one entry.
type sharedBarrier struct {
	mu      sync.Mutex
	running *proposal
}

func (g *Group) awaitBarrier(ctx context.Context) error {
	in := g.instance.Load()
	replaced := in.succession.next()
	if !in.leading() {
		return ErrNotLeader
	}
	b := &g.barrier
	b.mu.Lock()
	p := b.running
	if p == nil {
		p = &proposal{done: make(chan struct{})}
		if !g.spawn(func() {
			p.err = in.wait(in.raft.Barrier(0))
			b.mu.Lock()
			defer b.mu.Unlock()
			b.running = nil
			close(p.done)
		}) {
			b.mu.Unlock()
			return ErrNotLeader
		}
		b.running = p
	}
	b.mu.Unlock()
	select {
	case <-p.done:
		return p.err
	case <-replaced:
		return ErrNotLeader
	case <-ctx.Done():
		return ctx.Err()
	}
}
