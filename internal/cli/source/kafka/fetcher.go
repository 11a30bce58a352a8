package kafka

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

func fetchOptions() []kgo.Opt {
	return []kgo.Opt{
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{}),
		// The markers of transactions let the offset pass aborted messages at a partition's end.
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(),
		// The client must never skip or repeat messages by itself.
		kgo.ConsumeResetOffset(kgo.NoResetOffset()),
		// Each fetch costs a write to every shard, so a trickle of messages is left to gather.
		kgo.FetchMinBytes(256 << 10), kgo.FetchMaxWait(250 * time.Millisecond),
		kgo.FetchMaxBytes(8 << 20), kgo.FetchMaxPartitionBytes(2 << 20), kgo.MaxConcurrentFetches(4),
		kgo.MetadataMinAge(time.Second),
		// Retries end before a request's timeout does, so that their cause can be told.
		kgo.RetryTimeout(requestTimeout / 4),
	}
}

// fetcher fetches for all readers with one client. That is not the group's client, which
// would start at the committed offsets, and could not be told when to go back.
type fetcher struct {
	client *kgo.Client

	mu     sync.Mutex
	opened []*cursor
	// interrupt ends the poll that is under way.
	interrupt context.CancelFunc
}

// cursor gives a partition's messages from one offset on, with none left out, until its context ends.
type cursor struct {
	ctx       context.Context
	partition partition
	offset    kgo.Offset
	fetched   chan fetch
}

type fetch struct {
	kgo.FetchPartition
	topic topicID
}

func (f *fetcher) open(ctx context.Context, p partition, offset kgo.Offset) *cursor {
	c := &cursor{ctx, p, offset, make(chan fetch)}
	f.mu.Lock()
	f.opened = append(f.opened, c)
	f.mu.Unlock()
	f.wake()
	context.AfterFunc(ctx, f.wake)
	return c
}

func (f *fetcher) wake() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.interrupt != nil {
		f.interrupt()
	}
}

// run changes the cursors only between polls, so that none gets what was fetched for
// an earlier one. It fetches no faster than the readers take, which bounds the memory.
func (f *fetcher) run(ctx context.Context, trouble func(error)) {
	cursors := map[partition]*cursor{}
	for ctx.Err() == nil {
		poll, interrupt := context.WithCancel(ctx)
		f.mu.Lock()
		opened := f.opened
		f.opened, f.interrupt = nil, interrupt
		f.mu.Unlock()
		f.update(cursors, opened)
		fetches := f.client.PollFetches(poll)
		interrupt()
		for _, reply := range lossesFirst(fetches) {
			for _, t := range reply.Topics {
				deliver(cursors, t, trouble)
			}
		}
	}
}

// lossesFirst puts a poll in the order in which it happened. When a partition has lost its end,
// the client goes back by itself, and lists the notice after what it has fetched since. A reader
// would count those messages, go back at the notice, and count them again.
func lossesFirst(fetches kgo.Fetches) kgo.Fetches {
	var losses, rest kgo.Fetches
	for _, f := range fetches {
		if errors.As(kgo.Fetches{f}.Err(), new(*kgo.ErrDataLoss)) {
			losses = append(losses, f)
		} else {
			rest = append(rest, f)
		}
	}
	return append(losses, rest...)
}

func deliver(cursors map[partition]*cursor, t kgo.FetchTopic, trouble func(error)) {
	for _, p := range t.Partitions {
		if c := cursors[partition{t.Topic, p.Partition}]; c != nil {
			select {
			case c.fetched <- fetch{p, t.TopicID}:
			case <-c.ctx.Done():
			}
		} else if p.Err != nil && !errors.Is(p.Err, context.Canceled) {
			trouble(p.Err)
		}
	}
}

// update drops the cursors that have ended, and adds those that were opened. A partition's
// cursor has always ended before its next is opened.
func (f *fetcher) update(cursors map[partition]*cursor, opened []*cursor) {
	ended := map[string][]int32{}
	for p, c := range cursors {
		if c.ctx.Err() != nil {
			ended[p.topic] = append(ended[p.topic], p.number)
			delete(cursors, p)
		}
	}
	f.client.RemoveConsumePartitions(ended)
	offsets := map[string]map[int32]kgo.Offset{}
	for _, c := range opened {
		if p := c.partition; c.ctx.Err() == nil {
			if offsets[p.topic] == nil {
				offsets[p.topic] = map[int32]kgo.Offset{}
			}
			cursors[p], offsets[p.topic][p.number] = c, c.offset
		}
	}
	f.client.AddConsumePartitions(offsets)
}
