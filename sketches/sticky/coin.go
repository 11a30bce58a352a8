package sticky

import (
	"math/bits"

	"github.com/hhcluster/hhcluster/sketches/internal/grid"
)

const maxLevel = 62

// coin samples one event in 2^level. It uses integers alone, so that replicas
// on any machines agree.
type coin struct {
	level  int
	tosses uint64
	// runs[j] is the chance that 2^j events in a row are missed, in 2^64ths. It
	// is rounded down, which errs towards sampling.
	runs [63]uint64
}

func (c *coin) setLevel(level int) {
	c.level = level
	chance := -(uint64(1) << (64 - level))
	for j := range c.runs {
		c.runs[j] = chance
		chance, _ = bits.Mul64(chance, chance)
	}
}

// toss gives random bits. With the key's hash in them, shards toss independently.
func (c *coin) toss(hash uint64) uint64 {
	c.tosses++
	return grid.Mix(hash + c.tosses*0x9e3779b97f4a7c15)
}

// misses is how many of n events go by before one is sampled. It inverts the
// geometric distribution bit by bit, so n does not matter to the time.
func (c *coin) misses(hash uint64, n int64) int64 {
	if c.level == 0 {
		return 0
	}
	luck, chance, missed := c.toss(hash), ^uint64(0), int64(0)
	for j := bits.Len64(uint64(n)) - 1; j >= 0; j-- {
		if longer, _ := bits.Mul64(chance, c.runs[j]); luck < longer {
			chance, missed = longer, missed+1<<j
		}
	}
	return min(missed, n)
}
