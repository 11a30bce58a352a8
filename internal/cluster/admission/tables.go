package admission

import (
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/rpc"
)

// Tables keeps the streams' tables within a node's memory. Streams are admitted
// up to two fifths of it by what they would hold with ordinary keys. Long keys
// and splits can make them hold more, so ingest stops at half: a table that grows
// or is saved is held twice for a while.
type Tables struct {
	// Memory is the node's --max-memory.
	Memory int64
	held   atomic.Int64
	// elsewhere is the latest word of another node that is full.
	elsewhere atomic.Pointer[fullNode]
}

type fullNode struct {
	addr  string
	until time.Time
}

// Reservable is the most that streams may be admitted for.
func (t *Tables) Reservable() int64 { return t.Memory / 5 * 2 }

// Limit is what the tables may hold before ingest stops.
func (t *Tables) Limit() int64 { return t.Memory / 2 }

// Held is what the tables held when they were last weighed.
func (t *Tables) Held() int64 { return t.held.Load() }

// Admit says whether a stream that needs so many bytes fits beside the others.
// They are floats because a product of sizes may pass any integer.
func (t *Tables) Admit(needs, reserved float64) error {
	if reserved = max(reserved, float64(t.Held())); reserved+needs <= float64(t.Reservable()) {
		return nil
	}
	size := func(bytes float64) bytesize.Size { return bytesize.Size(min(bytes, 1<<62)) }
	return Refuse("stream_memory", rpc.NoSpace,
		"the stream may need %v on one node, where other streams may need %v, and streams get %v, two fifths of --max-memory; "+
			"give it a larger --epsilon, drop a stream, or start the nodes with --max-memory %v or more",
		size(needs), size(reserved), bytesize.Size(t.Reservable()), size(2.75*(reserved+needs)))
}

// Weighed notes what the tables hold now, and reports whether that is too much.
func (t *Tables) Weighed(held int64) (full bool) {
	t.held.Store(held)
	return held > t.Limit()
}

// FullElsewhere stops ingest for a while, for the sake of another node.
func (t *Tables) FullElsewhere(addr string, lasts time.Duration) {
	t.elsewhere.Store(&fullNode{addr, time.Now().Add(lasts)})
}

// Room is nil unless some node's tables are too large to be given more.
func (t *Tables) Room() error {
	where := "this node"
	if t.Held() <= t.Limit() {
		n := t.elsewhere.Load()
		if n == nil || time.Now().After(n.until) {
			return nil
		}
		where = "the node at " + n.addr
	}
	return Refuse("memory", rpc.Unavailable, "the streams on %s hold over half of its --max-memory; drop a stream, add a node or raise that", where)
}
