package hcount_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/hcount"
)

func TestSettingsOutOfRange(t *testing.T) {
	for _, bad := range []float64{-1, 1, math.NaN(), math.Inf(1)} {
		for flag, c := range map[string]sketches.Config{"--epsilon": {Epsilon: bad}, "--confidence": {Confidence: bad}} {
			if _, err := hcount.New(c); err == nil || !strings.Contains(err.Error(), flag) {
				t.Errorf("%+v: got %v, want a hint at %s", c, err, flag)
			}
		}
	}
}

func TestSmallStreamHasNoTable(t *testing.T) {
	c := newCounter(t, sketches.Config{})
	c.flood("k", 100, 1)
	if size := c.Size(); size > 32<<10 {
		t.Errorf("100 keys take %d bytes", size)
	}
}

func TestForgottenKeyIsHeaviestAfterMassDeletion(t *testing.T) {
	c := small(t)
	c.add("forgotten", 7)
	c.flood("k", 2000, 100)
	c.flood("k", 2000, -100)
	if a := c.ask(sketches.Query{}); a.UnlistedMax != 7 || !c.holds(a) {
		t.Errorf("got %+v, want unlisted_max 7", a)
	}
	if it := c.ask(sketches.Query{Keys: []string{"forgotten"}}).Items[0]; it.Lower != 7 || it.Upper != 7 {
		t.Errorf("got %+v, want 7", it)
	}
	// The old floor is far above this key, and must not keep it out.
	c.add("new", 20)
	if a := c.ask(sketches.Query{K: 1}); a.Items[0].Key != "new" || !a.Items[0].Certain || !c.holds(a) {
		t.Errorf("got %+v, want the new key, certain", a)
	}
}

func TestNegativeCountWarnsUntilRepaid(t *testing.T) {
	for _, others := range []int{0, 1000} {
		c := small(t)
		c.add("heavy", 100_000)
		c.flood("k", others, 1)
		c.add("owed", -500)
		for _, q := range []sketches.Query{{}, {Keys: []string{"heavy", "owed"}}} {
			a := c.ask(q)
			if len(a.Warnings) != 1 || slices.ContainsFunc(a.Items, func(it merge.Item) bool { return it.Certain || it.Lower > it.Count || it.Count > it.Upper }) {
				t.Errorf("beside %d keys: %+v", others, a)
			}
		}
		c.add("owed", 500)
		if a := c.ask(sketches.Query{}); len(a.Warnings) > 0 || !a.Items[0].Certain || !c.holds(a) {
			t.Errorf("once repaid, beside %d keys: %+v", others, a)
		}
	}
}

// TestConfidence makes chance matter: heavy churn leaves the candidates no
// lower bounds, and nearly 1/ε keys weigh just over εN.
func TestConfidence(t *testing.T) {
	const trials = 300
	failures, expected := 0, 0.0
	for seed := range uint64(trials) {
		c := newCounter(t, sketches.Config{Epsilon: 0.1, Confidence: 0.7, Seed: seed})
		c.flood("churn", 300, 1000)
		c.flood("churn", 300, -1000)
		c.flood("heavy", 9, 100)
		c.flood("light", 10, 1)
		a := c.ask(sketches.Query{K: 30})
		if a.Confidence > 0.7 && (a.Confidence != 1 || !c.holds(a)) || a.Confidence < 0.7 && len(a.Warnings) == 0 {
			t.Fatalf("seed %d: confidence %v with warnings %q", seed, a.Confidence, a.Warnings)
		}
		if expected += 1 - a.Confidence; !c.holds(a) {
			failures++
		}
	}
	if float64(failures) > expected || expected < trials/10 {
		t.Errorf("%d of %d answers failed; their confidence allows %.0f", failures, trials, expected)
	}
}

func TestCellsNeverWrap(t *testing.T) {
	for _, others := range []int{0, 500} {
		c := small(t)
		c.flood("k", others, 1)
		for range 5 { // weights that cancel use up nothing
			c.add("a", 1<<62)
			c.add("a", -1<<62)
		}
		// Two keys of one slot hide each other from its total.
		slot := func(key string) int { return sketches.SlotOf(sketches.Hash([]byte(key), c.config.Seed)) }
		twin := "b"
		for i := 0; slot(twin) != slot("a"); i++ {
			twin = strconv.Itoa(i)
		}
		c.add("a", 1<<62)
		c.add(twin, -1<<62)
		before := c.saved()
		for key, weight := range map[string]int64{"a": 1 << 62, twin: -1<<62 - 1000} {
			if err := c.try(key, weight); !errors.Is(err, sketches.ErrOverflow) || !bytes.Equal(before, c.saved()) {
				t.Errorf("adding %d beside %d keys: got %v, want an overflow and no change", weight, others, err)
			}
		}
	}
}

func TestMerge(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		zipf := rand.NewZipf(random, 1.1, 1, 2000)
		sides, whole := []*counter{small(t), small(t)}, small(t)
		odds := 1 + random.IntN(20)
		for range 20 << (seed % 7) {
			key, weight := strconv.FormatUint(zipf.Uint64(), 10), 1+random.Int64N(9)
			if seed%2 == 0 && random.IntN(3) == 0 {
				weight = -whole.truth[key] // maybe of what the other side saw
			}
			sides[min(random.IntN(odds+1), 1)].add(key, weight)
			whole.add(key, weight)
		}
		into, from := sides[random.IntN(2)], sides[0]
		if into == from {
			from = sides[1]
		}
		before := from.saved()
		must(t, into.Merge(from.Synopsis))
		must(t, into.Load(bytes.NewReader(into.saved())))
		into.truth = whole.truth
		if !slices.Equal(into.cells(), whole.cells()) || into.ask(sketches.Query{}).Total != whole.ask(sketches.Query{}).Total || !bytes.Equal(before, from.saved()) {
			t.Fatalf("seed %d: the merged table is not that of all events, or the source changed", seed)
		}
		a := into.ask(sketches.Query{K: 1000})
		warnings := 0
		if float64(a.UnlistedMax) > into.config.Epsilon*float64(a.Total) {
			warnings = 1 // that keys were forgotten
		}
		if !into.holds(a) || len(a.Warnings) != warnings || len(whole.truth) <= 100 && a.UnlistedMax > 0 {
			t.Fatalf("seed %d: %+v", seed, a)
		}
	}
}

func TestMergeOrder(t *testing.T) {
	for i := range 2 {
		sides := []*counter{small(t), small(t)}
		sides[0].flood("k", 1000, 1)
		sides[1].add("heavy", 500)
		must(t, sides[i].Merge(sides[1-i].Synopsis))
		must(t, sides[i].Merge(sides[i].Synopsis))
		if it := sides[i].ask(sketches.Query{}).Items[0]; it.Key != "heavy" || it.Lower != 1000 {
			t.Errorf("the first row is %+v", it)
		}
	}
	if err := small(t).Merge(newCounter(t, sketches.Config{}).Synopsis); err == nil {
		t.Error("sketches of different settings merged")
	}
}

func TestEvictedKeysDoNotLeak(t *testing.T) {
	c := small(t)
	long := strings.Repeat("x", 200)
	for i := range int64(20_000) { // rising weights keep new keys coming in
		c.add(long+strconv.FormatInt(i, 10), i*i*i)
	}
	if size := c.Size(); size > 64<<10 {
		t.Errorf("100 candidates take %d bytes", size)
	}
}

// FuzzLoad adds the checksum itself, so that damage reaches the fields.
func FuzzLoad(f *testing.F) {
	config := sketches.Config{Epsilon: 0.25, Confidence: 0.5}
	c := newCounter(f, config)
	for _, weight := range []int64{0, 3, 2, -1} {
		c.flood("k", int(weight*weight+4), weight)
		saved := c.saved()
		f.Add(saved[:len(saved)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c := newCounter(t, config)
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)))
		if c.Load(bytes.NewReader(data)) != nil {
			return
		}
		for i := range 20 {
			if err := c.try(strconv.Itoa(i), int64(i-3)); err != nil && !errors.Is(err, sketches.ErrOverflow) {
				t.Fatal(err)
			}
		}
		for _, it := range c.ask(sketches.Query{}).Items {
			if it.Lower > it.Count || it.Count > it.Upper {
				t.Fatalf("row %+v", it)
			}
		}
		must(t, c.Load(bytes.NewReader(c.saved())))
		must(t, c.Narrow(sketches.Range{Start: 512, End: 1024}))
	})
}

func TestLongBatchEqualsItsEvents(t *testing.T) {
	for _, weights := range []int64{1, 5} {
		long, single := small(t), small(t)
		var e sketches.Events
		for i := range int64(20_000) { // more than two blocks
			key, weight := strconv.FormatInt(i, 10), 1+i%weights
			e.Append([]byte(key), weight)
			single.add(key, weight)
		}
		must(t, long.builder.Add(&e))
		must(t, long.Apply(long.builder.Flush()))
		long.truth = single.truth
		if !slices.Equal(long.cells(), single.cells()) || !long.holds(long.ask(sketches.Query{K: 1000})) {
			t.Errorf("with weights up to %d, the tables differ or a bound is false", weights)
		}
	}
}
