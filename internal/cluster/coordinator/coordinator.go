// Package coordinator carries a request from the node that took it to the
// shards, and their answers back.
//
// It works from the node's own copy of the metadata, which may be stale. That
// is safe because the shards know better: one that was split says "moved", and
// all of them say "dropped" before a drop is acknowledged.
package coordinator

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// writeTimeout outlasts an election or two, and a split.
	writeTimeout = 15 * time.Second
	readTimeout  = 5 * time.Second
)

// Config is the parts of a node that a Coordinator works with.
type Config struct {
	Endpoint  *rpc.Endpoint
	Host      *raftlog.Host
	Replicas  *replica.Set
	Directory *router.Directory
	Router    *router.Router
	Space     *admission.DiskWatch
	// Admit, if set, says whether a new stream's memory fits beside the others'.
	Admit func(needs, reserved float64) error
}

// Coordinator serves ingests and queries for the whole cluster. Its errors
// carry an rpc.Code.
type Coordinator struct {
	cfg     Config
	numbers *sequencer
	// reading has a place for each query that may read local shards at once,
	// since each holds copies of their tables.
	reading chan struct{}
	// creating is held while a stream is admitted and made.
	creating chan struct{}
	// fenced is how many dropped streams every shard is known to refuse.
	fenced atomic.Uint64

	mu      sync.RWMutex
	streams map[uint64]*stream
}

// New returns a coordinator, which also serves the other nodes' queries.
func New(cfg Config) *Coordinator {
	c := &Coordinator{
		cfg:      cfg,
		numbers:  newSequencer(),
		reading:  make(chan struct{}, 2*runtime.GOMAXPROCS(0)),
		creating: make(chan struct{}, 1),
		streams:  map[uint64]*stream{},
	}
	readShards.Handle(cfg.Endpoint, c.serveRead)
	return c
}

func (c *Coordinator) sync(ctx context.Context) (*meta.State, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	state, err := c.cfg.Directory.Sync(ctx)
	if err == nil && len(state.Shards) == 0 {
		return nil, rpc.Errorf(rpc.Unavailable, "the cluster is still starting; try again in a moment")
	}
	return state, err
}

// successors waits until old is out of the slot map, and returns the shards
// that own its slots now.
func (c *Coordinator) successors(ctx context.Context, old meta.Shard) ([]meta.Shard, error) {
	state := c.cfg.Directory.State()
	for attempt := 0; ; attempt++ {
		if heirs := within(state.Shards, old.Slots); len(heirs) > 0 && heirs[0].ID != old.ID {
			return heirs, nil
		}
		if router.Pause(ctx, attempt) != nil {
			return nil, rpc.Errorf(rpc.Unavailable, "shard %d is still being split; see hhctl status", old.ID)
		}
		if newer, err := c.sync(ctx); err == nil {
			state = newer
		}
	}
}

// within picks the shards that own r. Shards only ever split, so those of a
// newer map never straddle a range of an older one.
func within(shards []meta.Shard, r sketches.Range) []meta.Shard {
	var inside []meta.Shard
	for _, s := range shards {
		if r.Has(s.Slots.Start) {
			inside = append(inside, s)
		}
	}
	return inside
}

// each runs f(0) to f(n-1) at once, and returns their errors in order.
func each(n int, f func(i int) error) []error {
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := 1; i < n; i++ {
		wg.Go(func() { errs[i] = f(i) })
	}
	if n > 0 {
		errs[0] = f(0)
	}
	wg.Wait()
	return errs
}
