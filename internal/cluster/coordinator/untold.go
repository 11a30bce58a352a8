package coordinator

import (
	"sync"

	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// tellFrom is the least weight that is worth cutting a part again for.
const tellFrom = 64

// untold is the weight that this node has added to a stream without a shard's hearing
// of it. A table keeps to its share only as far as it knows the stream's total, and a
// small batch has parts for few shards. So a shard's next part makes up for those it missed.
//
// To tell too little costs memory, and to tell too much would widen the bounds. So only
// acknowledged batches without an id count, since any other may be a retry.
type untold struct {
	mu sync.Mutex
	// shards is the number of shards. A split changes it, and the sums start again.
	shards int
	// sent is the weight of the batches, and told how much of it each shard has been sent word of.
	sent int64
	told map[raftlog.GroupID]int64
}

// weighed is a batch's weight and its pieces.
type weighed struct {
	weight int64
	pieces []piece
}

// note adds batches that were cut for that many shards, and have arrived.
func (u *untold) note(shards int, batches []weighed) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if shards > u.shards {
		u.shards, u.sent, u.told = shards, 0, map[raftlog.GroupID]int64{}
	}
	for _, b := range batches {
		if sent, ok := sum(u.sent, b.weight); ok && shards == u.shards {
			u.sent = sent
			for _, p := range b.pieces {
				u.told[p.to.ID] += b.weight
			}
		}
	}
}

// take returns what a shard has not heard of, if that is enough to tell, and takes it as told.
func (u *untold) take(shards int, id raftlog.GroupID) int64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	weight := u.sent - u.told[id]
	if shards != u.shards || weight < tellFrom {
		return 0
	}
	u.told[id] = u.sent
	return weight
}

// tell adds to the pieces of a weighed batch what their shards have not heard of.
func (l *Load) tell(b *sketches.Batch, pieces []piece) {
	whole := b.Whole
	for i, p := range pieces {
		if more, ok := sum(whole, l.stream.untold.take(len(l.shards), p.to.ID)); ok && more > whole {
			b.Whole = more
			pieces[i].part = edge.Cut(l.stream.algorithm, b, []sketches.Range{p.to.Slots})[0]
		}
	}
	b.Whole = whole
	if l.id.isZero() && len(pieces) < len(l.shards) {
		l.weighed = append(l.weighed, weighed{whole, pieces})
	}
}
