package itemsets_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

func wide(items int, weight int64) basket {
	b := basket{weight: weight}
	for i := range items {
		b.items = append(b.items, fmt.Sprintf("w%02d", i))
	}
	return b
}

func TestWideBaskets(t *testing.T) {
	// With little memory the baskets reach the trie; with the default, only the buffer.
	for _, memory := range []int64{0, 1 << 10} {
		s := newStream(t, sketches.Config{Memory: memory}, 2, nil)
		s.ingest(slices.Repeat([]basket{wide(50, 1)}, 30), 15)
		s.ingest([]basket{{[]string{"bread", "milk"}, 20}}, 1)
		a := s.ask(sketches.Query{MinCount: 10})
		if !warns(a, "cut short") && !warns(a, "too dense") || a.UnlistedMax != 30 || s.shards[0].Size() > 1<<20 {
			t.Errorf("memory %d: warnings %q, unlisted %d, %d bytes held", memory, a.Warnings, a.UnlistedMax, s.shards[0].Size())
		}
		bySize := map[int]int{}
		for _, item := range a.Items {
			want := int64(20 + 10*count(strings.HasPrefix(item.Key, "w")))
			if bySize[len(item.Parts)]++; item.Lower != want || item.Upper != want {
				t.Fatalf("%+v is not %d", item, want)
			}
		}
		if want := map[int]int{1: 50 + 2, 2: 1225 + 1, 3: 19600}; !reflect.DeepEqual(bySize, want) {
			t.Errorf("memory %d: the sets by size are %v; want the small ones, %v", memory, bySize, want)
		}
		if top := s.ask(sketches.Query{}); len(top.Items) != 10 || top.UnlistedMax != 30 || warns(top, "cut short") {
			t.Errorf("memory %d: the top is %+v", memory, top)
		}
	}
}

func TestLongBasketsKeepTheirItemsAndPairs(t *testing.T) {
	random, truth := rand.New(rand.NewPCG(1, 4)), naive{maxSize: 2, counts: map[string]int64{}}
	s := newStream(t, sketches.Config{Memory: 1 << 10}, 1, itemsets.LimitSteps(2<<20))
	all, baskets := wide(60, 1).items, make([]basket, 600)
	for i := range baskets {
		random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		baskets[i] = basket{slices.Sorted(slices.Values(all[:25])), 1}
		for j, item := range baskets[i].items {
			truth.counts[string(keyOf([]string{item}))]++
			for _, earlier := range baskets[i].items[:j] {
				truth.counts[string(keyOf([]string{earlier, item}))]++
			}
		}
	}
	s.ingest(baskets, 200)
	q := sketches.Query{MinCount: 110}
	truth.total = 600
	if got, want := s.ask(q), truth.answer(s, q); !reflect.DeepEqual(got.Items, want.Items) || !warns(got, "too dense") || got.UnlistedMax >= 110 {
		t.Errorf("%d sets and not %d, or other counts; unlisted %d, warnings %q", len(got.Items), len(want.Items), got.UnlistedMax, got.Warnings)
	}
}

func TestHugeWeights(t *testing.T) {
	s := newStream(t, sketches.Config{Memory: 1 << 10}, 1, itemsets.LimitSteps(1<<18))
	s.ingest([]basket{wide(50, math.MaxInt64-1), {[]string{"a"}, 1}}, 1)
	if a := s.ask(sketches.Query{K: 1}); a.Total != math.MaxInt64 || a.Items[0].Lower != math.MaxInt64-1 || a.UnlistedMax < math.MaxInt64-1 {
		t.Errorf("the answer is %+v", a)
	}
	before := s.save(0)
	for weight, want := range map[int64]error{1: sketches.ErrOverflow, -1: sketches.ErrNoDeletes} {
		b := s.batchOf([]basket{{[]string{"a"}, 2}})
		b.Weights[0] = weight
		if err := s.shards[0].Apply(b); !errors.Is(err, want) || !bytes.Equal(s.save(0), before) {
			t.Errorf("a weight of %d gave %v or changed the state; want %v", weight, err, want)
		}
	}
}

// pairs has each of n items beside every other, so its trie is large.
func pairs(n int) (baskets []basket) {
	for i := range n {
		for j := range i {
			baskets = append(baskets, basket{[]string{fmt.Sprint(i), fmt.Sprint(j), "all"}, int64(1 + i + j)})
		}
	}
	return baskets
}

func TestALargeTrieLivesOnDisk(t *testing.T) {
	const memory = 64 << 10
	s := newStream(t, sketches.Config{Memory: memory, Epsilon: 1e-7}, 1, nil)
	s.ingest(pairs(200), 5000)
	s.ingest([]basket{{[]string{"last"}, 1}}, 1)
	if size, saved := s.shards[0].Size(), len(s.save(0)); size > memory || saved < 2*memory || s.disk.open != 1 {
		t.Fatalf("%d of %d bytes are in memory, with %d files open", size, saved, s.disk.open)
	}
	q := sketches.Query{MinCount: 300}
	want := s.ask(q)

	// A query that is under way keeps its trie and its baskets.
	finish := s.shards[0].(sketches.Detacher).Detach(q)
	s.ingest([]basket{{[]string{"last"}, 500}}, 1)
	s.ingest(pairs(50), 600)
	p, err := finish()
	must(t, err)
	if got := s.finish(q, p); !reflect.DeepEqual(got, want) || s.disk.open != 1 {
		t.Errorf("it has %d rows and not %d, or other counts, and %d files are open", len(got.Items), len(want.Items), s.disk.open)
	}

	truth := naive{maxSize: 3, counts: map[string]int64{}}
	truth.add(slices.Concat(pairs(200), pairs(50), []basket{{[]string{"last"}, 501}}))
	s.split(0)
	truth.check(t, q, s.ask(q), 1e7)
}

func TestAFailingDiskIsAnError(t *testing.T) {
	s := newStream(t, sketches.Config{Memory: 1 << 10}, 0, nil)
	synopsis := s.algorithm.New(s.config, sketches.Home{Slots: sketches.AllSlots(), Scratch: scratch.Dir(t.TempDir() + "/missing")})
	must(t, synopsis.Apply(s.batchOf(pairs(20))))
	if err := synopsis.Apply(s.batchOf(pairs(2))); !errors.Is(err, sketches.ErrScratch) {
		t.Errorf("Apply gave %v", err)
	}
}

func TestNamedSets(t *testing.T) {
	s := newStream(t, sketches.Config{}, 4, nil)
	s.ingest([]basket{{[]string{"a", "b", "c,d"}, 3}, {[]string{"b", "a"}, 2}, {[]string{"a"}, 1}}, 2)
	for key, want := range map[string]int64{"a": 6, "c,d": 3, `"c,d"`: 3, "a,b": 0, string(keyOf([]string{"b", "a", "b"})): 5} {
		if a := s.ask(sketches.Query{Keys: []string{key}}); len(a.Items) != 1 || a.Items[0].Lower != want || a.Items[0].Upper != want {
			t.Errorf("%q gave %+v; want %d", key, a.Items, want)
		}
	}
}

func TestExactRefusesInputThatChanges(t *testing.T) {
	s, n := newStream(t, sketches.Config{Memory: 1 << 10, Epsilon: 0.1}, 0, nil), 20
	_, err := itemsets.Exact(s.config, nil, sketches.Query{}, func(into sketches.Synopsis) error {
		n++
		return errors.Join(into.Apply(s.batchOf(pairs(n))), into.Apply(s.batchOf(pairs(n))))
	})
	if err == nil || !strings.Contains(err.Error(), "does not change") {
		t.Errorf("Exact gave %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	s := newStream(f, sketches.Config{Memory: 4 << 10, Epsilon: 0.05}, 1, itemsets.LimitSteps(1<<16))
	s.ingest(randomBaskets(rand.New(rand.NewPCG(1, 1)), 50, 0), 22)
	saved := s.save(0)
	f.Add(saved[:len(saved)-crc32.Size])
	f.Add(saved[:len(saved)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)))
		synopsis := s.prepared(s.algorithm.New(s.config, sketches.Home{Slots: sketches.AllSlots()}))
		if synopsis.Load(bytes.NewReader(data)) != nil {
			return
		}
		must(t, synopsis.Narrow(sketches.Range{End: sketches.Slots - 1}))
		for _, q := range []sketches.Query{{MinCount: 1}, {Keys: []string{"a", string(keyOf([]string{"a", "a b"}))}}} {
			p, err := synopsis.Query(q)
			must(t, err)
			for _, r := range p.Rows {
				if r.Lower < 0 || r.Lower > r.Upper || r.Upper > p.Total {
					t.Fatalf("%+v in a total of %d", r, p.Total)
				}
			}
		}
	})
}
