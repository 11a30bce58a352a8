package coordinator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/shard"
)

const (
	// On the fullest node, a stream's names may take a third of the memory and
	// its sessions a sixteenth.
	memoryPerName    = 3 * 24
	memoryPerSession = 16 * 224

	// reportFor is the least time for which status tells of a refusal.
	reportFor = 10 * time.Second
	trimEvery = time.Second
)

// quotas gives each stream its room for batch ids, and knows which have run out.
type quotas struct {
	current atomic.Pointer[quota]

	mu      sync.Mutex
	refused map[uint64]quotaRefusal
}

// quota is how many ids a shard keeps for each stream while the metadata is state.
type quota struct {
	state           *meta.State
	names, sessions int
}

type quotaRefusal struct {
	err   error
	until time.Time
}

// quotaIn is zero until the cluster's level lets shards keep ids by stream.
func (cfg *Config) quotaIn(state *meta.State) *quota {
	if state.Level < version.Release2 {
		return &quota{state: state}
	}
	if cfg.IDQuota > 0 {
		return &quota{state, cfg.IDQuota, cfg.IDQuota}
	}
	each := cfg.Memory.Max() / int64(max(1, mostShards(state)))
	return &quota{state, int(max(1, each/memoryPerName)), int(max(1, each/memoryPerSession))}
}

func (c *Coordinator) quota() *quota {
	q := c.quotas.current.Load()
	if state := c.cfg.Directory.State(); q == nil || q.state != state {
		q = c.cfg.quotaIn(state)
		c.quotas.current.Store(q)
	}
	return q
}

// of is the quota that goes with id. own means that this node numbered the batch.
func (q *quota) of(id shard.BatchID, own bool) int {
	switch {
	case !id.Name.IsZero():
		return q.names
	case own && q.sessions > 0:
		// A node has one session each time it starts, so these need no limit. Any would
		// let writers stop the requests that have no id, once a split lowers the quota.
		return math.MaxInt
	}
	return q.sessions
}

// TrimIDs has this node's shards forget older batch ids whenever they crowd its
// memory, until ctx ends. The quotas alone do not prevent that, since those of
// several streams add up to more than the node has.
func (c *Coordinator) TrimIDs(ctx context.Context) {
	for sleep.For(ctx, trimEvery) {
		state := c.cfg.Directory.State()
		if state.Level < version.Release2 || !c.cfg.CrowdedByIDs() {
			continue
		}
		own := slices.DeleteFunc(slices.Clone(state.Shards), func(s meta.Shard) bool {
			_, held := c.cfg.Replicas.Get(s.ID)
			return !held
		})
		round, cancel := context.WithTimeout(ctx, trimEvery)
		c.broadcast(round, own, shard.TrimCommand()) // A shard that fails is asked again in the next round.
		cancel()
	}
}

// noteRefusal says what to do about a shard's lack of room for ids, and keeps that
// for the status. Other errors pass unchanged.
func (c *Coordinator) noteRefusal(s *Stream, err error) error {
	if !errors.Is(err, shard.ErrOverloaded) {
		return err
	}
	remedy := "all streams share that room until the cluster's feature level rises, so upgrade every node"
	if full, ok := errors.AsType[*shard.QuotaError](err); ok && full.Names {
		remedy = "put more events in each named request, or raise --max-memory on every node"
	} else if ok {
		remedy = "keep each writer open for longer, with fewer batches in flight, or raise --max-memory on every node"
	}
	now := time.Now()
	c.quotas.mu.Lock()
	defer c.quotas.mu.Unlock()
	if c.quotas.refused == nil {
		c.quotas.refused = map[uint64]quotaRefusal{}
	}
	err = fmt.Errorf("%w; %s", err, remedy)
	c.quotas.refused[s.ID] = quotaRefusal{err, now.Add(max(waitOf(err), reportFor))}
	return err
}

// Problems names the streams whose writes through this node are being refused for
// lack of room for their ids.
func (c *Coordinator) Problems() (problems []string) {
	now, streams := time.Now(), c.cfg.Directory.State().Streams
	c.quotas.mu.Lock()
	defer c.quotas.mu.Unlock()
	maps.DeleteFunc(c.quotas.refused, func(_ uint64, r quotaRefusal) bool { return now.After(r.until) })
	for _, s := range streams {
		if r, ok := c.quotas.refused[s.ID]; ok {
			problems = append(problems, fmt.Sprintf("writes to stream %q are refused: %v", s.Name, r.err))
		}
	}
	return problems
}

// waitOf is how long the shard that gave err will have no room.
func waitOf(err error) time.Duration {
	if full, ok := errors.AsType[*shard.QuotaError](err); ok {
		return full.Wait
	}
	return 0
}
