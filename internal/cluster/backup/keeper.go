// Package backup copies a live cluster into an archive, and an archive into an
// empty cluster. Any node does either for the whole cluster.
package backup

import (
	"context"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// stepTimeout outlasts an election or two, and a split.
const stepTimeout = 15 * time.Second

// Config is the parts of a node that a Keeper works with.
type Config struct {
	Cluster   string
	Endpoint  *rpc.Endpoint
	Host      *raftlog.Host
	Directory *router.Directory
	Router    *router.Router
	Upgrader  *upgrade.Upgrader
	Now       func() time.Time
	Scratch   sketches.Scratch
	Space     *admission.DiskWatch
	Memory    *admission.Memory
	Tables    *admission.MemoryWatch
}

// Keeper takes and restores backups. Its errors carry an rpc.Code.
type Keeper struct {
	cfg Config

	mu     sync.Mutex
	frozen map[uint64]*frozen
}

// New returns a keeper, which also serves the other nodes' keepers.
func New(cfg Config) *Keeper {
	k := &Keeper{cfg: cfg, frozen: map[uint64]*frozen{}}
	freeze.Handle(cfg.Router, k.freeze)
	fetch.Handle(cfg.Endpoint, k.fetch)
	return k
}

func (k *Keeper) sync(ctx context.Context) (*meta.State, error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	return k.cfg.Directory.Sync(ctx)
}

// eachShard calls f, in order, for shards that together own slots. If f fails
// and asks to go again, it is given whichever shard begins at that slot by then,
// which after a split is a child. The retries for one slot end after timeout.
func (k *Keeper) eachShard(ctx context.Context, slots sketches.Range, timeout time.Duration, f func(meta.Shard) (again bool, err error)) error {
	var attempt int
	var giveUp time.Time
	for next := slots.Start; next < slots.End; {
		s := shardAt(k.cfg.Directory.State(), next)
		again, err := f(s)
		if err == nil {
			next, attempt = s.Slots.End, 0
			continue
		}
		if attempt++; attempt == 1 {
			giveUp = time.Now().Add(timeout)
		}
		if !again || time.Now().After(giveUp) || router.Pause(ctx, attempt) != nil {
			return err
		}
		if _, err := k.sync(ctx); err != nil {
			return err
		}
	}
	return nil
}

func shardAt(state *meta.State, slot int) (s meta.Shard) {
	for _, s = range state.Shards {
		if s.Slots.Has(slot) {
			break
		}
	}
	return s
}
