package conformance_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// eachInteger runs test on each variant for integers, with keys spelt as given.
func eachInteger(t *testing.T, shards int, test func(t *testing.T, c *cluster)) {
	for _, v := range variants() {
		if v.spell != nil && v.config.Keys != sketches.AddressKeys {
			v.spell = nil
			t.Run(v.name, func(t *testing.T) { test(t, v.start(t, 0.01, 1, shards)) })
		}
	}
}

func numbers(from, n int, weight int64) (events []event) {
	for i := range n {
		events = append(events, event{strconv.Itoa(from + i), weight})
	}
	return events
}

// unchecked is the answer of the given shards, right or wrong.
func (c *cluster) unchecked(q sketches.Query, shards ...shard) merge.Answer {
	some := *c
	some.shards = shards
	a, err := merge.Finish(c.config, q, some.partial(q))
	must(c.t, err)
	return a
}

func rowsOf(a merge.Answer) (rows string) {
	for _, it := range a.Items {
		rows += fmt.Sprintf("%s:%d-%d ", it.Key, it.Lower, it.Upper)
	}
	return rows
}

func TestLightKeysAreFoundOnceTheRestAreDeleted(t *testing.T) {
	eachInteger(t, 2, func(t *testing.T, c *cluster) {
		c.ingest(numbers(1000, 5000, 100))
		c.ingest([]event{{"0", 6}, {"149", 5}, {"150", 4}, {"4294967295", 3}, {"0.0.0.0", 2}, {"255.255.255.255", 1}})
		c.split(0)
		c.restart(1)
		c.ingest(numbers(1000, 5000, -100))
		a := c.ask(sketches.Query{})
		if want := "0:6-6 149:5-5 150:4-4 4294967295:3-3 0.0.0.0:2-2 255.255.255.255:1-1 "; rowsOf(a) != want || a.UnlistedMax != 0 {
			t.Errorf("got %sand up to %d; want %s", rowsOf(a), a.UnlistedMax, want)
		}
	})
}

func TestSpellingsAreOneKey(t *testing.T) {
	eachInteger(t, 4, func(t *testing.T, c *cluster) {
		c.ingest([]event{{"007", 1}, {"7", 2}, {"+7", 4}, {"0.0.0.7", 8}, {"000.0.0.07", 16}})
		if got := rowsOf(c.unchecked(sketches.Query{}, c.shards...)); got != "0.0.0.7:24-24 7:7-7 " {
			t.Errorf("top: got %s", got)
		}
		a := c.unchecked(sketches.Query{Keys: []string{"07", "seven", "-7"}}, c.shards...)
		if got := rowsOf(a); got != "07:7-7 -7:0-0 seven:0-0 " || a.UnlistedMax != 24 {
			t.Errorf("count: got %sand up to %d", got, a.UnlistedMax)
		}
	})
}

func TestOtherKeysAreRefusedAtEveryStep(t *testing.T) {
	eachInteger(t, 1, func(t *testing.T, c *cluster) {
		empty := c.save(c.shards[0].leader)
		for _, key := range []string{"seven", "", "007"} {
			var e sketches.Events
			e.Append([]byte("1"), 1)
			e.Append([]byte(key), 1)
			if key != "007" && (c.builder.Add(&e) == nil || c.builder.Count() > 0) {
				t.Errorf("the builder took %q, or the event before it", key)
			}
			careless := edge.New(c.algorithm, sketches.Config{Seed: c.config.Seed})
			must(t, careless.Add(&e))
			b := careless.Flush()
			if edge.Check(c.algorithm, c.config, b) == nil {
				t.Errorf("a batch with %q passed the check", key)
			}
			if err := c.shards[0].leader.Apply(b); !errors.Is(err, sketches.ErrCorrupt) || !bytes.Equal(empty, c.save(c.shards[0].leader)) {
				t.Errorf("applying %q: got %v, or the state changed", key, err)
			}
		}
	})
}

func TestNegativeIntegerWarnsUntilRepaid(t *testing.T) {
	eachInteger(t, 1, func(t *testing.T, c *cluster) {
		c.ingest(numbers(1000, 20_000, 10)) // No slot's total will show it.
		c.ingest([]event{{"500", 100_000}, {"10.0.0.1", -1}})
		a := c.unchecked(sketches.Query{K: 1}, c.shards...)
		if len(a.Warnings) != 1 || a.Items[0].Key != "500" || a.Items[0].Certain {
			t.Errorf("got %+v", a)
		}
		c.ingest([]event{{"10.0.0.1", 1}})
		if a := c.ask(sketches.Query{K: 1}); len(a.Warnings) > 0 || !a.Items[0].Certain {
			t.Errorf("once repaid: %+v", a)
		}
	})
}

func TestIncompleteAnswersStayTrue(t *testing.T) {
	eachInteger(t, 2, func(t *testing.T, c *cluster) {
		events, q := numbers(1000, 40, 10), sketches.Query{K: 100}
		c.ingest(events)
		a := c.unchecked(q, c.shards[1])
		if a.Complete || int64(len(a.Items))*10 != a.Total || a.UnlistedMax != 0 || a.Items[0].Lower != 10 {
			t.Errorf("before a split: %+v", a)
		}
		c.split(0)
		c.ingest(events)
		for i := range 2 {
			if a := c.unchecked(q, c.shards[i], c.shards[2]); len(a.Items) > 0 || a.UnlistedMax < 20 || len(a.Warnings) != 2 {
				t.Errorf("with half %d of a split shard: %+v", i, a)
			}
		}
	})
}

func TestIntegerTotalPastTheLimit(t *testing.T) {
	eachInteger(t, 64, func(t *testing.T, c *cluster) {
		for _, e := range numbers(1000, 3, math.MaxInt64/2) {
			c.ingest([]event{e})
		}
		if a := c.unchecked(sketches.Query{}, c.shards...); !c.holds(a) || len(a.Warnings) == 0 {
			t.Errorf("got %+v", a)
		}
	})
}

// Keys of one weight tie wherever they meet, and so are the hardest to spell out.
func TestEveryKeyOverEpsilonIsFound(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 1))
		c := newCluster(t, sketches.Config{Algorithm: "grouptest", Epsilon: 0.005, Confidence: sure, Seed: seed}, 1)
		events := numbers(0, 3000*int(seed%4), 1)
		for range 200 - 15*(seed%4) - 1 {
			events = append(events, event{strconv.FormatUint(random.Uint64(), 10), 200})
		}
		c.ingest(events)
		c.checkNoneMissed(sure)
	}
}

func TestDenoisingChangesOnlyCounts(t *testing.T) {
	for _, keys := range []string{"", sketches.IntKeys} {
		var answers [2]merge.Answer
		var errs [2]int64
		for i := range answers {
			c := newCluster(t, sketches.Config{Algorithm: "hcount", Keys: keys, Width: 100, Depth: 8, Denoise: i == 1, Seed: 1}, 2)
			c.ingest(numbers(100_000, 1000, 1e6)) // Churn, so that no candidate is exact.
			c.ingest(numbers(100_000, 1000, -1e6))
			c.ingest(slices.Concat(numbers(100_000, 20_000, 1), numbers(130_000, 5, 2000)))
			answers[i] = c.ask(sketches.Query{MinCount: 1500})
			for j, it := range answers[i].Items {
				errs[i] += max(it.Count-c.truth[it.Key], c.truth[it.Key]-it.Count)
				answers[i].Items[j].Count = 0
			}
			slices.SortFunc(answers[i].Items, func(x, y merge.Item) int { return bytes.Compare([]byte(x.Key), []byte(y.Key)) })
		}
		if plain, star := fmt.Sprint(answers[0]), fmt.Sprint(answers[1]); plain != star || len(answers[0].Items) != 5 || errs[1]*4 >= errs[0] {
			t.Errorf("keys %q: errors of %v\nhCount:  %s\nhCount*: %s", keys, errs, plain, star)
		}
	}
}

func TestShallowTablesStayHonest(t *testing.T) {
	for _, config := range []sketches.Config{{Algorithm: "hcount"}, {Algorithm: "hcount", Keys: sketches.IntKeys}, {Algorithm: "grouptest"}} {
		for config.Depth = 1; config.Depth <= 3; config.Depth++ {
			config.Width, config.Seed = 30, 1
			c := newCluster(t, config, 2)
			c.ingest(slices.Concat(numbers(100_000, 500, 1), numbers(7, 1, 500), numbers(1e6, 1, 500)))
			for _, q := range []sketches.Query{{}, {MinCount: 1}} {
				if a := c.unchecked(q, c.shards...); !c.holds(a) || len(a.Items) == 0 {
					t.Errorf("%+v, %+v: got %d rows and up to %d", config, q, len(a.Items), a.UnlistedMax)
				}
			}
		}
	}
}

func TestFewKeysTakeLittleMemory(t *testing.T) {
	for _, config := range []sketches.Config{{Algorithm: "hcount"}, {Algorithm: "hcount", Keys: sketches.IntKeys}, {Algorithm: "grouptest"}} {
		c := newCluster(t, config, 1)
		var events []event
		for i := range 100 {
			events = append(events, event{"10.0.0." + strconv.Itoa(i), int64(i)})
		}
		for range 50 {
			c.ingest(events)
		}
		c.restart(0)
		c.ingest(events)
		s := c.shards[0]
		if size := max(s.leader.Size(), s.follower.Size()); size > 100<<10 {
			t.Errorf("%+v: 100 keys take %d bytes", config, size)
		}
		if c.ask(sketches.Query{}); !slices.Equal(c.save(s.leader), c.save(s.follower)) {
			t.Errorf("%+v: the replicas differ", config)
		}
	}
}
