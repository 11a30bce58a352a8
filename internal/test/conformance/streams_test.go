package conformance_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

const streamLen = 6000

type event struct {
	key    string
	weight int64
}

func shapes() []string { return []string{"skewed", "flat", "unique", "sorted", "bursty", "drifting"} }

// stream draws events of a shape, with weights of 1 or of very mixed sizes.
func stream(random *rand.Rand, shape string, weighted bool) []event {
	zipf := rand.NewZipf(random, 1.2, 1, 5000)
	events := make([]event, streamLen)
	for i := range events {
		id := int(zipf.Uint64())
		switch shape {
		case "flat":
			id = random.IntN(900)
		case "unique":
			id = i
		case "bursty":
			if id = -1 - i/500; i%500 >= 150 {
				id = random.IntN(1 << 20)
			}
		case "drifting":
			id += i / 300 * 7
		}
		events[i] = event{"k" + strconv.Itoa(id), 1}
		if weighted {
			events[i].weight = random.Int64N(2 << random.IntN(12))
		}
	}
	if shape == "sorted" {
		slices.SortStableFunc(events, func(x, y event) int { return cmp.Compare(y.key, x.key) })
	}
	return events
}

// eachStream runs test on a new cluster for each shape and seed.
func eachStream(t *testing.T, v variant, test func(c *cluster, random *rand.Rand, events []event)) {
	for i, shape := range shapes() {
		for seed := range v.seeds {
			t.Run(fmt.Sprint(shape, "-", seed), func(t *testing.T) {
				random := rand.New(rand.NewPCG(uint64(i), uint64(seed)))
				epsilon := []float64{0.07, 0.02, 0.01}[random.IntN(3)]
				if strings.HasSuffix(v.name, spilling) {
					epsilon = []float64{0.25, 0.1, 0.05}[random.IntN(3)] // Only a batch of over 20/ε keys spills.
				} else if v.config.Keys == sketches.AddressKeys {
					epsilon *= 5 // Each query copies the groups, and these have four times the counters.
				}
				test(v.start(t, epsilon, random.Uint64(), 1+random.IntN(4)), random, stream(random, shape, (i+seed)%2 == 1))
			})
		}
	}
}

// run ingests events in batches of any size, between restarts and splits. It
// asks questions at the end, and on the way wherever no count is negative.
func (c *cluster) run(random *rand.Rand, events []event) {
	for len(events) > 0 {
		n := min(len(events), 1+random.IntN(4<<random.IntN(10)))
		c.ingest(events[:n])
		events = events[n:]
		switch i := random.IntN(len(c.shards)); random.IntN(12) {
		case 0, 1, 2:
			c.restart(i)
		case 3:
			c.split(i)
		case 4:
			if !c.negative() {
				c.askAll(random)
			}
		}
	}
	c.askAll(random)
	c.checkCells()
}

func (c *cluster) negative() bool {
	for _, count := range c.truth {
		if count < 0 {
			return true
		}
	}
	return false
}

func TestStreams(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		eachStream(t, v, func(c *cluster, random *rand.Rand, events []event) {
			c.run(random, events)
			c.checkNoneMissed(cmp.Or(v.config.Confidence, 1))
			if a := c.ask(sketches.Query{}); slices.ContainsFunc(a.Warnings, tellsOfForgotten) {
				c.t.Fatalf("a stream without deletions has the warnings %q", a.Warnings)
			}
		})
	})
}

// checkNoneMissed asks for the keys over εN, since true bounds can be useless ones.
func (c *cluster) checkNoneMissed(confidence float64) {
	over := int64(c.config.Epsilon*float64(c.total)) + 1
	if a := c.ask(sketches.Query{MinCount: over}); a.UnlistedMax >= over || a.Confidence < confidence {
		c.t.Fatalf("unlisted_max %d and confidence %v; want under %d and %v", a.UnlistedMax, a.Confidence, over, confidence)
	}
}

func undo(e event) event { return event{e.key, -e.weight} }

func TestDeletions(t *testing.T) {
	patterns := []struct {
		name string
		with func(random *rand.Rand, events []event) []event
	}{
		{"window", func(_ *rand.Rand, events []event) (out []event) {
			for i, e := range events {
				if out = append(out, e); i >= 800 {
					out = append(out, undo(events[i-800]))
				}
			}
			return out
		}},
		{"nearly all", func(random *rand.Rand, events []event) []event {
			for _, e := range events {
				if random.IntN(100) > 0 {
					events = append(events, undo(e))
				}
			}
			return events
		}},
		{"before insertion", func(random *rand.Rand, events []event) []event {
			for _, e := range events {
				if random.IntN(3) > 0 {
					events = append(events, undo(e))
				}
			}
			random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
			return events
		}},
		{"a long loan", func(_ *rand.Rand, events []event) []event {
			// Until it is repaid, the estimates of other keys are too low.
			var loan, repaid []event
			for i := range 300 {
				e := event{"loan" + strconv.Itoa(i), 1 << 30}
				loan, repaid = append(loan, undo(e)), append(repaid, e)
			}
			return slices.Concat(loan, events, repaid)
		}},
	}
	for _, v := range variants() {
		if !v.algorithm(t).Deletes {
			continue
		}
		v.seeds /= 2 // Each pattern is a run of its own, and twice as long.
		for _, pattern := range patterns {
			t.Run(v.name+"/"+pattern.name, func(t *testing.T) {
				eachStream(t, v, func(c *cluster, random *rand.Rand, events []event) {
					c.run(random, pattern.with(random, events))
					if v.spell != nil {
						c.checkNoneMissed(sure)
					}
					a, want := c.ask(sketches.Query{}), 0
					if a.Confidence < c.config.Confidence {
						want = 1 // which says so
					}
					if len(slices.DeleteFunc(a.Warnings, tellsOfForgotten)) != want {
						c.t.Fatalf("a sound stream has confidence %v and warnings %q", a.Confidence, a.Warnings)
					}
				})
			})
		}
	}
}
