package itemsets

import (
	"errors"
	"math"
	"math/big"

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
	share := memory * int64(max(slots.Len(), sketches.Slots/8)) / sketches.Slots
	return budget{steps: min(8*share, 4*memory), memory: 2 * memory, answer: share}
}

func unlimited() budget { return budget{math.MaxInt64, math.MaxInt64, math.MaxInt64} }

func (b *budget) covers(memory int64) bool {
	return b.steps >= 0 && b.answer >= 0 && b.memory >= memory
}

const (
	// A trial may take one part in trialShare of the steps.
	trialShare = 8
	// raiseTrials finds the cutoff to within a few percent, in a stream of millions.
	raiseTrials = 9
	// sparedSizes is the largest size that a cut may leave whole.
	sparedSizes = 3
)

// fit returns cutoffs that a walk within b can afford, where want's cannot be.
// It raises them all by as little as it finds, and then lowers those of small
// sets again, so that one dense clique does not hide every lighter item and
// pair. No set weighs more than total.
func fit(want bySize, b budget, total int64, try func(bySize, budget) error) (bySize, error) {
	b.steps /= trialShare
	best := raise(want, total, 0)
	affords := func(cutoffs bySize) (bool, error) {
		switch err := try(cutoffs, b); {
		case errors.Is(err, errBudget):
			return false, nil
		case err != nil:
			return false, err
		}
		best = cutoffs
		return true, nil
	}
	low, high := int64(0), total
	for i := 0; i < raiseTrials && high-low > 1; i++ {
		mid := between(low, high)
		if ok, err := affords(raise(want, mid, 0)); err != nil {
			return best, err
		} else if ok {
			high = mid
		} else {
			low = mid
		}
	}
	for spared := 1; spared <= sparedSizes; spared++ {
		if ok, err := affords(raise(want, high, spared)); !ok {
			return best, err
		}
	}
	return best, nil
}

// raise adds to the cutoffs of the sets of more than spared items.
func raise(cutoffs bySize, by int64, spared int) bySize {
	for size := spared + 1; size < len(cutoffs); size++ {
		cutoffs[size] += min(by, math.MaxInt64-cutoffs[size])
	}
	return cutoffs
}

// between is the geometric mean, kept strictly between low and high.
func between(low, high int64) int64 {
	product := new(big.Int).Mul(big.NewInt(max(low, 1)), big.NewInt(high))
	return min(max(product.Sqrt(product).Int64(), low+1), high-1)
}

// atLeast returns the counts, each raised to least if it is lower.
func (s bySize) atLeast(least int64) bySize {
	for size := 1; size < len(s); size++ {
		s[size] = max(s[size], least)
	}
	return s
}

// within walks with want's cutoffs or, if b does not cover that, with higher
// ones, and reports whether it had to. Each attempt comes from begin, which is
// told whether the result will be used.
func (g *setGen) within(want bySize, b budget, begin func(trial bool) attempt) (cut bool, err error) {
	try := func(cutoffs bySize, b budget, trial bool) error {
		a := begin(trial)
		a.cutoffs, a.left = cutoffs, b
		err := g.walk(a)
		if err != nil {
			a.out.discard()
		}
		return err
	}
	if err := try(want, b, false); !errors.Is(err, errBudget) {
		return false, err
	}
	best, err := fit(want, b, g.total, func(cutoffs bySize, b budget) error { return try(cutoffs, b, true) })
	if err != nil {
		return true, err
	}
	// These cutoffs passed a trial, or keep nothing.
	return true, try(best, unlimited(), false)
}
