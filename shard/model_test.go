package shard

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// pair is two replicas of a shard. Only the second is ever saved and loaded.
type pair struct{ steady, restarted *Shard }

// world sends batches the way a bad network would: parts come late, twice and
// out of order, while replicas restart and shards split.
type world struct {
	t      *testing.T
	rng    *rand.Rand
	stream *Definition
	shards []pair
	now    time.Duration
	// quota, if not zero, goes with most tries. The others are as a node sends
	// them that has not yet heard that the feature level rose.
	quota int

	exact    map[string]int64
	inFlight []sent
	ended    []sent
}

type sent struct {
	id     BatchID
	events []event
}

func (w *world) apply(p pair, command []byte) error {
	w.now += time.Duration(w.rng.IntN(300)-100) * time.Millisecond
	first, second := p.steady.Apply(at(w.now), command), p.restarted.Apply(at(w.now), command)
	if !slices.Equal(first, second) {
		w.t.Fatalf("the replicas' results differ: %q and %q", first, second)
	}
	return Outcome(first)
}

func (w *world) deliver(b sent, p pair) error {
	if w.quota > 0 && w.rng.IntN(4) > 0 {
		b.id.Quota = w.quota
	}
	return w.apply(p, WriteCommand(w.stream, b.id, part(w.t, w.stream, p.steady.Slots(), b.events...)))
}

func (w *world) begin(seq uint64) {
	b := sent{id: numbered(1, seq, seq)}
	for _, other := range w.inFlight {
		if other.id.Name.IsZero() {
			b.id.Sequence.Oldest = min(b.id.Sequence.Oldest, other.id.Sequence.Seq)
		}
	}
	if w.rng.IntN(2) == 0 {
		b.id = named(seq, w.rng.Uint64())
	}
	for range 1 + w.rng.IntN(20) {
		e := event{fmt.Sprint(w.rng.IntN(1 + w.rng.IntN(400))), w.rng.Int64N(5)}
		b.events = append(b.events, e)
		w.exact[e.key] += e.weight
	}
	w.inFlight = append(w.inFlight, b)
}

func (w *world) end(i int) {
	for _, p := range w.shards {
		if err := w.deliver(w.inFlight[i], p); err != nil {
			w.t.Fatal(err)
		}
	}
	w.ended = append(w.ended, w.inFlight[i])
	w.inFlight = slices.Delete(w.inFlight, i, i+1)
}

func (w *world) split(i int) {
	parent := w.shards[i]
	r := parent.steady.Slots()
	if err := w.apply(parent, SealCommand()); err != nil {
		w.t.Fatal(err)
	}
	middle := r.Start + r.Len()/2
	w.shards = slices.Delete(w.shards, i, i+1)
	for _, half := range []sketches.Range{{Start: r.Start, End: middle}, {Start: middle, End: r.End}} {
		steady, err1 := parent.steady.Child(half)
		restarted, err2 := parent.restarted.Child(half)
		if err1 != nil || err2 != nil {
			w.t.Fatal(err1, err2)
		}
		w.shards = append(w.shards, pair{steady, restarted})
	}
}

// restore moves every shard to a new cluster, where the stream has another id.
func (w *world) restore() {
	id := w.stream.id
	for i, from := range w.shards {
		slots := from.steady.Slots()
		w.shards[i] = pair{New(slots), New(slots)}
		if err := from.restarted.Transplant(slots, 5, id, []uint64{id}, func(command []byte) error { return w.apply(w.shards[i], command) }); err != nil {
			w.t.Fatal(err)
		}
	}
	w.stream = define(w.t, id+5, w.stream.config.Algorithm)
}

func (w *world) step(seq uint64) {
	i := w.rng.IntN(len(w.shards))
	switch n := w.rng.IntN(100); {
	case n < 25 || len(w.inFlight) == 0:
		w.begin(seq)
	case n < 45:
		w.end(w.rng.IntN(len(w.inFlight)))
	case n < 75:
		if err := w.deliver(w.inFlight[w.rng.IntN(len(w.inFlight))], w.shards[i]); err != nil {
			w.t.Fatal(err)
		}
	case n < 92 && len(w.ended) > 0:
		err := w.deliver(w.ended[w.rng.IntN(len(w.ended))], w.shards[i])
		if c := codeOf(err); c != codeOK && c != codeStale {
			w.t.Fatal(err)
		}
	case n < 98 || len(w.shards) > 5:
		w.shards[i].restarted = reload(w.t, w.shards[i].restarted)
	default:
		w.split(i)
	}
}

func (w *world) check() {
	var q sketches.Query
	var total int64
	for key, weight := range w.exact {
		q.Keys, total = append(q.Keys, key), total+weight
	}
	var parts []sketches.Partial
	for _, p := range w.shards {
		if p.steady.Digest() != p.restarted.Digest() {
			w.t.Fatalf("the replicas of %v differ", p.steady.Slots())
		}
		part, err := p.restarted.Query(w.stream, q)
		if err != nil {
			w.t.Fatal(err)
		}
		parts = append(parts, part)
	}
	all, err := merge.Partials(parts...)
	if err != nil {
		w.t.Fatal(err)
	}
	answer, err := merge.Finish(w.stream.config, q, all)
	if err != nil || !answer.Complete || answer.Total != total || len(answer.Items) != len(w.exact) {
		w.t.Fatalf("total %d in %d rows, %v; want %d in %d", answer.Total, len(answer.Items), err, total, len(w.exact))
	}
	for _, item := range answer.Items {
		if want := w.exact[item.Key]; want < item.Lower || want > item.Upper {
			w.t.Fatalf("%+v does not hold the true count %d", item, want)
		}
	}
}

func TestEveryBatchCountsOnce(t *testing.T) {
	for _, algorithm := range catalog.Names() {
		if algorithm == "subwindows" {
			continue // It forgets; TestWindowsCountOnce is for those that do.
		}
		for seed := range uint64(5) {
			t.Run(fmt.Sprint(algorithm, "/", seed), func(t *testing.T) {
				w := &world{
					t: t, rng: rand.New(rand.NewPCG(seed, 1)), stream: define(t, 1, algorithm), exact: map[string]int64{},
					shards: []pair{{New(sketches.AllSlots()), New(sketches.AllSlots())}},
				}
				for seq := range uint64(400) {
					if w.step(seq + 1); seq == 100*seed {
						w.quota = 1 << 20
					} else if seq == 250 {
						w.restore()
					}
				}
				for len(w.inFlight) > 0 {
					w.end(0)
				}
				w.check()
			})
		}
	}
}
