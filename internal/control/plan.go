package control

import (
	"context"
	"reflect"

	"github.com/hhcluster/hhcluster/hashring"
	"github.com/hhcluster/hhcluster/internal/meta"
	"github.com/hhcluster/hhcluster/internal/survey"
	"github.com/hhcluster/hhcluster/rpc"
)

// maxMetadataVoters keeps metadata writes quick in a large cluster.
const maxMetadataVoters = 5

// plan, on the metadata leader, decides where every group belongs.
func (c *Controller) plan(ctx context.Context, state *meta.State) (busy bool) {
	if own, ok := c.Replicas.Get(meta.Group); !ok || !own.Group.Status().Leading {
		return false
	}
	next := planned(&state.Topology, c.Surveyor.GatherAll(ctx, &state.Topology))
	if reflect.DeepEqual(next, &state.Topology) {
		return false
	}
	c.update(ctx, func(t *meta.Topology) error {
		if t.Epoch == state.Epoch {
			*t = *next
		}
		return nil
	})
	return true
}

// planned is the topology that should follow t, given which nodes answer.
func planned(t *meta.Topology, reports survey.Reports) *meta.Topology {
	next := t.Clone()
	var up, down []rpc.NodeID
	for _, n := range t.Nodes {
		if reports[n.ID] != nil {
			up = append(up, n.ID)
		} else {
			down = append(down, n.ID)
		}
	}
	next.Metadata = hashring.Place([]meta.Placement{t.Metadata}, up, down, maxMetadataVoters)[0]
	places := make([]meta.Placement, len(t.Shards))
	for i, s := range t.Shards {
		places[i] = s.Place
	}
	for i, place := range hashring.Place(places, up, down, t.Copies) {
		next.Shards[i].Place = place
	}
	return next
}
