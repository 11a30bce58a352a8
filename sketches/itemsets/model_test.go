package itemsets_test

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// naive counts every subset of every basket.
type naive struct {
	maxSize int
	counts  map[string]int64 // by stored key
	total   int64
}

func (n *naive) add(baskets []basket) {
	for _, b := range baskets {
		n.total += b.weight
		items := slices.Compact(slices.Sorted(slices.Values(b.items)))
		for mask := 1; mask < 1<<len(items); mask++ {
			var set []string
			for i, item := range items {
				if mask>>i&1 != 0 {
					set = append(set, item)
				}
			}
			n.counts[string(keyOf(set))] += b.weight
		}
	}
}

// check holds an answer to the counts. With a positive width, it is also held
// to that error, and may miss no set above it.
func (n *naive) check(t *testing.T, q sketches.Query, a merge.Answer, width int64) {
	t.Helper()
	if a.Total != n.total {
		t.Fatalf("%+v: the total is %d, not %d", q, a.Total, n.total)
	}
	listed := map[string]bool{}
	for _, item := range a.Items {
		key := string(keyOf(slices.Sorted(slices.Values(item.Parts))))
		want := n.counts[key]
		tooWide := width > 0 && len(item.Parts) <= n.maxSize && item.Upper-item.Lower > n.total/width
		if item.Lower > want || want > item.Upper || listed[key] || tooWide || len(item.Parts) < q.MinSize {
			t.Fatalf("%+v: %+v is repeated, too small, too wide or misses the true count %d", q, item, want)
		}
		listed[key] = true
	}
	for key, count := range n.counts {
		if _, items := sketches.DecodeKey(key); !listed[key] && len(items) >= q.MinSize && len(items) <= n.maxSize && count > a.UnlistedMax {
			t.Fatalf("%+v: %q weighs %d, above the unlisted maximum %d", q, items, count, a.UnlistedMax)
		}
	}
	if least := q.Threshold(n.total); q.Limit() == 0 && len(q.Keys) == 0 && a.UnlistedMax >= least {
		if width > 0 && least > n.total/width || len(a.Warnings) == 0 {
			t.Fatalf("%+v: sets of up to %d are missing, with warnings %q", q, a.UnlistedMax, a.Warnings)
		}
	}
}

// answer is what an exact miner gives.
func (n *naive) answer(s *stream, q sketches.Query) merge.Answer {
	p := sketches.Partial{Total: n.total, Slots: sketches.Slots}
	for key, count := range n.counts {
		if _, items := sketches.DecodeKey(key); len(items) >= q.MinSize && len(items) <= n.maxSize {
			p.Rows = append(p.Rows, sketches.Row{Key: key, Count: count, Lower: count, Upper: count})
		}
	}
	return s.finish(q, p)
}

// randomBaskets are skewed, unsorted and weighted, with repeats and odd items.
// The skew moves with the shift, so sets leave the trie and come back.
func randomBaskets(random *rand.Rand, n, shift int) []basket {
	names := []string{"a", "a b", "", "a,b", `"`, "\xff", "\x00", "ab", "b", "10", "9", "é", "x\ny"}
	baskets := make([]basket, n)
	for i := range baskets {
		b := basket{weight: 1}
		if random.IntN(10) == 0 {
			b.weight = random.Int64N(12)
		}
		for range random.IntN(7) {
			if random.IntN(8) == 0 {
				b.items = append(b.items, "rare"+strconv.Itoa(random.IntN(300)))
			} else {
				b.items = append(b.items, names[(shift+random.IntN(1+random.IntN(len(names))))%len(names)])
			}
		}
		baskets[i] = b
	}
	return baskets
}

func randomQuery(random *rand.Rand) sketches.Query {
	return []sketches.Query{
		{}, {K: 1 + random.IntN(200)}, {MinCount: 1 + random.Int64N(40)},
		{Support: sketches.Share{Num: 1, Den: 5 + random.Uint64N(100)}}, {K: 30, MinCount: 20},
	}[random.IntN(5)]
}

// withMinSize is q for only the larger of the sets that s counts.
func withMinSize(random *rand.Rand, s *stream, q sketches.Query) sketches.Query {
	q.MinSize = min(2+random.IntN(5), s.config.MaxSize)
	return q
}

func randomNames(random *rand.Rand, n *naive) sketches.Query {
	q := sketches.Query{Keys: []string{string(keyOf([]string{"never", "a"}))}}
	keys := slices.Sorted(maps.Keys(n.counts))
	for _, i := range random.Perm(len(keys))[:min(40, len(keys))] {
		_, items := sketches.DecodeKey(keys[i])
		slices.Reverse(items)
		q.Keys = append(q.Keys, string(keyOf(items)))
	}
	return q
}

func randomConfig(random *rand.Rand) (c sketches.Config, width int64) {
	width = []int64{16, 64, 256}[random.IntN(3)]
	return sketches.Config{Epsilon: 1 / float64(width), Memory: 1 << (10 + random.IntN(6)), MaxSize: []int{0, 0, 1, 2, 3}[random.IntN(5)], Seed: random.Uint64()}, width
}

func TestAgreesWithANaiveMinerThroughSavesAndSplits(t *testing.T) {
	var raised, cut, onDisk int
	for seed := range uint64(45) {
		random := rand.New(rand.NewPCG(seed, 1))
		config, width := randomConfig(random)
		var prepare func(sketches.Synopsis)
		if seed%3 == 0 {
			prepare, width = itemsets.LimitSteps(500+random.Int64N(30_000)), 0
		}
		shards := 1 + random.IntN(3)
		s, steady := newStream(t, config, shards, prepare), newStream(t, config, shards, prepare)
		truth := naive{maxSize: s.config.MaxSize, counts: map[string]int64{}}
		for round := range 8 {
			baskets, size := randomBaskets(random, random.IntN(250), round/3*4), 1+random.IntN(100)
			s.ingest(baskets, size)
			steady.ingest(baskets, size)
			truth.add(baskets)
			i := random.IntN(len(s.shards))
			if random.IntN(3) == 0 {
				s.split(i)
				steady.split(i)
			} else {
				s.shards[i] = s.copyOf(i)
			}
			for _, q := range []sketches.Query{randomQuery(random), withMinSize(random, s, randomQuery(random)), randomNames(random, &truth)} {
				a := s.ask(q)
				truth.check(t, q, a, width)
				raised, cut = raised+count(warns(a, "too dense")), cut+count(warns(a, "cut short"))
			}
		}
		for i := range s.shards {
			if !bytes.Equal(s.save(i), steady.save(i)) {
				t.Fatalf("seed %d: restarts and queries changed shard %d", seed, i)
			}
		}
		onDisk += count(s.disk.made > 0)
	}
	if raised == 0 || cut == 0 || onDisk == 0 {
		t.Errorf("%d answers had raised floors, %d were cut and %d streams used the disk; want some of each", raised, cut, onDisk)
	}
}

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

func TestBufferedBasketsAreExactOnAnyNumberOfShards(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	baskets := randomBaskets(random, 500, 0)
	truth := naive{maxSize: 32, counts: map[string]int64{}}
	truth.add(baskets)
	for _, shards := range []int{1, 3, 8} {
		s := newStream(t, sketches.Config{}, shards, nil)
		s.ingest(baskets, 100)
		for i := range 30 {
			q := randomQuery(random)
			if i%2 == 1 {
				q = withMinSize(random, s, q)
			}
			if got, want := s.ask(q), truth.answer(s, q); !reflect.DeepEqual(got.Items, want.Items) {
				t.Fatalf("%d shards, %+v:\n got %+v\nwant %+v", shards, q, got.Items, want.Items)
			}
		}
	}
}

func TestExactEqualsANaiveMiner(t *testing.T) {
	passes := map[int]int{}
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 3))
		config, _ := randomConfig(random)
		config.Memory <<= 2
		s, q := newStream(t, config, 0, nil), randomQuery(random)
		if seed%3 == 0 {
			q = withMinSize(random, s, q)
		}
		baskets := slices.Concat(randomBaskets(random, 400, 0), randomBaskets(random, 400, 5))
		truth := naive{maxSize: s.config.MaxSize, counts: map[string]int64{}}
		truth.add(baskets)
		n := 0
		p, err := itemsets.Exact(s.config, s.disk, q, func(into sketches.Synopsis) error {
			n++
			for batch := range slices.Chunk(baskets, 60) {
				must(t, into.Apply(s.batchOf(batch)))
			}
			return nil
		})
		must(t, err)
		passes[n]++
		got, want := s.finish(q, p), truth.answer(s, q)
		if truth.check(t, q, got, 0); !reflect.DeepEqual(got.Items, want.Items) || len(got.Warnings) > 0 || s.disk.open > 0 {
			t.Fatalf("seed %d, %+v, %d files open:\n got %+v\nwant %+v", seed, q, s.disk.open, got, want)
		}
	}
	if len(passes) != 3 {
		t.Errorf("the runs took %v passes; want some each of one, two and three", passes)
	}
}
