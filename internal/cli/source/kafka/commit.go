package kafka

import (
	"context"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// commit tells Kafka how far the cluster has counted. A failure costs only the accuracy
// of lag monitors, and the next commit makes up for it.
func (c *consumer) commit(group *kgo.Client, readers []*reader) {
	offsets, byPartition := map[string]map[int32]kgo.EpochOffset{}, map[partition]*reader{}
	for _, r := range readers {
		if p, counted := r.partition, r.counted.Load(); counted != r.committed.Load() {
			if offsets[p.topic] == nil {
				offsets[p.topic] = map[int32]kgo.EpochOffset{}
			}
			offsets[p.topic][p.number], byPartition[p] = kgo.EpochOffset{Epoch: -1, Offset: counted}, r
		}
	}
	if len(offsets) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), requestTimeout)
	defer cancel()
	group.CommitOffsetsSync(ctx, offsets, func(_ *kgo.Client, _ *kmsg.OffsetCommitRequest, reply *kmsg.OffsetCommitResponse, err error) {
		if err != nil {
			return // watchTopics tells of an outage.
		}
		for _, topic := range reply.Topics {
			for _, p := range topic.Partitions {
				if err := kerr.ErrorForCode(p.ErrorCode); isRefusal(err) {
					c.brokers.trouble(err)
				} else if r := byPartition[partition{topic.Topic, p.Partition}]; r != nil && err == nil {
					r.committed.Store(offsets[topic.Topic][p.Partition].Offset)
				}
			}
		}
	})
}
