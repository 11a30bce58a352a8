package admission

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// Weighing is frequent because ingest can add hundreds of megabytes a second. The
	// pause grows with the tables, which keeps it to about a hundredth of a core.
	weighEvery    = 50 * time.Millisecond
	pausePerTable = 5 * time.Microsecond

	// tableOverhead is what a small table takes beyond its Size: its shard's record of
	// the stream, the allocator's rounding, and a part of the stream's definitions.
	tableOverhead = 2 << 10
	// leastShare is the room that a new stream needs.
	leastShare = 256 << 10
)

// share is the most that a stream may hold, and still take events, on a node of
// that much memory whose tables hold so much.
//
// It is a multiple of what is free, so it shrinks as the node fills, and the largest
// stream is refused first. One stream alone stops at half of the memory. The
// second term keeps small streams going when a large one has overshot that, as a
// table can by growing a quarter at a time.
func share(memory, held int64) int64 {
	return max(4*(memory/8*5-held), (tablesCeiling(memory)-held)/8)
}

// tablesLimit is what the tables can hold with no stream over its share.
func tablesLimit(memory int64) int64 { return memory / 2 }

// tablesCeiling is where every stream is refused.
func tablesCeiling(memory int64) int64 { return memory / 4 * 3 }

// MemoryConfig describes a MemoryWatch.
type MemoryConfig struct {
	Memory   *Memory
	Replicas *replica.Set
	View     *meta.View
	Self     peers.Peer
	Endpoint *rpc.Endpoint
	Logger   *slog.Logger
}

// MemoryWatch weighs the streams' tables, and refuses events for the streams that
// are over their share. Any node may send events to this node's replicas, so it
// tells the others which streams those are.
type MemoryWatch struct {
	cfg MemoryConfig

	mu sync.Mutex
	// shortages has the nodes, this one too, that lack room for something. It is
	// replaced under mu and never changed, so that requests read it without a lock.
	shortages atomic.Pointer[map[string]*shortage]
	crowded   atomic.Bool
}

// shortage is what one node has no room for.
type shortage struct {
	Addr                   string
	MaxMemory, Held, Share int64
	// Over has what each stream over its share holds, by id.
	Over map[uint64]int64

	// until is when another node's notice is no longer believed.
	until time.Time
}

func (s *shortage) expired() bool { return !s.until.IsZero() && time.Now().After(s.until) }
func (s *shortage) none() bool    { return len(s.Over) == 0 && s.Share >= leastShare }

// full reports whether the node refuses every stream.
func (s *shortage) full() bool { return s.Share <= 0 }

var (
	shortageNotice = rpc.Method[shortage, struct{}]{Name: "memory.shortage"}
	// fullNotice carries the address of a node whose tables are over tablesLimit. It is
	// all that release 1 knows, and stops ingest into every stream.
	fullNotice = rpc.Method[string, struct{}]{Name: "memory.full"}
)

// NewMemoryWatch returns a watch, which hears the other nodes at once.
func NewMemoryWatch(cfg MemoryConfig) *MemoryWatch {
	w := &MemoryWatch{cfg: cfg}
	w.shortages.Store(&map[string]*shortage{})
	hear := func(_ context.Context, s *shortage) (*struct{}, error) {
		s.until = time.Now().Add(noticeLasts)
		w.note(s)
		return &struct{}{}, nil
	}
	shortageNotice.Handle(cfg.Endpoint, hear)
	fullNotice.Handle(cfg.Endpoint, func(ctx context.Context, addr *string) (*struct{}, error) { return hear(ctx, &shortage{Addr: *addr}) })
	askUsage.Handle(cfg.Endpoint, w.serveUsage)
	return w
}

func (w *MemoryWatch) note(s *shortage) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(*w.shortages.Load()) == 0 && s.none() {
		return
	}
	all := maps.Clone(*w.shortages.Load())
	all[s.Addr] = s
	maps.DeleteFunc(all, func(_ string, s *shortage) bool { return s.none() || s.expired() })
	w.shortages.Store(&all)
}

// Limit is what the tables may hold before any stream can be refused.
func (w *MemoryWatch) Limit() int64 { return tablesLimit(w.cfg.Memory.max) }

// NewStreamLimit is what the tables may hold before every new stream is refused.
func (w *MemoryWatch) NewStreamLimit() int64 { return w.cfg.Memory.Ceiling() - 8*leastShare }

// Share is the most that one stream may now hold on this node.
func (w *MemoryWatch) Share() int64 { return max(0, share(w.cfg.Memory.max, w.cfg.Memory.Tables())) }

// CrowdedByIDs reports whether the shards should forget older batch ids, lest a
// stream be refused for them. That begins a little before any stream can be, and
// leaves the ids a sixteenth of the memory however large the tables are.
func (w *MemoryWatch) CrowdedByIDs() bool { return w.crowded.Load() }

// Short reports whether any node refuses something for lack of memory.
func (w *MemoryWatch) Short() bool {
	for _, s := range *w.shortages.Load() {
		if !s.expired() {
			return true
		}
	}
	return false
}

const remedy = "drop a stream, add a node or raise --max-memory; hhctl streams shows what each holds"

// AdmitStream says whether there is room for a new stream, whose first events take that
// much on a node. It is a float because a product of sizes may pass any integer.
func (w *MemoryWatch) AdmitStream(needs float64) error {
	for _, s := range *w.shortages.Load() {
		if s.Share < leastShare && !s.expired() {
			return Refuse("stream_memory", rpc.NoSpace, "the node at %s has no memory left for another stream; %s", s.Addr, remedy)
		}
	}
	if room := min(w.Share(), w.Limit()); needs > float64(room) {
		return Refuse("stream_memory", rpc.NoSpace,
			"the stream's tables take %v on one node, where a stream's share of --max-memory is now %v; give it a larger --epsilon, %s",
			bytesize.Size(min(needs, 1<<62)), bytesize.Size(room), remedy)
	}
	return nil
}

// Check is nil unless the stream of that name is over its share on some node.
func (w *MemoryWatch) Check(name string) error {
	for _, s := range *w.shortages.Load() {
		stream, exists := w.cfg.View.State().Stream(name)
		switch held, over := s.Over[stream.ID]; {
		case !exists || s.expired():
		case s.full():
			return Refuse("memory", rpc.Unavailable, "stream %q takes no events, because the streams on the node at %s have used up its memory; %s", name, s.Addr, remedy)
		case over:
			return Refuse("memory", rpc.Unavailable, "stream %q holds %v on the node at %s, which is over its share of %v there; %s",
				name, bytesize.Size(held), s.Addr, bytesize.Size(s.Share), remedy)
		}
	}
	return nil
}

// Problems says what this node refuses for lack of memory, for the status.
func (w *MemoryWatch) Problems() []string {
	s := (*w.shortages.Load())[w.cfg.Self.Addr]
	if s == nil {
		return nil
	}
	refused := "new streams are refused"
	if s.full() {
		refused = "new streams and all ingest are refused"
	} else if len(s.Over) > 0 {
		refused = fmt.Sprintf("a stream's share is %v, and ingest is refused for %s", bytesize.Size(s.Share), w.largest(s.Over))
		if s.Share < leastShare {
			refused += ", as are new streams"
		}
	}
	return []string{fmt.Sprintf("its streams hold %v of its --max-memory of %v, so %s; %s", bytesize.Size(s.Held), bytesize.Size(s.MaxMemory), refused, remedy)}
}

// largest names the first few of those streams.
func (w *MemoryWatch) largest(sizes map[uint64]int64) string {
	var streams []*meta.Stream
	for _, s := range w.cfg.View.State().Streams {
		if _, ok := sizes[s.ID]; ok {
			streams = append(streams, s)
		}
	}
	slices.SortStableFunc(streams, func(a, b *meta.Stream) int { return cmp.Compare(sizes[b.ID], sizes[a.ID]) })
	var names []string
	for _, s := range streams[:min(len(streams), 5)] {
		names = append(names, fmt.Sprintf("%q (%v)", s.Name, bytesize.Size(sizes[s.ID])))
	}
	if rest := len(streams) - len(names); rest > 0 {
		names = append(names, fmt.Sprint("and ", rest, " more"))
	}
	return cmp.Or(strings.Join(names, ", "), "a stream that is being dropped")
}

// Run weighs the tables until ctx ends, which keeps that work off the requests' path.
func (w *MemoryWatch) Run(ctx context.Context) {
	var notifying sync.WaitGroup
	defer notifying.Wait()
	var told time.Time
	for last := (&shortage{Share: leastShare}); ; {
		now, tables := w.weigh()
		w.cfg.Memory.tables.Store(now.Held)
		w.note(now)
		if last.none() && !now.none() {
			w.cfg.Logger.Warn("short of memory", "reason", strings.Join(w.Problems(), "; "))
		} else if now.none() && !last.none() {
			w.cfg.Logger.Info("the streams fit in memory again")
		}
		changed := now.none() != last.none() || now.full() != last.full() || len(now.Over) != len(last.Over)
		if changed || !now.none() && time.Since(told) >= repeatEvery {
			told = time.Now()
			notifying.Go(func() { w.notify(ctx, now) })
		}
		last = now
		if !sleep.For(ctx, min(weighEvery+time.Duration(tables)*pausePerTable, repeatEvery)) {
			return
		}
	}
}

// weigh also returns the number of tables.
func (w *MemoryWatch) weigh() (_ *shortage, tables int) {
	s := &shortage{Addr: w.cfg.Self.Addr, MaxMemory: w.cfg.Memory.max}
	replicas := w.cfg.Replicas.Running()
	// A shard that is being split counts once: as its children, as far as they exist.
	var leaving int64
	for id, own := range replicas {
		if own.Shard == nil {
			delete(replicas, id)
			continue
		}
		n := 0
		for range own.Shard.StreamSizes() {
			n++
		}
		size := own.Shard.Size() + int64(n)*tableOverhead
		if s.Held, tables = s.Held+size, tables+n; own.Shard.Sealed() {
			leaving += size
			delete(replicas, id)
		}
	}
	w.crowded.Store(s.Held-leaving > tablesLimit(s.MaxMemory)/8*7 && idsHeld(replicas) > s.MaxMemory/16)
	if s.Share = share(s.MaxMemory, s.Held-leaving); s.Held-leaving > s.Share && !s.full() {
		s.Over = map[uint64]int64{}
		for _, own := range replicas {
			for id, size := range own.Shard.StreamSizes() {
				s.Over[id] += size
			}
			for id, size := range own.Shard.IDSizes() {
				s.Over[id] += size
			}
		}
		maps.DeleteFunc(s.Over, func(_ uint64, size int64) bool { return size <= s.Share })
	}
	return s, tables
}

func idsHeld(replicas map[raftlog.GroupID]*replica.Replica) (held int64) {
	for _, own := range replicas {
		for _, size := range own.Shard.IDSizes() {
			held += size
		}
	}
	return held
}

func (w *MemoryWatch) notify(ctx context.Context, s *shortage) {
	ctx, cancel := context.WithTimeout(ctx, repeatEvery)
	defer cancel()
	var wg sync.WaitGroup
	state := w.cfg.View.State()
	for _, member := range state.Nodes {
		// A notice that is lost is repeated, or the last one expires.
		switch {
		case member.ID == w.cfg.Self.ID:
		case state.Level >= version.Release2:
			wg.Go(func() { _, _ = shortageNotice.Call(ctx, w.cfg.Endpoint, member.ID, s) })
		case !s.none():
			wg.Go(func() { _, _ = fullNotice.Call(ctx, w.cfg.Endpoint, member.ID, &s.Addr) })
		}
	}
	wg.Wait()
}
