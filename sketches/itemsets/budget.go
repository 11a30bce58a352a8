package itemsets

import (
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// budget is what a walk may still use. It counts work and not time, so every
// replica stops at the same set.
type budget struct {
	steps int64
	// memory is for the levels, and answer for the rows, in bytes.
	memory, answer int64
}

// newBudget grows with the memory above its default, and with the share of the
// slots: a node works for its shards in turn, and joins their rows.
func newBudget(memory int64, slots sketches.Range) budget {
	memory = max(memory, defaultMemory)
	share := shareOf(memory, slots, 8)
	return budget{steps: 4 * share, memory: max(2*share, memory), answer: share}
}

// shareOf is the slots' share of n, but at least one of that many parts.
func shareOf(n int64, slots sketches.Range, parts int) int64 {
	return n * int64(max(slots.Len(), sketches.Slots/parts)) / sketches.Slots
}

func unlimited() budget { return budget{math.MaxInt64, math.MaxInt64, math.MaxInt64} }

func (b *budget) covers(memory int64) bool {
	return b.steps >= 0 && b.answer >= 0 && b.memory >= memory
}
