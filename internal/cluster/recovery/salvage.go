// Package recovery makes a new cluster of one out of the data folders of a cluster
// that has lost a majority for good, and keeps the old nodes from running on.
package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/raftlog"
)

// Options describes a recovery.
type Options struct {
	// Data is the survivor's folder, which is rebuilt. From is other survivors'.
	Data string
	From []string
	// AcceptLoss goes on where data is known or likely to be gone.
	AcceptLoss bool
	// Replicas is the number of replicas for each shard, if no metadata is left to say.
	Replicas int
}

// Recover rebuilds o.Data, and tells out what was kept. It deletes no replica.
func Recover(ctx context.Context, o Options, out io.Writer) error {
	dir, id, err := open(o.Data)
	if err != nil {
		return err
	}
	defer dir.Close()
	if !id.Recovering {
		if err := rebuild(ctx, o, dir, id, out); err != nil {
			return errors.Join(fmt.Errorf("%w (nothing was changed)", err), os.RemoveAll(dir.Groups()+newSuffix))
		}
	}
	cluster, err := finish(dir, id)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, `This node is now the whole of cluster %s. Start it without --recover, and then
the others with empty --data folders and --join. Older releases cannot open it. When all is well, delete %s.
`, cluster, dir.Groups()+oldSuffix)
	return err
}

func open(path string) (*datadir.Dir, datadir.Identity, error) {
	if !datadir.Used(path) {
		return nil, datadir.Identity{}, fmt.Errorf("%s is not the data folder of a cluster's node; name a survivor's", path)
	}
	return datadir.Open(path)
}

func rebuild(ctx context.Context, o Options, dir *datadir.Dir, id datadir.Identity, out io.Writer) error {
	if err := allStopped(ctx, id); err != nil {
		return err
	}
	inv := &inventory{scratch: scratch.Dir(dir.Path())}
	if err := inv.search(raftlog.Folder(dir.Groups())); err != nil {
		return err
	}
	for _, path := range o.From {
		other, owner, err := open(path)
		if err != nil {
			return err
		}
		defer other.Close()
		if owner.Cluster != id.Cluster || owner.Recovering {
			return fmt.Errorf("%s belongs to another cluster than %s; leave it out", path, o.Data)
		}
		if err := inv.search(raftlog.Folder(other.Groups())); err != nil {
			return err
		}
	}
	state, parts := inv.newState(id, o.Replicas), inv.parts()
	found := inv.describe(parts)
	if _, err := fmt.Fprintln(out, strings.Join(slices.Concat(found.notes, reconcile(state, parts), found.losses), "\n")); err != nil {
		return err
	}
	if len(found.losses) > 0 && !o.AcceptLoss {
		return errors.New("data would or may be lost, as listed; add other survivors' folders with --recover-from, restore a backup instead, or go on with --accept-loss")
	}
	return inv.build(dir.Groups()+newSuffix, state, parts)
}

// allStopped guards against forking a cluster that could still go on.
func allStopped(ctx context.Context, id datadir.Identity) error {
	var dials errgroup.Group
	for _, p := range id.Peers {
		dials.Go(func() error {
			if p.ID == id.Node {
				return nil
			}
			if conn, err := (&net.Dialer{Timeout: 2 * time.Second}).DialContext(ctx, "tcp", p.Addr); err == nil {
				conn.Close()
				return fmt.Errorf("something answers at %s, the address of node %s; stop every node first, and give the other survivors' folders with --recover-from", p.Addr, p.ID)
			}
			return ctx.Err()
		})
	}
	return dials.Wait()
}

// newState is the metadata of this node alone, with no shards yet.
func (inv *inventory) newState(id datadir.Identity, replicas int) *meta.State {
	var old meta.State
	if inv.metadata != nil {
		old = *inv.metadata.state
	}
	// The node gives its address when it starts.
	state := meta.Initial(peers.Peer{ID: id.Node}, 1, cmp.Or(old.Copies, replicas))
	state.Shards, state.LastShardID = nil, 0
	state.Version += max(old.Version, 1)
	state.Streams, state.LastStreamID, state.Restore = old.Streams, old.LastStreamID, old.Restore
	return state
}
