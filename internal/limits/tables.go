package limits

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/bytesize"
	"github.com/hhcluster/hhcluster/rpc"
)

// weighEvery is how often the tables are weighed.
const weighEvery = 250 * time.Millisecond

// Tables keeps the streams' tables within a node's memory. Streams are admitted
// up to half of it by what they would hold with ordinary keys. Long keys and
// splits can make them hold more, so ingest stops at two thirds.
type Tables struct {
	// Memory is the node's --max-memory.
	Memory int64
	held   atomic.Int64
}

// Reservable is the most that streams may be admitted for.
func (t *Tables) Reservable() int64 { return t.Memory / 2 }

// Limit is what the tables may hold before ingest stops.
func (t *Tables) Limit() int64 { return t.Memory / 3 * 2 }

// Held is what the tables held when they were last weighed.
func (t *Tables) Held() int64 { return t.held.Load() }

// Admit says whether a stream that needs so many bytes fits beside the others.
// They are floats because a product of sizes may pass any integer.
func (t *Tables) Admit(needs, reserved float64) error {
	if reserved+needs <= float64(t.Reservable()) {
		return nil
	}
	size := func(bytes float64) bytesize.Size { return bytesize.Size(min(bytes, 1<<62)) }
	return Refuse("stream_memory", rpc.NoSpace,
		"the stream may need %v on one node, where other streams may need %v, and streams get %v, half of --max-memory; "+
			"give it a larger --epsilon, drop a stream, or start the nodes with --max-memory %v or more",
		size(needs), size(reserved), bytesize.Size(t.Reservable()), size(2.2*(reserved+needs)))
}

// Room is nil unless the tables are too large to be given more.
func (t *Tables) Room() error {
	if held := t.Held(); held > t.Limit() {
		return Refuse("memory", rpc.Unavailable,
			"the streams on a node hold %v, over two thirds of its --max-memory of %v; drop a stream, add a node or raise that",
			bytesize.Size(held), bytesize.Size(t.Memory))
	}
	return nil
}

// Watch weighs the tables until ctx ends, which keeps that off the requests' path.
func (t *Tables) Watch(ctx context.Context, weigh func() int64, logger *slog.Logger) {
	ticker := time.NewTicker(weighEvery)
	defer ticker.Stop()
	for full := false; ; {
		t.held.Store(weigh())
		err := t.Room()
		if err != nil && !full {
			logger.Warn("refusing ingest", "error", err)
		} else if err == nil && full {
			logger.Info("taking ingest again, since there is memory for it")
		}
		full = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
