// Package kafka counts each message of some topics once.
//
// The consumer group only decides which process reads which partition. Each partition is
// a source of its own, whose offset is in the cluster, and whose epoch fences a reader
// that has lost the partition without knowing it. The offsets that are committed to Kafka
// are for lag monitors, and are never read.
package kafka

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cli/source"
)

const (
	// sessionTimeout is how long the partitions of a consumer that has died go unread.
	sessionTimeout, heartbeatEvery = 10 * time.Second, time.Second
	// watchEvery is how often the offsets are committed, and the lag is measured.
	watchEvery = time.Second
	// requestTimeout bounds a request that is made again anyway.
	requestTimeout = 5 * time.Second
)

// Config says what to consume, and how to reach the brokers.
type Config struct {
	Brokers, Topics []string
	Group           string
	// TLS and SASL are nil if they are not used.
	TLS  *tls.Config
	SASL sasl.Mechanism
}

func (c *Config) newClient(options ...kgo.Opt) (*kgo.Client, error) {
	options = append(options, kgo.SeedBrokers(c.Brokers...), kgo.ClientID("hhctl"))
	if c.TLS != nil {
		options = append(options, kgo.DialTLSConfig(c.TLS))
	}
	if c.SASL != nil {
		options = append(options, kgo.SASL(c.SASL))
	}
	return kgo.NewClient(options...)
}

var errReplaced = errors.New("a topic was deleted and made anew")

// Run consumes until ctx ends. It waits out outages of both Kafka and the cluster.
func Run(ctx context.Context, r *source.Runner, cfg Config) error {
	for {
		target, err := r.Target(ctx)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // A stop is no failure.
		} else if err != nil {
			return err
		}
		c := &consumer{Config: cfg, runner: r, balancers: newBalancers(target), readers: map[partition]*reader{}}
		if err = c.run(ctx); !errors.Is(err, errReplaced) {
			return err
		}
		r.Say("%v; joining the group again", err)
	}
}

type partition struct {
	topic  string
	number int32
}

func (p partition) String() string { return fmt.Sprintf("%s/%d", p.topic, p.number) }

// consumer is one member of the group, for as long as the topics stay the same.
type consumer struct {
	Config
	runner    *source.Runner
	balancers []kgo.GroupBalancer
	brokers   *brokers
	fetcher   *fetcher
	// ids tell each topic from an earlier one of its name.
	ids map[string]topicID
	// ctx is for the group's callbacks, and fail ends it.
	ctx  context.Context
	fail context.CancelCauseFunc

	mu      sync.Mutex
	readers map[partition]*reader
	// err is the first failure of a reader, which may come after a stop.
	err error
}

func (c *consumer) run(ctx context.Context) error {
	client, err := c.newClient(fetchOptions()...)
	if err != nil {
		return fmt.Errorf("--kafka: %w", err)
	}
	defer client.Close()
	c.brokers, c.fetcher = &brokers{client: client, say: c.runner.Say}, &fetcher{client: client}
	if c.ids, err = c.brokers.awaitTopics(ctx, c.Topics); ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}
	c.ctx, c.fail = context.WithCancelCause(ctx)
	defer c.fail(nil)
	member, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	group, err := c.newClient(kgo.WithContext(member), kgo.ConsumerGroup(c.Group), kgo.ConsumeTopics(c.Topics...), kgo.DisableAutoCommit(),
		kgo.Balancers(c.balancers...), kgo.SessionTimeout(sessionTimeout), kgo.HeartbeatInterval(heartbeatEvery), kgo.MetadataMaxAge(time.Minute),
		kgo.OnPartitionsAssigned(c.assigned), kgo.OnPartitionsRevoked(c.revoked), kgo.OnPartitionsLost(c.lost))
	if err != nil {
		return fmt.Errorf("--kafka: %w", err)
	}
	group.PauseFetchTopics(c.Topics...)
	c.runner.Say("joining the Kafka group %s for %s", c.Group, strings.Join(c.Topics, ", "))

	var helpers sync.WaitGroup
	helpers.Go(func() { c.fetcher.run(c.ctx, c.brokers.trouble) })
	helpers.Go(func() { c.watchGroup(group) })
	for sleep.For(c.ctx, watchEvery) {
		c.commit(group, c.reading())
		c.watchTopics()
	}
	helpers.Wait()
	c.commit(group, c.stop(c.reading()))
	defer time.AfterFunc(requestTimeout, abandon).Stop()
	group.Close() // It leaves the group, so that the others need not wait for the timeout.
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil || ctx.Err() != nil {
		return c.err
	}
	return context.Cause(c.ctx)
}

// watchGroup reports the group's errors, which come in place of messages.
func (c *consumer) watchGroup(group *kgo.Client) {
	for c.ctx.Err() == nil {
		group.PollFetches(c.ctx).EachError(func(_ string, _ int32, err error) {
			if isRefusal(err) {
				c.fail(explain(err))
			} else if c.ctx.Err() == nil {
				c.brokers.trouble(err)
			}
		})
	}
}

// watchTopics tells the readers where their partitions end, and notices a topic that was made anew.
func (c *consumer) watchTopics() {
	ids, err := c.brokers.topicIDs(c.ctx, c.Topics)
	if err == nil {
		for topic, id := range ids {
			if id.differs(c.ids[topic]) {
				c.fail(errReplaced)
			}
		}
		readers := c.reading()
		var ends map[partition]int64
		ends, err = c.brokers.offsets(c.ctx, committedEnd, partitionsOf(readers)...)
		for _, r := range readers {
			if end, ok := ends[r.partition]; ok {
				r.end.Store(end)
			}
		}
	}
	if err == nil {
		c.brokers.answered()
	} else if c.ctx.Err() == nil {
		c.brokers.trouble(err)
	}
}

func (c *consumer) assigned(_ context.Context, _ *kgo.Client, topics map[string][]int32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for topic, numbers := range topics {
		for _, n := range numbers {
			if p := (partition{topic, n}); c.readers[p] == nil && c.ctx.Err() == nil {
				c.readers[p] = c.start(p)
			}
		}
		c.runner.Say("reading the partitions %v of %s", slices.Sorted(slices.Values(numbers)), topic)
	}
}

func (c *consumer) start(p partition) *reader {
	ctx, stop := context.WithCancel(c.ctx)
	r := &reader{consumer: c, partition: p, stop: stop, done: make(chan struct{})}
	go func() {
		defer close(r.done)
		if err := r.run(ctx); err != nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.fail(err); c.err == nil {
				c.err = err
			}
		}
	}()
	return r
}

func (c *consumer) revoked(_ context.Context, group *kgo.Client, topics map[string][]int32) {
	c.commit(group, c.stop(c.among(topics)))
}

func (c *consumer) lost(_ context.Context, _ *kgo.Client, topics map[string][]int32) {
	c.stop(c.among(topics))
}

func (c *consumer) reading() (readers []*reader) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.readers {
		readers = append(readers, r)
	}
	return readers
}

// among returns the readers of partitions that the group has taken away.
func (c *consumer) among(topics map[string][]int32) []*reader {
	for topic, numbers := range topics {
		if c.ctx.Err() == nil && len(numbers) > 0 {
			c.runner.Say("leaving the partitions %v of %s to the rest of the group", slices.Sorted(slices.Values(numbers)), topic)
		}
	}
	return slices.DeleteFunc(c.reading(), func(r *reader) bool { return !slices.Contains(topics[r.partition.topic], r.partition.number) })
}

// stop returns the readers once they have finished what they had in flight.
func (c *consumer) stop(readers []*reader) []*reader {
	for _, r := range readers {
		r.stop()
	}
	for _, r := range readers {
		<-r.done
		c.mu.Lock()
		delete(c.readers, r.partition)
		c.mu.Unlock()
	}
	return readers
}

func partitionsOf(readers []*reader) (partitions []partition) {
	for _, r := range readers {
		partitions = append(partitions, r.partition)
	}
	return partitions
}
