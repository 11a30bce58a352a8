package frequent_test

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
)

// fill counts 600,000 events in batches of that size, and returns the bytes that
// the shards hold and the highest of their floors, as a share of εN.
func fill(t *testing.T, shards, batch int, key func(*rand.Rand) []byte) (size int64, floor float64) {
	const events = 600_000
	a := frequent.Algorithm()
	c, err := a.Complete(sketches.Config{Epsilon: 0.001})
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	check(err)
	var ranges []sketches.Range
	var all []sketches.Synopsis
	for i := range shards {
		ranges = append(ranges, sketches.Range{Start: i * sketches.Slots / shards, End: (i + 1) * sketches.Slots / shards})
		all = append(all, a.New(c, sketches.Home{Slots: ranges[i]}))
	}
	builder, random := edge.New(a, c), rand.New(rand.NewPCG(1, 2))
	var part sketches.Batch
	for range events / batch {
		var e sketches.Events
		for range batch {
			e.Append(key(random), 1)
		}
		check(builder.Add(&e))
		b := builder.Flush()
		edge.Weigh(a, b)
		for i, data := range edge.Cut(a, b, ranges) {
			if data != nil {
				check(part.Decode(data, c.Seed))
				check(all[i].Apply(&part))
			}
		}
	}
	for _, s := range all {
		p, err := s.Query(sketches.Query{K: 1 << 30})
		check(err)
		size, floor = size+s.Size(), max(floor, float64(p.Unlisted)/(c.Epsilon*events))
	}
	return size, floor
}

func anyKey(random *rand.Rand) []byte { return strconv.AppendInt(nil, random.Int64N(1e9), 10) }

func TestMoreShardsHoldNoMore(t *testing.T) {
	for _, batch := range []int{500, 30_000} {
		few, _ := fill(t, 8, batch, anyKey)
		many, floor := fill(t, 128, batch, anyKey)
		t.Logf("batches of %d: %d bytes on 8 shards, %d on 128", batch, few, many)
		if many > 2*few || floor > 1 {
			t.Errorf("batches of %d: 8 shards hold %d bytes, and 128 hold %d with a floor of %g εN", batch, few, many, floor)
		}
	}
}

func TestOneShardWithAllKeysKeepsTheBound(t *testing.T) {
	var keys [][]byte
	for random := rand.New(rand.NewPCG(3, 4)); len(keys) < 20_000; {
		if key := anyKey(random); sketches.SlotOf(sketches.Hash(key, 0)) < 8 {
			keys = append(keys, key)
		}
	}
	if _, floor := fill(t, 128, 500, func(r *rand.Rand) []byte { return keys[r.IntN(len(keys))] }); floor > 1 {
		t.Errorf("the floor is %g εN", floor)
	}
}
