package edge_test

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
	"github.com/hhcluster/hhcluster/sketches/lossy"
)

// The tests of this file and of cases_test.go follow events through a builder
// into frequent and lossy, which share its table.

func eachAlgorithm(t *testing.T, test func(*testing.T, sketches.Algorithm)) {
	for _, a := range []sketches.Algorithm{frequent.Algorithm(), lossy.Algorithm()} {
		t.Run(a.Name, func(t *testing.T) { test(t, a) })
	}
}

func merge(into, other sketches.Synopsis) error {
	if f, ok := into.(*frequent.Synopsis); ok {
		return f.Merge(other.(*frequent.Synopsis))
	}
	return into.(*lossy.Synopsis).Merge(other.(*lossy.Synopsis))
}

func saved(t testing.TB, s sketches.Synopsis) []byte {
	var out bytes.Buffer
	must(t, s.Save(&out))
	return out.Bytes()
}

func (s *shards) add(e *sketches.Events) {
	b := edge.New(s.algorithm, s.config)
	must(s.t, b.Add(e))
	batch := b.Flush()
	must(s.t, edge.Check(s.algorithm, s.config, batch))
	s.send(batch)
}

func (s *shards) copyOf(i int) sketches.Synopsis {
	loaded := s.algorithm.New(s.config, sketches.Home{Slots: s.ranges[i]})
	must(s.t, loaded.Load(bytes.NewReader(saved(s.t, s.synopses[i]))))
	return loaded
}

func (s *shards) restart() {
	for i := range s.synopses {
		s.synopses[i] = s.copyOf(i)
	}
}

func (s *shards) split(i int) {
	r, second := s.ranges[i], s.copyOf(i)
	middle := (r.Start + r.End) / 2
	s.ranges = slices.Replace(s.ranges, i, i+1, sketches.Range{Start: r.Start, End: middle}, sketches.Range{Start: middle, End: r.End})
	s.synopses = slices.Insert(s.synopses, i+1, second)
	must(s.t, s.synopses[i].Narrow(s.ranges[i]))
	must(s.t, second.Narrow(s.ranges[i+1]))
}

// absorb merges in new synopses of e, which arrives in two batches.
func (s *shards) absorb(e *sketches.Events) {
	other := &shards{t: s.t, algorithm: s.algorithm, config: s.config, ranges: s.ranges}
	for _, r := range s.ranges {
		other.synopses = append(other.synopses, s.algorithm.New(s.config, sketches.Home{Slots: r}))
	}
	other.add(e)
	other.add(e)
	for i := range s.synopses {
		must(s.t, merge(s.synopses[i], other.synopses[i]))
	}
}

func (s *shards) query(q sketches.Query) sketches.Partial {
	var all sketches.Partial
	for _, synopsis := range s.synopses {
		p, err := synopsis.Query(q)
		must(s.t, err)
		all.Total, all.Unlisted, all.Rows = all.Total+p.Total, max(all.Unlisted, p.Unlisted), append(all.Rows, p.Rows...)
	}
	return all
}

// verify holds every bound to the exact counts, and to εN.
func (s *shards) verify(exact map[string]int64) {
	s.t.Helper()
	var total int64
	for _, count := range exact {
		total += count
	}
	allowed := int64(s.config.Epsilon * float64(total))
	for _, q := range []sketches.Query{{K: 3}, {MinCount: 1}, {Keys: append(slices.Collect(maps.Keys(exact)), "never seen")}} {
		p, listed := s.query(q), map[string]bool{}
		if p.Total != total || q.K == 0 && p.Unlisted > allowed {
			s.t.Fatalf("total %d and unlisted %d, want %d and at most %d", p.Total, p.Unlisted, total, allowed)
		}
		for _, row := range p.Rows {
			count := exact[row.Key]
			if count < row.Lower || count > row.Upper || row.Count != row.Lower || row.Upper-row.Lower > allowed || listed[row.Key] {
				s.t.Fatalf("%+v for a count of %d, with εN = %d", row, count, allowed)
			}
			listed[row.Key] = true
		}
		for key, count := range exact {
			if !listed[key] && (count > p.Unlisted || len(q.Keys) > 0) {
				s.t.Fatalf("%q weighs %d and is not listed; unlisted is %d", key, count, p.Unlisted)
			}
		}
	}
}

func countInto(exact map[string]int64, e *sketches.Events) {
	for i := range e.Len() {
		exact[string(e.Key(i))] += e.Weight(i)
	}
}

func randomEvents(r *rand.Rand) *sketches.Events {
	var e sketches.Events
	universe, offset, skew := 1+r.Float64()*1000, r.IntN(3)*100, 1+r.Float64()*5
	heaviest := []int64{0, 0, 3, 1000, 1 << 40}[r.IntN(5)]
	for range r.IntN(1 << r.IntN(12)) {
		rank, weight := offset+int(universe*math.Pow(r.Float64(), skew)), int64(1)
		if heaviest > 0 {
			weight = r.Int64N(heaviest)
		}
		e.Append(fmt.Appendf(nil, "%0*d", rank%24, rank), weight)
	}
	return &e
}

// Two replicas live through one random history, and one of them also restarts.
func TestAgainstExactCounts(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		for seed := range uint64(40) {
			r := rand.New(rand.NewPCG(seed, 0))
			c := sketches.Config{Epsilon: []float64{0.9, 0.3, 0.05, 0.013}[seed%4], Seed: seed}
			n := 1 + r.IntN(3)
			steady, restarted := newShards(t, a, c, n), newShards(t, a, c, n)
			exact := map[string]int64{}
			for range 20 {
				e, step, shard := randomEvents(r), r.IntN(10), r.IntN(len(steady.ranges))
				for _, s := range []*shards{steady, restarted} {
					if step == 0 {
						s.absorb(e)
						continue
					}
					if step == 1 && s.ranges[shard].Len() > 1 {
						s.split(shard)
					}
					s.add(e)
				}
				if countInto(exact, e); step == 0 {
					countInto(exact, e)
				}
				restarted.restart()
				for i := range steady.synopses {
					if !bytes.Equal(saved(t, steady.synopses[i]), saved(t, restarted.synopses[i])) {
						t.Fatalf("seed %d: the replicas of shard %d differ", seed, i)
					}
				}
				steady.verify(exact)
			}
		}
	})
}
