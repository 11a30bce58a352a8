package control

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// prepare has a node make ready a copy of a group, and tell how far it is.
var prepare = rpc.Method[raftlog.GroupID, raftlog.Status]{Name: "control.prepare"}

// copyTimeout is how long one job waits for a new copy. The copying goes on
// after it, and the next job waits again.
const copyTimeout = 30 * time.Second

// addCopy puts a copy on a node, and gives it a vote only once it has caught
// up. A voter that is still copying would count against the majority.
func (c *Controller) addCopy(ctx context.Context, g led, node rpc.NodeID) error {
	ctx, cancel := context.WithTimeout(ctx, copyTimeout)
	defer cancel()
	group := g.own.Group
	members, err := group.Members(ctx) // It also confirms that this node leads.
	if err != nil {
		return err
	}
	status, err := prepare.Call(ctx, c.Endpoint, node, &g.ID)
	if err != nil {
		return err
	}
	if slices.Contains(members, raftlog.Member{Node: node, Copy: status.Copy, Voter: true}) {
		return nil
	}
	m := raftlog.Member{Node: node, Copy: status.Copy}
	if err := group.Add(ctx, m); err != nil {
		return err
	}
	goal := group.Status().LastIndex
	for attempt := 0; ; attempt++ {
		if status, err = prepare.Call(ctx, c.Endpoint, node, &g.ID); err != nil {
			return err
		}
		if status.Copy != m.Copy || !group.Status().Leading {
			return errors.New("the copy or the leader changed during a move")
		}
		if status.LastIndex >= goal {
			break
		}
		if err := router.Pause(ctx, attempt); err != nil {
			return err
		}
	}
	m.Voter = true
	return group.Add(ctx, m)
}
