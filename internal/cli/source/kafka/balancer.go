package kafka

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/hhcluster/hhcluster/client"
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

func newBalancer(t *source.Target) balancer {
	// Ids repeat from one cluster to the next. The time of creation does not, and it
	// outlives a reset, a restore and the streams that a feed gains.
	oldest := slices.MinFunc(t.Streams, func(a, b client.Stream) int { return a.Created.Compare(b.Created) })
	return balancer{kgo.CooperativeStickyBalancer(), fmt.Sprintf("hhcluster:%s:%d", cmp.Or(oldest.Feed, oldest.Name), oldest.Created.UnixMilli())}
}

func (b balancer) ProtocolName() string { return b.name }
