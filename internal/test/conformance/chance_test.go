package conformance_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// failureRate runs a trial for each seed, and holds the number that fail to the
// confidences that they stated, give or take three standard deviations.
func failureRate(t *testing.T, seeds uint64, trial func(seed uint64) (confidence float64, held bool)) {
	t.Helper()
	var failures, allowed, variance float64
	for seed := range seeds {
		confidence, held := trial(seed + 1)
		if !held && confidence == 1 {
			t.Fatalf("seed %d: an answer with a confidence of 1 is wrong", seed+1)
		} else if !held {
			failures++
		}
		allowed, variance = allowed+1-confidence, variance+confidence*(1-confidence)
	}
	t.Logf("%.0f of %d answers failed; their confidence allows %.0f", failures, seeds, allowed)
	if failures > allowed+3*math.Sqrt(variance) || allowed == 0 {
		t.Error("that is too many, or no answer rested on chance")
	}
}

// holds reports whether every bound of a is true.
func (c *cluster) holds(a merge.Answer) bool {
	listed := map[string]bool{}
	for _, it := range a.Items {
		if listed[it.Key] = true; it.Lower > c.truth[it.Key] || it.Upper < c.truth[it.Key] {
			return false
		}
	}
	return c.heaviestOutside(listed) <= a.UnlistedMax
}

// crowded is as hard as a stream can be for an epsilon of 0.1: as many keys as
// can be just over εN. Ahead of them, churn leaves no candidate a lower bound.
func crowded(random *rand.Rand, churn bool) (events []event) {
	for i := range 9 * 20 {
		events = append(events, event{"heavy" + strconv.Itoa(i%9), 50})
	}
	for i := range 120 {
		events = append(events, event{"light" + strconv.Itoa(i), 8})
	}
	random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	var in, out []event
	for i := 0; churn && i < 200; i++ {
		e := event{"churn" + strconv.Itoa(i), 10_000}
		in, out = append(in, e), append(out, undo(e))
	}
	return slices.Concat(in, out, events)
}

// TestFailureRate asks for so little confidence that chance has room to show.
// Where no key needs a candidate, missing one over εN is a failure too.
func TestFailureRate(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		if v.start(t, 0.1, 1, 1).config.Confidence == 1 {
			return // TestStreams allows it no failure at all.
		}
		v.config.Confidence = 0.8
		if v.name == "concise" {
			v.config.Above, v.config.Below = 900, 100
		}
		failureRate(t, 300, func(seed uint64) (float64, bool) {
			random := rand.New(rand.NewPCG(seed, 1))
			c := v.start(t, 0.1, seed, 1+int(seed%2))
			events := crowded(random, c.algorithm.Deletes)
			c.ingestBy(100, events[:len(events)-100])
			c.restart(0)
			c.split(0)
			c.ingest(events[len(events)-100:])
			q := sketches.Query{K: 30}
			a, err := merge.Finish(c.config, q, c.partial(q))
			must(t, err)
			if a.Confidence < v.config.Confidence && len(a.Warnings) == 0 {
				t.Fatalf("seed %d: confidence %v with no warning", seed, a.Confidence)
			}
			return a.Confidence, c.holds(a) && (v.spell == nil || a.UnlistedMax <= c.total/10)
		})
	})
}
