package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// counter is one synopsis of the whole key space, as the papers have.
type counter struct {
	sketches.Synopsis
	config  sketches.Config
	builder *edge.Builder
	events  sketches.Events
	// update is the least time for each entry that a batch took to apply, in
	// nanoseconds. Other work on the machine only adds to a batch's time.
	update float64
}

func newCounter(c sketches.Config) *counter {
	a, c, err := catalog.Resolve(c)
	must(err)
	return &counter{Synopsis: a.New(c, sketches.Home{Slots: sketches.AllSlots()}), config: c, builder: edge.New(a, c), update: math.Inf(1)}
}

// add counts each key once, and leaves none waiting in a batch.
func (c *counter) add(keys []uint32) {
	var text []byte
	for batch := range slices.Chunk(keys, 1<<15) {
		c.events.Reset()
		for _, key := range batch {
			text = strconv.AppendUint(text[:0], uint64(key), 10)
			c.events.Append(text, 1)
		}
		must(c.builder.Add(&c.events))
		b, start := c.builder.Flush(), time.Now()
		must(c.Apply(b))
		c.update = min(c.update, float64(time.Since(start))/float64(b.Len()))
	}
}

func (c *counter) partial(q sketches.Query) sketches.Partial {
	p, err := c.Query(q)
	must(err)
	return p
}

func (c *counter) ask(q sketches.Query) merge.Answer {
	a, err := merge.Finish(c.config, q, c.partial(q))
	must(err)
	return a
}

// zipf draws n ranks from 1 to universe, each in proportion to rank^-z. Unlike
// the standard library's, it takes a z of 1 or less. It draws from the
// continuous law, rounds down, and rejects what that makes too likely.
func zipf(seed uint64, n int, z float64, universe uint32) []uint32 {
	area, inverse := math.Log, math.Exp // the integral of x^-z from 1
	if z != 1 {
		area = func(x float64) float64 { return (math.Pow(x, 1-z) - 1) / (1 - z) }
		inverse = func(a float64) float64 { return math.Pow(1+a*(1-z), 1/(1-z)) }
	}
	random := rand.New(rand.NewPCG(seed, 1))
	whole, first := area(float64(universe)+1), area(2)
	ranks := make([]uint32, 0, n)
	for len(ranks) < n {
		rank := min(math.Floor(inverse(whole*random.Float64())), float64(universe))
		if u := random.Float64(); u < first || u*(area(rank+1)-area(rank)) < first*math.Pow(rank, -z) {
			ranks = append(ranks, uint32(rank))
		}
	}
	return ranks
}
