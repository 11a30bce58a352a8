package conformance_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func eachSpilling(t *testing.T, test func(t *testing.T, v variant)) {
	for _, v := range variants() {
		if strings.HasSuffix(v.name, spilling) {
			t.Run(v.name, func(t *testing.T) { test(t, v) })
		}
	}
}

func tellsOfForgotten(warning string) bool { return strings.Contains(warning, "forgot their names") }

func TestEveryBatchSpills(t *testing.T) {
	eachSpilling(t, func(t *testing.T, v variant) {
		for i, shape := range shapes() {
			random := rand.New(rand.NewPCG(uint64(i), 1))
			c, batches := v.start(t, 0.1, random.Uint64(), 1), 0
			events := stream(random, shape, false)
			for batch := range slices.Chunk(events, 1000) {
				c.ingest(slices.Concat(singletons(300), batch))
				batches++
				c.askAll(random)
				c.checkNoneMissed(1)
				c.restart(random.IntN(len(c.shards)))
				c.split(random.IntN(len(c.shards)))
				c.checkCells()
			}
			if c.spilled != batches {
				t.Fatalf("%s: %d of %d batches were spilled", shape, c.spilled, batches)
			}
			for i := 0; c.algorithm.Deletes && i < len(events); i += 2 {
				c.ingest([]event{undo(events[i])})
			}
			c.askAll(random)
			c.checkCells()
		}
	})
}

// A key that is spilled from every batch, just under its floor, must not pass εN unseen.
func TestKeyHidesUnderEveryFloor(t *testing.T) {
	eachSpilling(t, func(t *testing.T, v variant) {
		for weight := range int64(12) {
			c := v.start(t, 0.1, 1, 1)
			for round := range 20 {
				events := []event{{"hidden", weight}}
				for i := range 210 {
					events = append(events, event{strconv.Itoa(round*1000 + i), 1 + 8*int64(max(0, 1-i/12))})
				}
				c.ingest(events)
			}
			c.count("hidden")
			if c.checkNoneMissed(1); c.spilled == 0 {
				t.Fatal("nothing was spilled")
			}
		}
	})
}

// A shard that splits before it gets its part has that part cut again.
func TestSpilledPartIsCutAgain(t *testing.T) {
	eachSpilling(t, func(t *testing.T, v variant) {
		c := v.start(t, 0.1, 1, 2)
		parts := c.cut(singletons(2000))
		c.split(1)
		c.split(0)
		for _, part := range parts {
			c.apply(edge.Cut(c.algorithm, c.decode(part), c.ranges))
		}
		c.askAll(rand.New(rand.NewPCG(1, 1)))
		c.checkCells()
	})
}

// The cells go to the first shard and the totals to both. Whichever comes first,
// the keys of the shard that has its part keep true bounds.
func TestSpilledBatchAppliedInPart(t *testing.T) {
	eachSpilling(t, func(t *testing.T, v variant) {
		for first := range 2 {
			c := v.start(t, 0.1, 1, 2)
			events := singletons(300)
			parts := c.cut(events)
			parts[1-first] = nil
			c.apply(parts)
			var q sketches.Query
			for _, e := range events {
				q.Keys = append(q.Keys, e.key)
			}
			a, err := merge.Finish(c.config, q, c.partial(q))
			must(t, err)
			for _, it := range a.Items {
				var applied int64
				if c.ranges[first].Has(sketches.SlotOf(sketches.Hash([]byte(it.Key), c.config.Seed))) {
					applied = 1
				}
				if it.Lower > applied || it.Upper < applied {
					t.Fatalf("with the part of shard %d, %+v misses %d", first, it, applied)
				}
			}
		}
	})
}

// One batch lacks its cells, and a larger one has only its cells.
func TestSpilledBatchesAppliedInOppositeParts(t *testing.T) {
	eachSpilling(t, func(t *testing.T, v variant) {
		for seed := range uint64(30) {
			c := v.start(t, 0.1, seed+1, 2)
			var events []event
			var q sketches.Query
			for i := range 12 {
				events, q.Keys = append(events, event{"heavy" + strconv.Itoa(i), int64(100 + i)}), append(q.Keys, "heavy"+strconv.Itoa(i))
			}
			for i := range 240 {
				events = append(events, event{"light" + strconv.Itoa(i), 4})
			}
			c.apply([][]byte{nil, c.cut(events)[1]})
			c.apply([][]byte{c.cut(singletons(1500))[0], nil})
			a, err := merge.Finish(c.config, q, c.partial(q))
			must(t, err)
			for _, it := range a.Items {
				applied := c.ranges[1].Has(sketches.SlotOf(sketches.Hash([]byte(it.Key), c.config.Seed)))
				if want := c.truth[it.Key]; applied && (it.Lower > want || it.Upper < want) {
					t.Fatalf("seed %d: %+v misses %d", seed+1, it, want)
				}
			}
		}
	})
}

func TestForgottenKeysBringAWarning(t *testing.T) {
	for _, v := range variants() {
		if v.config.Algorithm != "hcount" || v.spell != nil {
			continue
		}
		c := v.start(t, 0.02, 1, 2)
		flood := singletons(5000)
		c.ingest(slices.Concat(flood[:2500], []event{{"stays", 1}}, flood[2500:]))
		for i, e := range flood {
			flood[i] = undo(e)
		}
		c.ingest(flood)
		a := c.ask(sketches.Query{})
		listed := slices.ContainsFunc(a.Items, func(it merge.Item) bool { return it.Key == "stays" })
		if listed || !slices.ContainsFunc(a.Warnings, tellsOfForgotten) {
			t.Errorf("%s: got %+v; want the key forgotten, and a warning", v.name, a)
		}
		if a := c.count("stays"); a.Items[0].Lower != 1 || len(a.Warnings) > 0 {
			t.Errorf("%s: the count that the warning advises gives %+v", v.name, a)
		}
	}
}

// Deleting spilled weight leaves a shard's own table below zero for good.
func TestHeavyKeysAreFoundAfterSpilledWeightIsDeleted(t *testing.T) {
	c := variant{name: spilling, config: sketches.Config{Algorithm: "hcount"}}.start(t, 0.02, 1, 2)
	flood := singletons(20_000)
	c.ingest(flood)
	for i, e := range flood {
		flood[i] = undo(e)
	}
	c.ingest(flood)
	for range 40 {
		c.ingest([]event{{"late", 1}})
	}
	if a := c.ask(sketches.Query{K: 1}); len(a.Items) != 1 || a.Items[0].Key != "late" || !a.Items[0].Certain {
		t.Errorf("got %+v", a)
	}
}
