package main

import (
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// mankuMotwani is Table 1, where δ = 10^-4 and s = 10ε.
func mankuMotwani() {
	const n, delta = 10_000_000, 0.0001
	skewed, unique := zipf(1, n, 1.25, math.MaxUint32), make([]uint32, n)
	for i := range unique {
		unique[i] = uint32(i)
	}
	table("Table 1: the most entries held over 10^7 events, ours (the paper's)",
		"ε", "sticky, Zipf 1.25", "lossy, Zipf 1.25", "sticky, unique", "lossy, unique")
	for _, published := range []struct {
		epsilon float64
		entries [4]string
	}{
		{0.001, [...]string{"6K", "419", "27K", "1K"}},
		{0.0005, [...]string{"11K", "709", "58K", "2K"}},
		{0.0001, [...]string{"37K", "2K", "322K", "10K"}},
		{0.00005, [...]string{"62K", "4K", "672K", "20K"}},
	} {
		epsilon := published.epsilon
		// Our t takes s as ε, so ten times the paper's δ gives the paper's t.
		sticky := sketches.Config{Algorithm: "sticky", Epsilon: epsilon, Confidence: 1 - 10*delta, Seed: 1}
		t := int(math.Log(1/(10*epsilon*delta)) / epsilon)
		lossy, width := sketches.Config{Algorithm: "lossy", Epsilon: epsilon, Seed: 1}, int(math.Round(1/epsilon))
		cells := []string{percent(epsilon)}
		for i, keys := range [][]uint32{skewed, unique} {
			// Each is at its fullest just before it thins or prunes.
			mostSticky := mostEntries(sticky, keys, func(seen int) int { return max(2*t, 2*seen) })
			mostLossy := mostEntries(lossy, keys, func(seen int) int {
				if (seen+1)%width == 0 {
					return seen + 1
				}
				return seen + width - 1
			})
			cells = append(cells, fmt.Sprintf("%d (%s)", mostSticky, published.entries[2*i]), fmt.Sprintf("%d (%s)", mostLossy, published.entries[2*i+1]))
		}
		row(cells...)
	}
}

// mostEntries counts the keys held at each point of the stream that next gives.
func mostEntries(config sketches.Config, keys []uint32, next func(seen int) int) (most int) {
	c := newCounter(config)
	for seen := 0; seen < len(keys); {
		until := min(next(seen), len(keys))
		c.add(keys[seen:until])
		most, seen = max(most, len(c.partial(sketches.Query{MinCount: 1}).Rows)), until
	}
	return most
}
