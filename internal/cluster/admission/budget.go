package admission

import (
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/rpc"
)

// Budget is the bytes that all ingests under way may hold together.
type Budget struct {
	Limit int64
	// Within, if set, is the node's budget, of which this is a part.
	Within *Memory
	held   atomic.Int64
}

// Held is how much is taken now.
func (b *Budget) Held() int64 { return b.held.Load() }

// Resize changes what one request holds, of which *own keeps count. A refusal
// changes nothing, and shrinking is never refused.
func (b *Budget) Resize(own *int64, to int64) error {
	if to > b.Limit {
		return Refuse("inflight", rpc.TooLarge,
			"this request alone needs over %v of memory, the node's --max-inflight; send it in pieces, or with hhctl ingest", bytesize.Size(b.Limit))
	}
	more := to - *own
	if !addWithin(&b.held, more, b.Limit) {
		return Refuse("inflight", rpc.Overloaded,
			"this node is busy with %v of ingests, its --max-inflight; try again in a moment, or raise that", bytesize.Size(b.Limit))
	}
	if m := b.Within; m != nil && !addWithin(&m.work, more, m.room()) {
		b.held.Add(-more)
		return m.busy()
	}
	*own = to
	return nil
}

// Free gives back all that one request holds.
func (b *Budget) Free(own *int64) {
	if *own != 0 {
		_ = b.Resize(own, 0) // Shrinking is never refused.
	}
}
