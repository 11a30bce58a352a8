package coordinator

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// liveness is what this node knows of the clocks of a time window's shards. Until
// it knows that all follow the wall clock, it sends each a part of every batch, so
// that they move together.
type liveness struct {
	// proof adds up the edge.Proof of the batches that every shard has applied.
	proof atomic.Int64
	// sent is the wall clock at the latest batch, in Unix milliseconds.
	sent atomic.Int64
}

// known reports whether a batch that is cut now may skip the shards that have no key in it.
func (l *liveness) known(now int64) bool {
	l.noteEnd(l.sent.Swap(now), now)
	return l.proof.Load() >= 2
}

// noteEnd starts the proof again if the window ends well after the wall clock. The
// clock has then stepped back, which a shard finds out at its next write.
func (l *liveness) noteEnd(end, now int64) {
	if end-now > time.Second.Milliseconds() {
		l.proof.Store(0)
	}
}

// maxHeld is how many queries' views a node keeps at once.
const maxHeld = 64

// heldViews keeps shards' windows as a query found them, for its next round. A fast
// replay could otherwise move some shard's window on between any two rounds.
type heldViews struct {
	mu       sync.Mutex
	byTicket map[uint64]map[raftlog.GroupID]view
}

// view is a sketches.Partial.Again.
type view func(end int64) (sketches.Partial, error)

func (h *heldViews) find(ticket uint64, id raftlog.GroupID) view {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.byTicket[ticket][id]
}

// keep holds a view for as long as a query can last, if there is room.
func (h *heldViews) keep(ticket uint64, id raftlog.GroupID, v view) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.byTicket[ticket] == nil {
		if len(h.byTicket) == maxHeld {
			return
		}
		if h.byTicket == nil {
			h.byTicket = map[uint64]map[raftlog.GroupID]view{}
		}
		h.byTicket[ticket] = map[raftlog.GroupID]view{}
		time.AfterFunc(readTimeout, func() {
			h.mu.Lock()
			defer h.mu.Unlock()
			delete(h.byTicket, ticket)
		})
	}
	h.byTicket[ticket][id] = v
}

// queryShard answers from the view that an earlier round of the query left, if any.
func (c *Coordinator) queryShard(own local, d *shard.Definition, q sketches.Query) (sketches.Partial, error) {
	if q.End == nil {
		return own.Shard.Query(d, q)
	}
	if again := c.views.find(q.Ticket, own.id); again != nil {
		return again(*q.End)
	}
	p, err := own.Shard.Query(d, q)
	if err == nil && p.Again != nil {
		c.views.keep(q.Ticket, own.id, p.Again)
	}
	return p, err
}

// gather joins the shards' answers, and for a time window sees to it that they are for one span.
func (c *Coordinator) gather(ctx context.Context, s *Stream, q sketches.Query, allowPartial bool, claim *admission.Claim) (_ sketches.Partial, missing []uint64, _ error) {
	if s.placement.kind != sliding {
		return c.round(ctx, s, q, allowPartial, claim, nil)
	}
	q.Now, q.Ticket = c.cfg.Now().UnixMilli(), rand.Uint64()
	p, err := merge.Settle(q, func(q sketches.Query) (p sketches.Partial, err error) {
		p, missing, err = c.round(ctx, s, q, allowPartial, claim, missing)
		return p, err
	})
	if errors.Is(err, merge.ErrUnsettled) {
		err = rpc.Errorf(rpc.Unavailable, "%w", err)
	}
	if p.Window != nil {
		s.liveness.noteEnd(p.Window.To, c.cfg.Now().UnixMilli())
	}
	return p, missing, err
}
