package itemsets

import (
	"errors"
	"math"
	"math/big"
)

// bySize has a count for each size of set, from 1. The counts never fall as
// the size grows.
type bySize [largestSet + 1]int64

// raise adds to the counts for the sets of more than spared items.
func (s bySize) raise(by int64, spared int) bySize {
	for size := spared + 1; size < len(s); size++ {
		s[size] += min(by, math.MaxInt64-s[size])
	}
	return s
}

// atLeast raises to least the counts that are lower.
func (s bySize) atLeast(least int64) bySize {
	for size := 1; size < len(s); size++ {
		s[size] = max(s[size], least)
	}
	return s
}

// within walks with want's cutoffs or, if b does not cover that, with higher
// ones, and reports whether it had to. Each attempt comes from begin, which is
// told whether the result will be used. All together take under four times b's
// steps.
func (g *setGen) within(want bySize, b budget, begin func(trial bool) attempt) (cut bool, err error) {
	if err := g.walk(begin(false), want, b); !errors.Is(err, errBudget) {
		return false, err
	}
	f := fitting{setGen: g, begin: begin, want: want, budget: b, best: want.raise(g.total, 0), high: g.total}
	if f.search(); f.err != nil {
		return true, f.err
	}
	// These cutoffs passed a trial, or keep nothing.
	return true, g.walk(begin(false), f.best, unlimited())
}

// raiseTrials finds a cutoff to within a few percent, in a stream of millions.
const raiseTrials = 9

// fitting is a search for the lowest cutoffs that a budget covers.
type fitting struct {
	*setGen
	begin  func(trial bool) attempt
	want   bySize
	budget budget

	// best is the last cutoffs that passed. Raising want by high, for the sets
	// of more than spared items, keeps the same sets.
	best   bySize
	high   int64
	spared int
	// used is the steps that the last trial took.
	used int64
	err  error
}

// search spares single items and pairs first, so that one dense clique does not
// hide every lighter one. It then lowers the cutoff of larger sets by bisection.
func (f *fitting) search() {
	steps, base := f.budget.steps, int64(0)
	for f.spared < 2 && f.try(f.high, f.spared+1, steps/2) {
		base = f.used
	}
	each := max(base, steps/8) + steps/8
	low, pool := int64(0), steps+steps/2-each
	for i := 0; i < raiseTrials && f.high-low > 1 && pool > 0; i++ {
		if mid := between(low, f.high); !f.try(mid, f.spared, each) {
			low = mid
		}
		pool -= f.used
	}
	if f.spared == 2 {
		f.try(f.high, 3, steps/4)
	}
}

func (f *fitting) try(by int64, spared int, steps int64) bool {
	if f.err != nil {
		return false
	}
	cutoffs, b := f.want.raise(by, spared), f.budget
	b.steps = steps
	err := f.walk(f.begin(true), cutoffs, b)
	if f.used = steps - f.left.steps; err != nil {
		if !errors.Is(err, errBudget) {
			f.err = err
		}
		return false
	}
	f.best, f.spared, f.high = cutoffs, spared, 0
	for size := spared + 1; size <= f.maxSize; size++ {
		f.high = max(f.high, min(by, f.dropped[size]-f.want[size]))
	}
	return true
}

// between is the geometric mean, kept strictly between low and high.
func between(low, high int64) int64 {
	product := new(big.Int).Mul(big.NewInt(max(low, 1)), big.NewInt(high))
	return min(max(product.Sqrt(product).Int64(), low+1), high-1)
}
