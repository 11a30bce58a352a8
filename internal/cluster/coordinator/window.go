package coordinator

import (
	"context"
	"errors"
	"iter"
	"math/rand/v2"
	"runtime"
	"slices"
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
	// prover is the id of the first batch of the request that last added to proof.
	prover atomic.Pointer[shard.BatchID]
}

// add takes the proof of a load that every shard has applied. A retry brings the shards
// no second event, so one stray record does not pass for two.
func (l *liveness) add(load *Load) {
	id := load.batchID(0)
	id = shard.BatchID{Name: id.Name, Range: id.Range, Sequence: shard.Sequence{Session: id.Sequence.Session, Seq: id.Sequence.Seq}}
	if last := l.prover.Swap(&id); load.proof > 1 || load.id.isZero() || last == nil || *last != id {
		l.proof.Add(load.proof)
	}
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

// maxHeld is how many views a node keeps beside the newest query's. One takes about
// 128 bytes for each of its panes.
const maxHeld = 256

// heldViews keeps shards' windows as a query found them, for its next round. A fast
// replay could otherwise move some shard's window on between any two rounds.
type heldViews struct {
	mu sync.Mutex
	// queries has the oldest first.
	queries []heldQuery
}

type heldQuery struct {
	ticket uint64
	views  map[raftlog.GroupID]view
}

// view is a sketches.Partial.Again.
type view func(end int64) (sketches.Partial, error)

func (h *heldViews) index(ticket uint64) int {
	return slices.IndexFunc(h.queries, func(q heldQuery) bool { return q.ticket == ticket })
}

func (h *heldViews) find(ticket uint64, id raftlog.GroupID) view {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := h.index(ticket); i >= 0 {
		return h.queries[i].views[id]
	}
	return nil
}

// keep holds a view for as long as a query can last. Nobody says when a query has
// ended, so the oldest make room: they are the likeliest to have.
func (h *heldViews) keep(ticket uint64, id raftlog.GroupID, v view) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := h.index(ticket); i >= 0 {
		h.queries[i].views[id] = v
		return
	}
	oldest := len(h.queries)
	for held := 0; oldest > 0; oldest-- {
		if held += len(h.queries[oldest-1].views); held > maxHeld {
			break
		}
	}
	h.queries = append(slices.Delete(h.queries, 0, oldest), heldQuery{ticket, map[raftlog.GroupID]view{id: v}})
	time.AfterFunc(readTimeout, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.queries = slices.DeleteFunc(h.queries, func(q heldQuery) bool { return q.ticket == ticket })
	})
}

// readsAtOnce is how many of a node's shards one query reads side by side. A time
// window's shards each merge hundreds of panes, and any other has its answer at hand.
func readsAtOnce(a sketches.Algorithm) int {
	if a.Sliding > 0 {
		return min(runtime.GOMAXPROCS(0), joinEvery)
	}
	return 1
}

// queryShards yields the shards' answers in order, and reads that many at once.
func (c *Coordinator) queryShards(shards []local, atOnce int, d *shard.Definition, q sketches.Query) iter.Seq2[sketches.Partial, error] {
	return func(yield func(sketches.Partial, error) bool) {
		parts := make([]sketches.Partial, atOnce)
		for some := range slices.Chunk(shards, atOnce) {
			errs := each(len(some), func(i int) (err error) {
				parts[i], err = c.queryShard(some[i], d, q)
				return err
			})
			for i, err := range errs {
				if !yield(parts[i], err) {
					return
				}
			}
		}
	}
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
