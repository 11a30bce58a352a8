package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/backup"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
)

func (c *Config) disk() admission.Disk { return admission.Disk{Dir: c.Data, Measure: c.MeasureDisk} }

func (n *node) watchSpace() *admission.DiskWatch {
	return admission.NewDiskWatch(admission.DiskConfig{
		Disk: n.disk(), Reserve: n.DiskReserve, Compact: n.host.Compact, Holds: func() bool { return len(n.replicas.IDs()) > 0 },
		Self: n.self, Book: &n.book, Endpoint: n.endpoint, Logger: n.Logger,
	})
}

func (n *node) keeper(dir *router.Directory, routes *router.Router, room *admission.DiskWatch) *backup.Keeper {
	return backup.New(backup.Config{
		Cluster: n.identity.Cluster, Endpoint: n.endpoint, Host: n.host, Directory: dir, Router: routes, Scratch: scratch.Dir(n.dir.Path()), Space: room,
	})
}

func (n *node) mend(ctx context.Context) { n.replicas.Mend(ctx, n.Logger) }

// openStored starts the copies on disk. A damaged one is fatal only to a node
// that is alone: any other still has its other shards to serve.
func (n *node) openStored() error {
	if err := n.replicas.OpenStored(); err != nil {
		return err
	}
	damaged := n.replicas.Damaged()
	for _, id := range slices.Sorted(maps.Keys(damaged)) {
		if errors.Is(damaged[id], version.ErrNewer) {
			n.Logger.Error("a replica stays halted", "group", replica.Name(id), "error", damaged[id])
			continue
		}
		if len(n.book.All()) == 1 {
			return fmt.Errorf("%s is damaged, and no other node has a copy (%w); restore a backup into an empty --data folder, or keep what is left with hhnode --recover",
				replica.Name(id), damaged[id])
		}
		n.Logger.Error("a copy is damaged, and waits to be rebuilt from the others; see hhctl status", "group", replica.Name(id), "error", damaged[id])
	}
	return nil
}
