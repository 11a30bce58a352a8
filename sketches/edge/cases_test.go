package edge_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func TestPurgeEmptiesTheTable(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		for n := 10; n <= 80; n++ {
			s, e, exact := newShards(t, a, config(0.1), 1), distinct(0, n, 3), map[string]int64{}
			s.add(e)
			countInto(exact, e)
			s.restart()
			s.verify(exact)
			must(t, merge(s.synopses[0], s.synopses[0]))
			countInto(exact, e)
			s.verify(exact)
		}
	})
}

func TestMergingInventsNoError(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		s := newShards(t, a, config(0.1), 1)
		for i := range 5 {
			s.absorb(weighted(fmt.Sprint(i), 500))
		}
		p := s.query(sketches.Query{})
		for _, row := range p.Rows {
			if row.Lower != 1000 || row.Upper != 1000 {
				t.Errorf("got %+v, want exactly 1000", row)
			}
		}
		if len(p.Rows) != 5 || p.Unlisted != 0 {
			t.Errorf("got %+v", p)
		}
	})
}

func TestHugeNewKeyIsFirstWhateverTheOrder(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		for _, way := range []string{"applied", "merged in", "merged into"} {
			full, huge := newShards(t, a, config(0.01), 1), newShards(t, a, config(0.01), 1)
			for i := range 5 {
				full.add(distinct(250*(i/3), 250*(i/3+1), 3))
			}
			huge.add(weighted("huge", 1e15))
			switch way {
			case "applied":
				full.add(weighted("huge", 1e15))
			case "merged in":
				must(t, merge(full.synopses[0], huge.synopses[0]))
			default:
				must(t, merge(huge.synopses[0], full.synopses[0]))
				full = huge
			}
			if rows := full.query(sketches.Query{K: 1}).Rows; len(rows) != 1 || rows[0].Key != "huge" || rows[0].Lower != 1e15 {
				t.Errorf("%s: got %+v", way, rows)
			}
		}
	})
}

func TestOddKeysAndBorrowedBytes(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		exact := map[string]int64{"": 3, "\x00": 2, "\x00\x00": 4, "none": 0, string(make([]byte, sketches.MaxKeyLen)): 1}
		s, b := newShards(t, a, config(0.01), 2), edge.New(a, config(0.01))
		for key, weight := range exact {
			e := weighted(key, weight)
			must(t, b.Add(e))
			copy(e.Data, "overwritten")
		}
		s.send(b.Flush())
		copy(s.part.Data, "overwritten")
		s.verify(exact)
		s.restart()
		s.verify(exact)
		if rows := s.query(sketches.Query{K: math.MaxInt32}).Rows; len(rows) != 4 {
			t.Errorf("%d rows, want the four keys that weigh something", len(rows))
		}
	})
}

func TestRefusalsChangeNothing(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		c := config(0.5)
		batch := func(e *sketches.Events) *sketches.Batch {
			b := edge.New(deleting(), c)
			must(t, b.Add(e))
			return b.Flush()
		}
		all := newShards(t, a, c, 1)
		exact := map[string]int64{}
		for i := range 40 {
			e := weighted(fmt.Sprint(i), math.MaxInt64/40)
			all.add(e)
			countInto(exact, e)
		}
		all.verify(exact)
		s, before := all.synopses[0], saved(t, all.synopses[0])
		refused := func(err, want error) {
			t.Helper()
			if err == nil || want != nil && !errors.Is(err, want) || !bytes.Equal(saved(t, s), before) {
				t.Errorf("got %v, want %v and no change", err, want)
			}
		}
		refused(s.Apply(batch(weighted("a", 40))), sketches.ErrOverflow)
		refused(merge(s, s), sketches.ErrOverflow)
		refused(s.Apply(batch(weighted("a", -1))), sketches.ErrNoDeletes)
		refused(s.Apply(&sketches.Batch{Events: *weighted("a", 1)}), sketches.ErrCorrupt)
		refused(s.Apply(&sketches.Batch{Floor: math.MaxInt64}), nil)
		refused(merge(s, newShards(t, a, config(0.1), 1).synopses[0]), nil)
		refused(merge(s, newShards(t, a, c, 2).synopses[0]), nil)
		refused(s.Load(bytes.NewReader(saved(t, newShards(t, a, config(0.1), 1).synopses[0]))), sketches.ErrCorrupt)
		for n := 0; n < len(before); n += 7 {
			refused(s.Load(bytes.NewReader(before[:n])), sketches.ErrCorrupt)
		}
		s = newShards(t, a, c, 2).synopses[0]
		before = saved(t, s)
		refused(s.Apply(batch(distinct(0, 50, 2))), sketches.ErrCorrupt)
	})
}

func TestEvictedKeysDoNotLeak(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		for _, weight := range []int64{1, 0} {
			s := newShards(t, a, config(0.01), 1)
			var early int64
			for i := range 500 {
				e := distinct(100*i, 100*i+100, 200)
				for range e.Len() {
					e.Weights = append(e.Weights, weight)
				}
				s.add(e)
				if i == 20 {
					early = s.synopses[0].Size()
				}
			}
			if size := s.synopses[0].Size(); size > early || size > 200<<10 {
				t.Errorf("weight %d: grew from %d to %d bytes", weight, early, size)
			}
		}
	})
}

func TestNearlyEmptyStreamsAreSmall(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		s := newShards(t, a, config(1e-7), 8)
		s.add(distinct(0, 16, 12))
		for _, synopsis := range s.synopses {
			if synopsis.Size() > 2<<10 {
				t.Errorf("%d bytes for a few keys", synopsis.Size())
			}
		}
	})
}
