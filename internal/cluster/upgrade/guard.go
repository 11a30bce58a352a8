package upgrade

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
)

// Require returns nil if the cluster has that level. Otherwise it refuses what,
// such as "this kind of stream", and names the nodes that hold the level back.
func (u *Upgrader) Require(ctx context.Context, level version.Level, what string) error {
	if u.cfg.Directory.State().Level >= level {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	for {
		state, err := u.cfg.Directory.Sync(ctx)
		if err != nil || state.Level >= level {
			return err
		}
		var old, silent, reasons []string
		reports := u.cfg.Surveyor.GatherAll(ctx, &state.Topology)
		for _, n := range state.Nodes {
			if reports[n.ID] == nil {
				silent = append(silent, n.Addr)
			} else if reports[n.ID].Level < level {
				old = append(old, n.Addr)
			}
		}
		if len(old) > 0 {
			reasons = append(reasons, "upgrade hhnode at "+strings.Join(old, ", "))
		}
		if len(silent) > 0 && ctx.Err() == nil {
			reasons = append(reasons, "start the new release at "+strings.Join(silent, ", ")+", where no node answers, or use hhctl remove")
		}
		if len(reasons) > 0 {
			return rpc.Errorf(rpc.Conflict, "%s needs feature level %d, and the cluster stays at level %d until all its nodes run a release that has it; %s",
				what, level.Number(), state.Level.Number(), strings.Join(reasons, ", and "))
		}
		// The last node has just been upgraded, and the level is about to rise.
		if now, changed := u.cfg.Directory.Watch(); now.Level < level {
			select {
			case <-changed:
			case <-ctx.Done():
				return rpc.Errorf(rpc.Unavailable, "%s needs feature level %d, which the cluster is about to reach; try again in a moment", what, level.Number())
			}
		}
	}
}

// AdmitPeer returns the rpc.Config.Admit of a node. It keeps out the releases
// that the cluster has left behind, and they show its error to their operator.
func AdmitPeer(folder *datadir.Dir, view *meta.View, logger *slog.Logger) func(peer rpc.NodeID, level int) error {
	warn := rate.Sometimes{Interval: time.Minute}
	return func(peer rpc.NodeID, level int) error {
		if level >= version.Current.Number() {
			return nil
		}
		// The folder knows the level before the metadata has loaded, and the view
		// knows it before it has reached the folder.
		need := max(folder.Identity().Level, view.State().Level).Number()
		if level >= need {
			return nil
		}
		err := fmt.Errorf("node %s runs a release of feature level %d, and the cluster has moved on to level %d for good; upgrade that node's hhnode", peer, level, need)
		warn.Do(func() { logger.Warn("refusing a node of an older release", "error", err) })
		return err
	}
}
