package table_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// Add's loops must agree with a map and a list, also when keys of every length
// differ in one byte and their hashes collide in part or whole.
func TestAddAgainstAMap(t *testing.T) {
	for _, keep := range []uint64{1<<64 - 1, 0xff, 0x7f << 40, 0} {
		t.Run(fmt.Sprintf("%#x", keep), func(t *testing.T) {
			r := rand.New(rand.NewPCG(keep, 1))
			var tab, portable table.Table
			var order []string
			exact := map[string]int64{}
			for round := range 30 {
				var e sketches.Events
				var hashes []uint64
				for range r.IntN(400) {
					key := make([]byte, r.IntN(42))
					if len(key) > 0 {
						key[r.IntN(len(key))] = byte(r.IntN(2))
					}
					weight := 1 + int64(round%2)*r.Int64N(9)
					e.Append(key, weight)
					e.Data = append(e.Data, byte(r.Uint32()))
					hashes = append(hashes, sketches.Hash(key, 1)&keep)
					if exact[string(key)] == 0 {
						order = append(order, string(key))
					}
					exact[string(key)] += weight
				}
				e.Data = slices.Clip(bytes.Clone(e.Data))
				tab.Add(&e, 0, hashes)
				portable.AddPortable(&e, 0, hashes)
				clear(e.Data)
				if !slices.Equal(tab.Entries(), portable.Entries()) {
					t.Fatal("the entries differ with and without vector instructions")
				}

				if tab.Len() != len(order) {
					t.Fatalf("%d entries for %d keys", tab.Len(), len(order))
				}
				for i, entry := range tab.Entries() {
					if key := string(tab.Key(&entry)); key != order[i] || entry.Weight != exact[key] {
						t.Fatalf("entry %d is %q with %d, want %q with %d", i, key, entry.Weight, order[i], exact[order[i]])
					}
				}
				if round%12 == 11 {
					tab.Reset()
					portable.Reset()
					order, exact = nil, map[string]int64{}
				}
			}
		})
	}
}

// Whatever the keys' hashes, a comparison must notice a change in any one byte.
func TestEveryByteOfAKeyCounts(t *testing.T) {
	for length := 1; length <= 41; length++ {
		for i := range 2 * length {
			at, add := i/2, []func(*table.Table, *sketches.Events, int, []uint64){(*table.Table).Add, (*table.Table).AddPortable}[i%2]
			var tab table.Table
			key := make([]byte, length)
			tab.Insert(key, 0)
			key[at] = 0x80
			var e sketches.Events
			for range 200 {
				e.Append(key, 1)
			}
			add(&tab, &e, 0, make([]uint64, e.Len()))
			if got := tab.Find(key, 0); got == nil || got.Weight != 200 {
				t.Fatalf("byte %d of %d: got %+v", at, length, got)
			}
		}
	}
}

func TestPurgeRaisesTheFloorToTheRank(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 0))
	for round := range 2000 {
		var tab table.Table
		capacity := 2 + 2*r.IntN(20)
		weights := make([]int64, capacity+r.IntN(20))
		for i := range weights {
			weights[i] = r.Int64() >> (round % 64) >> r.IntN(1+round%3*20)
			key := fmt.Append(nil, i)
			tab.Insert(key, sketches.Hash(key, 0)).Weight = weights[i]
		}
		tab.Purge(capacity, nil)
		want := slices.Sorted(slices.Values(weights))[len(weights)-capacity/2]
		if tab.Floor != want {
			t.Fatalf("floor %d, want %d, for %v", tab.Floor, want, weights)
		}
		keyBytes := 0
		for i, weight := range weights {
			key := fmt.Append(nil, i)
			e := tab.Find(key, sketches.Hash(key, 0))
			if (e != nil) != (weight > want) || e != nil && (e.Weight != weight || tab.Slack(e) != 0) {
				t.Fatalf("weight %d at floor %d: got %+v", weight, want, e)
			}
			if e != nil {
				keyBytes += len(key)
			}
		}
		if tab.KeyBytes() != keyBytes {
			t.Fatalf("the arena holds %d bytes for %d of keys", tab.KeyBytes(), keyBytes)
		}
	}
}
