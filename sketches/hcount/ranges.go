package hcount

import (
	"cmp"
	"errors"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// Integer keys have places on one line: the numbers, then the addresses.
const (
	numbers = 1 << 32
	places  = 2 * numbers

	defaultKeyRange = 1 << 16
)

var errBeyondRange = errors.New("is outside 0 to 4294967295, the range that hcount scans; count it with --algorithm grouptest")

func inRange(k intkey.Key) bool { return !k.Negative && k.Value < numbers }

func parseKey(stored []byte) (intkey.Key, bool) {
	k, ok := intkey.Parse(stored)
	return k, ok && inRange(k)
}

func rewriteKey(dst, key []byte) ([]byte, error) {
	out, k, err := intkey.Rewrite(dst, key)
	if err == nil && !inRange(k) {
		return dst, errBeyondRange
	}
	return out, err
}

func placeOf(k intkey.Key) uint64 {
	if k.Address {
		return numbers + k.Value
	}
	return k.Value
}

func keyAt(place uint64) intkey.Key {
	return intkey.Key{Value: place % numbers, Address: place >= numbers}
}

// tier is the table for the places from start up to end. Its cells are the
// exact weight of each zone, a run of places that eFreq can skip as one, and
// then the paper's table. Where that would be larger than a cell for each
// place, zones are single places and it has no rows.
type tier struct {
	start, end uint64
	zoneBits   uint
	family     grid.Family
}

const zoneBits = 16

func (t tier) zones() int { return int((t.end-t.start-1)>>t.zoneBits) + 1 }

func (t tier) zoneOf(place uint64) uint64 { return (place - t.start) >> t.zoneBits }

func (t tier) table(cells []int64) *grid.Table {
	return &grid.Table{Family: t.family, Cells: cells[t.zones():]}
}

// ranges is the paper's range extension: each tier ends at the square of where
// the last one did, and takes memory when its first key comes.
type ranges struct {
	config sketches.Config
	tiers  []tier
	// risk is each tier's share of δ.
	risk float64
}

func rangesOf(c sketches.Config) *ranges {
	r := &ranges{config: c}
	start := uint64(0)
	for end := uint64(c.KeyRange); end < numbers; start, end = end, end*end {
		r.tiers = append(r.tiers, tier{start: start, end: end})
	}
	r.tiers = append(r.tiers, tier{start: start, end: places})
	r.risk = (1 - c.Confidence) / float64(len(r.tiers))
	for i := range r.tiers {
		t := &r.tiers[i]
		// Proposition 1.
		width, depth := grid.Width(c), cmp.Or(c.Depth, grid.DepthFor(float64(t.end-t.start), r.risk, math.E))
		if t.end-t.start > uint64(width*depth) {
			t.zoneBits, t.family = zoneBits, grid.NewFamily(width, depth, c.Seed)
		}
	}
	return r
}

func (r *ranges) layout() linear.Layout[intkey.Key] {
	l := linear.Layout[intkey.Key]{Name: name + " of integers", Seed: r.config.Seed, Parse: parseKey, Rewrite: intkey.Rewrite, Add: r.add}
	for _, t := range r.tiers {
		l.Segments = append(l.Segments, t.zones()+t.family.Len())
	}
	return l
}

// scramble is the k of a place in the paper's hash functions. Those are only
// pairwise independent, and would give runs of keys runs of cells.
func scramble(place, seed uint64) uint64 { return grid.Mix(place^seed) >> 3 }

func (r *ranges) add(segment func(int) []int64, entries []linear.Entry[intkey.Key]) {
	keys, weights := make([]uint64, 0, len(entries)), make([]int64, 0, len(entries))
	for i, t := range r.tiers {
		var cells []int64
		keys, weights = keys[:0], weights[:0]
		for _, e := range entries {
			if place := placeOf(e.Key); place >= t.start && place < t.end {
				if cells == nil {
					cells = segment(i)
				}
				cells[t.zoneOf(place)] += e.Weight
				keys, weights = append(keys, scramble(place, r.config.Seed)), append(weights, e.Weight)
			}
		}
		if cells != nil && t.family.Depth() > 0 {
			t.table(cells).AddAll(keys, weights)
		}
	}
}
