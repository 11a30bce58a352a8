package kafka

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/hhcluster/hhcluster/internal/cli/source"
)

// balancer is the usual one, under a name that only the consumers of one target share.
// Kafka refuses a member that has no balancer in common with the rest. Otherwise a group
// that was also used for another stream, cluster or program would give each of them
// some partitions, and none would know that it lacks the others.
type balancer struct {
	kgo.GroupBalancer
	name string
}

// newBalancers has a name for each time at which a stream was created. Ids repeat from one
// cluster to the next. Those times do not, and they outlive a reset and a restore. A feed
// may gain and lose streams, and its consumers agree as long as they have one in common.
func newBalancers(t *source.Target) (balancers []kgo.GroupBalancer) {
	var names []string
	for _, s := range t.Streams {
		names = append(names, fmt.Sprintf("hhcluster:%s:%d", cmp.Or(s.Feed, s.Name), s.Created.UnixMilli()))
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		balancers = append(balancers, balancer{kgo.CooperativeStickyBalancer(), name})
	}
	return balancers
}

func (b balancer) ProtocolName() string { return b.name }
