package conformance_test

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func singletons(n int) []event {
	events := make([]event, n)
	for i := range events {
		events[i] = event{"once" + strconv.Itoa(i), 1}
	}
	return events
}

func small(t *testing.T, v variant, shards int) *cluster {
	if v.name == "concise" {
		v.config.Above = 2 // It forgets nothing, so this is what leaves out the keys seen once.
	}
	return v.start(t, 0.02, 1, shards)
}

func (c *cluster) ingestBy(size int, events []event) {
	for batch := range slices.Chunk(events, size) {
		c.ingest(batch)
	}
}

func TestArrivalOrder(t *testing.T) {
	var early []event
	for i := range 5 * 50 {
		early = append(early, event{"heavy" + strconv.Itoa(i%5), 1})
	}
	eachVariant(t, func(t *testing.T, v variant) {
		random := rand.New(rand.NewPCG(1, 1))
		// The five are over εN beside the small flood, and under it beside the large.
		for _, flood := range []int{500, 10_000} {
			first := slices.Concat(early, singletons(flood))
			last, mixed := slices.Clone(first), slices.Clone(first)
			slices.Reverse(last)
			random.Shuffle(len(mixed), func(i, j int) { mixed[i], mixed[j] = mixed[j], mixed[i] })
			for _, events := range [][]event{first, last, mixed} {
				c := small(t, v, 2)
				c.ingestBy(100, events)
				c.askAll(random)
				certain := 0
				for _, it := range c.ask(sketches.Query{}).Items {
					if it.Certain {
						certain++
					}
				}
				// Sticky Sampling has room for all of the small flood, and so can rank it.
				holdsAll := v.name == "sticky" && flood == 500
				if certain > 5 && !holdsAll || flood == 500 && certain < 5 {
					t.Errorf("%d rows are certain beside a flood of %d", certain, flood)
				}
			}
		}
	})
}

func TestNothingIsHeavy(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		for _, shards := range []int{1, 3} {
			c := small(t, v, shards)
			full, step := 300*shards, 7
			if v.name == "sticky" {
				full *= 8
			}
			if v.spell != nil {
				step *= 10 // It has no purges to be caught between.
			}
			events := singletons(full + 900*shards)
			c.ingestBy(70, events[:full])
			for batch := range slices.Chunk(events[full:], step) {
				c.ingest(batch)
				for _, k := range []int{0, 1000} {
					a := c.ask(sketches.Query{K: k})
					if a.UnlistedMax < 1 {
						t.Fatalf("unlisted_max is %d after %d keys", a.UnlistedMax, c.total)
					}
					for _, it := range a.Items {
						if it.Certain {
							t.Fatalf("%+v is certain among %d distinct keys", it, c.total)
						}
					}
				}
			}
		}
	})
}

func TestPurgeEmptiesTheTable(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		for n := 20; n <= 80; n++ {
			c := v.start(t, 0.1, 0, 1)
			var keys []string
			for _, e := range singletons(n) {
				c.ingest([]event{e})
				keys = append(keys, c.key(e.key))
			}
			c.restart(0)
			c.count(keys...)
		}
	})
}

func TestFewKeysAreExact(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		c := small(t, v, 2)
		for round := range 10 {
			for i := range 30 {
				c.ingest([]event{{strconv.Itoa(i), int64(1000 + i)}})
			}
			c.split(round % len(c.shards))
		}
		a := c.ask(sketches.Query{K: 100})
		for _, it := range a.Items {
			if it.Lower != it.Upper || !it.Certain {
				t.Errorf("%+v is not exact and certain", it)
			}
		}
		if len(a.Items) != 30 || a.UnlistedMax != 0 {
			t.Errorf("%d rows and unlisted_max %d; want 30 and 0", len(a.Items), a.UnlistedMax)
		}
	})
}

func TestHugeWeightRanksFirst(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		c := small(t, v, 1)
		c.ingestBy(100, singletons(2000))
		c.ingest([]event{{"huge", 1e15}})
		if it := c.ask(sketches.Query{}).Items[0]; it.Key != c.key("huge") || !it.Certain {
			t.Errorf("the first row is %+v", it)
		}
	})
}

func TestOddKeysSurviveARestart(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		c := small(t, v, 1)
		c.ingest([]event{{"", 50}, {"\x00", 40}, {"a\x00b", 30}, {"\xff", 20}, {"\xfft", 10}, {"nothing", 0}})
		before := c.ask(sketches.Query{})
		c.restart(0)
		if after := c.ask(sketches.Query{}); len(before.Items) != 5 || !reflect.DeepEqual(before, after) {
			t.Errorf("before: %+v\nafter: %+v", before, after)
		}
		c.count(c.key(""), c.key("\xff"), c.key("nothing"))
	})
}

func TestOverflowChangesNothing(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		c := small(t, v, 1)
		c.ingestBy(100, singletons(500))
		c.ingest([]event{{"huge", math.MaxInt64 - 501}})
		var e sketches.Events
		e.Append([]byte(c.key("fits")), 1)
		e.Append([]byte(c.key("does not")), 1)
		must(t, c.builder.Add(&e))
		if err := c.shards[0].follower.Apply(c.builder.Flush()); !errors.Is(err, sketches.ErrOverflow) {
			t.Fatalf("got %v, want an overflow", err)
		}
		c.ingest([]event{{"fits", 1}})
		c.askAll(rand.New(rand.NewPCG(1, 1)))
	})
}

func TestDamagedSnapshotsAreRefused(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		c := small(t, v, 1)
		c.ingestBy(100, singletons(530))
		saved := c.save(c.shards[0].leader)
		for i := 0; i < len(saved); i += max(13, len(saved)/200) {
			flipped := slices.Clone(saved)
			flipped[i] ^= 0x10
			for _, damaged := range [][]byte{saved[:i], flipped} {
				if err := c.empty(c.ranges[0]).Load(bytes.NewReader(damaged)); !errors.Is(err, sketches.ErrCorrupt) {
					t.Fatalf("damage at byte %d: got %v", i, err)
				}
			}
		}
	})
}

func TestSplitsUpTo256Shards(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		random := rand.New(rand.NewPCG(1, 1))
		c := small(t, v, 1)
		for batch := range slices.Chunk(stream(random, "drifting", true), streamLen/8) {
			c.ingest(batch)
			for i := len(c.shards) - 1; i >= 0; i-- {
				c.split(i)
			}
			c.checkCells()
		}
		c.askAll(random)
		for _, s := range c.shards {
			if size, most := s.leader.Size(), c.algorithm.MaxSize(c.config); size > most {
				t.Fatalf("a shard holds %d bytes, over the stated %d", size, most)
			}
		}
	})
}
