// Package conformance_test holds every algorithm in the catalog to an exact
// count, along the path that a cluster takes.
package conformance_test

import (
	"bytes"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// shard has two replicas. Only the follower is ever saved and loaded, or
// queried, so any effect of those on its later state shows as a difference.
type shard struct{ leader, follower sketches.Synopsis }

// cluster is a stream's shards beside an exact count of its events.
type cluster struct {
	t         testing.TB
	algorithm sketches.Algorithm
	config    sketches.Config
	builder   *edge.Builder
	ranges    []sketches.Range
	shards    []shard
	history   [][]byte // every batch, encoded, and never spilled
	truth     map[string]int64
	total     int64
	spell     func(int) string // see variant
	keys      map[string]string
	// spills means that batches may be Spilled, and spilled counts those that were.
	spills  bool
	spilled int
}

// TestMain spares the collector: the heap is tiny, and every query copies tables.
func TestMain(m *testing.M) {
	debug.SetGCPercent(1000)
	debug.SetMemoryLimit(512 << 20)
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newCluster(t testing.TB, config sketches.Config, shards int) *cluster {
	algorithm, config, err := catalog.Resolve(config)
	must(t, err)
	c := &cluster{t: t, algorithm: algorithm, config: config, builder: edge.New(algorithm, config), truth: map[string]int64{}, keys: map[string]string{}}
	for i := range shards {
		r := sketches.Range{Start: i * sketches.Slots / shards, End: (i + 1) * sketches.Slots / shards}
		c.ranges = append(c.ranges, r)
		c.shards = append(c.shards, shard{c.empty(r), c.empty(r)})
	}
	return c
}

func (c *cluster) empty(r sketches.Range) sketches.Synopsis {
	return c.algorithm.New(c.config, sketches.Home{Slots: r})
}

// ingest sends events as one batch. A spilling sender would stop spilling at the
// first deletion, so there another sender takes the deletions.
func (c *cluster) ingest(events []event) {
	if !c.spills {
		c.apply(c.cut(events))
		return
	}
	c.apply(c.cut(slices.DeleteFunc(slices.Clone(events), func(e event) bool { return e.weight < 0 })))
	c.apply(c.cut(slices.DeleteFunc(slices.Clone(events), func(e event) bool { return e.weight >= 0 })))
}

// cut adds events to the truth, and returns a part of their batch for each shard.
func (c *cluster) cut(events []event) [][]byte {
	var block sketches.Events
	for _, e := range events {
		key := c.key(e.key)
		block.Append(sketches.AppendKey(nil, []byte(key)), e.weight)
		c.truth[key] += e.weight
		c.total += e.weight
	}
	must(c.t, c.builder.Add(&block))
	spiller := edge.NewSpilling(c.algorithm, c.config)
	if c.spills {
		must(c.t, spiller.Add(&block))
	}
	clear(block.Data) // nothing may go on borrowing it
	sent, err := c.builder.Flush().AppendBinary(nil)
	must(c.t, err)
	c.history = append(c.history, sent)
	if c.spills {
		sent, err = spiller.Flush().AppendBinary(nil)
		must(c.t, err)
	}
	batch := c.decode(sent)
	if batch.Spilled {
		c.spilled++
	}
	must(c.t, edge.Check(c.algorithm, c.config, batch))
	// Some streams begin at a feature level whose parts have no context.
	if uint64(len(c.history)) > c.config.Seed%3 {
		edge.Weigh(c.algorithm, batch)
	}
	return edge.Cut(c.algorithm, batch, c.ranges)
}

func (c *cluster) apply(parts [][]byte) {
	for i, part := range parts {
		if part != nil {
			batch := c.decode(part)
			must(c.t, c.shards[i].leader.Apply(batch))
			must(c.t, c.shards[i].follower.Apply(batch))
			clear(batch.Data)
		}
	}
}

func (c *cluster) decode(data []byte) *sketches.Batch {
	var b sketches.Batch
	must(c.t, b.Decode(slices.Clone(data), c.config.Seed))
	return &b
}

func (c *cluster) save(s sketches.Synopsis) []byte {
	var saved bytes.Buffer
	must(c.t, s.Save(&saved))
	return saved.Bytes()
}

func (c *cluster) copyOf(i int) sketches.Synopsis {
	s := c.empty(c.ranges[i])
	must(c.t, s.Load(bytes.NewReader(c.save(c.shards[i].follower))))
	return s
}

// restart replaces a shard's follower with its snapshot.
func (c *cluster) restart(i int) { c.shards[i].follower = c.copyOf(i) }

// split halves a shard, if it has more than one slot.
func (c *cluster) split(i int) {
	r := c.ranges[i]
	if r.Len() < 2 {
		return
	}
	middle := r.Start + r.Len()/2
	ranges := []sketches.Range{{Start: r.Start, End: middle}, {Start: middle, End: r.End}}
	halves := []shard{{c.shards[i].leader, c.copyOf(i)}, {c.copyOf(i), c.shards[i].follower}}
	for j, half := range halves {
		must(c.t, half.leader.Narrow(ranges[j]))
		must(c.t, half.follower.Narrow(ranges[j]))
	}
	c.ranges = slices.Replace(c.ranges, i, i+1, ranges...)
	c.shards = slices.Replace(c.shards, i, i+1, halves...)
}

// partial joins the shards' answers by way of three nodes.
func (c *cluster) partial(q sketches.Query) sketches.Partial {
	all, err := merge.Settle(q, func(q sketches.Query) (sketches.Partial, error) {
		var nodes [3]sketches.Partial
		for i, s := range c.shards {
			p, err := s.follower.Query(q)
			must(c.t, err)
			nodes[i%3], err = merge.Partials(nodes[i%3], p)
			must(c.t, err)
		}
		return merge.Partials(nodes[:]...)
	})
	must(c.t, err)
	return all
}

// ask returns an answer that has passed check.
func (c *cluster) ask(q sketches.Query) merge.Answer {
	c.t.Helper()
	a, err := merge.Finish(c.config, q, c.partial(q))
	must(c.t, err)
	c.check(q, a)
	return a
}
