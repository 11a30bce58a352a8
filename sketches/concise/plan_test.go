package concise

import (
	"math"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func completed(t testing.TB, c sketches.Config) sketches.Config {
	t.Helper()
	c, err := complete(c)
	must(t, err)
	return c
}

// naiveUnder is the chance of fewer than k successes, from the textbook formula.
func naiveUnder(n int64, p float64, k int64) (sum float64) {
	logTerm := float64(n) * math.Log1p(-p)
	for i := range min(k, n+1) {
		sum += math.Exp(logTerm)
		logTerm += math.Log(float64(n-i) / float64(i+1) * p / (1 - p))
	}
	return sum
}

func TestPlanOfTheCensusQuery(t *testing.T) {
	p := NewPlan(completed(t, sketches.Config{Above: 1000, Below: 600}))
	// Replicas must agree on this to the last bit, on any machine.
	if p.Least != 76 || p.chance != 891109710723284710 {
		t.Errorf("δ = %d and r = %v (%d); want 76 and 10.35", p.Least, 1/p.share(), p.chance)
	}
}

func TestPlansMeetBothConfidences(t *testing.T) {
	for _, above := range []int64{1, 2, 30, 1000, 123_456, 1e15, math.MaxInt64} {
		for _, gap := range []float64{0.1, 0.4, 0.99} {
			for _, want := range [][2]float64{{0.99, 0.99}, {0.5, 0.999999}, {0.999999999, 0.1}} {
				c := completed(t, sketches.Config{Above: above, Below: int64(float64(above) * (1 - gap)), Recall: want[0], Rejection: want[1]})
				p := NewPlan(c)
				if p.Exact() {
					if p.Least != above || above > 1e5 {
						t.Errorf("%+v is exact, with δ = %d", c, p.Least)
					}
					continue
				}
				recall, rejection := 1-naiveUnder(c.Above, p.share(), p.Least), naiveUnder(c.Below, p.share(), p.Least)
				if recall < c.Recall-1e-10 || rejection < c.Rejection-1e-10 || p.Recall > recall+1e-9 || p.Rejection > rejection+1e-9 {
					t.Errorf("%+v reaches a recall of %v and a rejection of %v", p, recall, rejection)
				}
			}
		}
	}
}

func TestNarrowGapOrCertaintyIsExact(t *testing.T) {
	for _, c := range []sketches.Config{{Above: 1000, Below: 999}, {Above: 1e12, Below: 1e12 - 1}, {Above: 1000, Recall: 1}, {Above: 1000, Confidence: 1}} {
		if p := NewPlan(completed(t, c)); !p.Exact() || p.Draw(math.MaxInt64, new(Coins)) != math.MaxInt64 {
			t.Errorf("%+v is not exact", p)
		}
	}
}

// The keys lie right at the two thresholds, and come in pieces of many sizes.
func TestDrawsKeepThePlansPromises(t *testing.T) {
	const trials = 4000
	first := NewPlan(completed(t, sketches.Config{Above: 1000, Below: 600, Recall: 0.9, Rejection: 0.95}))
	coins, plan := Coins(1), first
	for halvings := range 4 {
		for _, piece := range []int64{1, 20, 200} {
			reported := func(weight int64) (share float64) {
				for range trials {
					var points int64
					for range weight / piece {
						points += first.Draw(piece, &coins)
					}
					for range halvings {
						points = coins.Halve(points)
					}
					if points >= plan.Least {
						share += 1.0 / trials
					}
				}
				return share
			}
			margin := func(p float64) float64 { return 4 * math.Sqrt(p*(1-p)/trials) }
			recall, rejection := reported(1000), 1-reported(600)
			if recall < plan.Recall-margin(plan.Recall) || rejection < plan.Rejection-margin(plan.Rejection) || plan.Recall < 0.5 {
				t.Errorf("pieces of %d: recall %v and rejection %v under %+v", piece, recall, rejection, plan)
			}
		}
		plan = plan.Halved()
	}
}

// Each weight's chance of bounds that miss it must be within its share of the risk.
func TestBoundsAgainstTheBinomial(t *testing.T) {
	const total, risk = 100_000, 0.01
	p := NewPlan(completed(t, sketches.Config{Above: 1000, Below: 600}))
	for _, weight := range []int64{1, 3, 50, 200, 600, 1000, 5000} {
		wrong := 0.0
		for points := range min(weight+1, 900) {
			count, lower, upper := p.Bounds(points, total, risk)
			if lower > count || count > upper || points > 500 && upper > 2*lower {
				t.Fatalf("%d points give %d, from %d to %d", points, count, lower, upper)
			}
			if weight < lower || weight > upper {
				wrong += naiveUnder(weight, p.share(), points+1) - naiveUnder(weight, p.share(), points)
			}
		}
		if wrong > risk*float64(weight)/total {
			t.Errorf("the bounds miss a weight of %d with a chance of %v", weight, wrong)
		}
	}
	for _, weight := range []int64{1e15, math.MaxInt64 - 5} {
		if _, lower, upper := p.Bounds(p.Draw(weight, new(Coins)), math.MaxInt64, risk); lower > weight || upper < weight || upper-lower > weight/1e5 {
			t.Errorf("%d gets bounds from %d to %d", weight, lower, upper)
		}
	}
}
