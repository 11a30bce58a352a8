package control

import (
	"context"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
)

var committedMembers = router.Method[struct{}, []raftlog.Member]{Name: "control.members"}

// collect destroys the copies that belong elsewhere. The plan alone is not
// enough for that: the group's leader must confirm that it has let the copy go.
func (c *Controller) collect(ctx context.Context, state *meta.State) (busy bool) {
	for _, id := range c.Replicas.IDs() {
		place, used := state.PlaceOf(id)
		if slices.Contains(place.Replicas, c.Self.ID) || id > state.LastShardID || state.Unborn(id) {
			continue
		}
		busy = true
		err := c.Replicas.DestroyIf(id, func() bool { return !used || c.letGo(ctx, id) })
		if err != nil {
			c.Logger.Warn("cannot delete a copy that is no longer needed", "group", id, "error", err)
		}
	}
	return busy
}

func (c *Controller) letGo(ctx context.Context, id raftlog.GroupID) bool {
	ctx, cancel := context.WithTimeout(ctx, idlePause)
	defer cancel()
	members, err := committedMembers.Call(ctx, c.Router, id, &struct{}{})
	return err == nil && !slices.ContainsFunc(*members, func(m raftlog.Member) bool { return m.Node == c.Self.ID })
}
