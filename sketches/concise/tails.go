package concise

import "math"

// A key's sample points are a sum of independent trials, one for each unit of
// its weight, whose chances differ but average p. By Hoeffding (1956) the tails
// of such a sum are no heavier than the binomial's, from one past the mean on.

// maxSummed is the largest mean for which a tail is added up term by term.
// NewPlan stays under it.
const maxSummed = 4 * maxLeast

// fewer bounds the chance that a key of weight n has fewer than k points.
func fewer(n int64, p float64, k int64) float64 {
	switch mean := float64(float64(n) * p); {
	case float64(k) > mean:
		return 1
	case mean > maxSummed:
		return math.Exp(-surprise(n, p, k))
	}
	under, _ := binomial(n, p, k)
	return under
}

// atLeast bounds the chance that a key of weight n has k points or more.
func atLeast(n int64, p float64, k int64) float64 {
	switch mean := float64(float64(n) * p); {
	case k > n:
		return 0
	case float64(k) < mean+1:
		return min(1, mean/float64(k)) // Markov
	case mean > maxSummed:
		return math.Exp(-surprise(n, p, k))
	}
	_, rest := binomial(n, p, k)
	return rest
}

// binomial gives the chances of fewer than k successes, and of k or more. It
// adds up terms relative to the middle one, with only such arithmetic as rounds
// the same way on every machine; the conversions forbid fusing it.
func binomial(n int64, p float64, k int64) (under, rest float64) {
	const negligible = 1e-24
	add := func(i int64, term float64) {
		if i < k {
			under += term
		} else {
			rest += term
		}
	}
	middle, odds := int64(float64(n)*p), p/(1-p)
	for i, term := middle, 1.0; term > negligible; i++ {
		add(i, term)
		term = float64(term * (float64(n-i) / float64(i+1) * odds))
	}
	for i, term := middle, 1.0; term > negligible && i > 0; i-- {
		term = float64(term * (float64(i) / float64(n-i+1) / odds))
		add(i-1, term)
	}
	return under / (under + rest), rest / (under + rest)
}

// surprise is Chernoff's exponent: a key of weight n gets k points, or a number
// further from its mean, with a chance of at most exp(-surprise).
func surprise(n int64, p float64, k int64) float64 {
	hits, misses := float64(n)*p, float64(n)*(1-p)
	off, sum := float64(k)-hits, 0.0
	if k > 0 {
		sum += float64(k) * math.Log1p(off/hits)
	}
	if k < n {
		sum += float64(n-k) * math.Log1p(-off/misses)
	}
	return sum
}

// Bounds gives the estimate and the bounds of a key with that many points, of a
// stream of that total. The bounds of all its keys, sampled or not, hold
// together but for that risk: each key is allowed the share of the risk that it
// has of the total.
func (p Plan) Bounds(points, total int64, risk float64) (count, lower, upper int64) {
	if p.Exact() || points >= total {
		return points, points, points
	}
	share := p.share()
	count = total
	if estimate := math.Round(float64(points) / share); estimate < float64(total) {
		count = max(points, int64(estimate))
	}
	// Below count the key's own weight is replaced by the least that it can be,
	// so that each side has one edge.
	possible := func(weight, allowedFor int64) bool {
		return surprise(weight, share, points) <= math.Log(2*float64(total)/(risk*float64(allowedFor)))
	}
	lower = furthest(count, points, func(weight int64) bool { return possible(weight, max(points, 1)) })
	upper = furthest(count, total, func(weight int64) bool { return possible(weight, weight) })
	if points >= p.Least {
		// So that a query for Above lists every key that the plan reports.
		upper = max(upper, min(p.config.Above, total))
	}
	return count, lower, upper
}

// furthest is the last number on the way from one to another that is possible.
func furthest(from, to int64, possible func(int64) bool) int64 {
	if from == to || possible(to) {
		return to
	}
	for (to-from)/2 != 0 {
		if middle := from + (to-from)/2; possible(middle) {
			from = middle
		} else {
			to = middle
		}
	}
	return from
}
