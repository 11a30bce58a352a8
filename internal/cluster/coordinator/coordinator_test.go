package coordinator

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func TestSummedTableEqualsOneProcess(t *testing.T) {
	r := newRig(t)
	algorithm, config, err := catalog.Resolve(r.create(0, "s", sketches.Config{Algorithm: "hcount", Epsilon: 0.001}).Config)
	must(t, err)
	alone := algorithm.New(config, sketches.Home{Slots: sketches.AllSlots()})
	rng := rand.New(rand.NewPCG(1, 2))
	for round := range 8 {
		var e sketches.Events
		for range 2000 {
			key := fmt.Append(nil, rng.IntN(1+rng.IntN(5000)))
			if e.Append(key, 1+rng.Int64N(1<<20)); rng.IntN(3) == 0 {
				e.Append(key, -1)
			}
		}
		r.ingest(round%rigNodes, &Request{Stream: "s", Fill: func(l *Load) error { return l.Add(&e) }})
		b := edge.New(algorithm, config)
		must(t, b.Add(&e))
		must(t, alone.Apply(b.Flush()))
		if round == 4 {
			r.split(2)
		}
	}
	want, err := alone.Query(sketches.Query{})
	must(t, err)
	for i, c := range r.nodes {
		s, err := c.find(r.ctx(), "s", false)
		must(t, err)
		got, _, err := c.gather(r.ctx(), s, sketches.Query{}, false)
		if err != nil || len(want.Cells) == 0 || !slices.Equal(got.Cells, want.Cells) || got.Total != want.Total {
			t.Errorf("node %d: %d cells and total %d (%v) differ from %d and %d", i, len(got.Cells), got.Total, err, len(want.Cells), want.Total)
		}
	}
}

func TestStaleNodeFollowsDropAndCreate(t *testing.T) {
	r := newRig(t)
	old := r.create(0, "s", sketches.Config{})
	for node := range rigNodes {
		r.ingest(node, request("id", "k", 100, 1))
	}
	must(t, r.nodes[0].Drop(r.ctx(), "s", old.ID))
	r.refuse(1, request("", "k", 1, 1), rpc.NotFound, "nothing was counted")
	r.create(0, "s", sketches.Config{Algorithm: "hcount", Epsilon: 0.01})
	expectError(t, r.nodes[0].Drop(r.ctx(), "s", old.ID), rpc.Conflict, "made anew")

	r.ingest(1, request("id", "k", 100, 2))
	r.ingest(2, request("", "k", 100, -1)) // which the stream that it knows cannot take
	r.expectTotal(3, 100)
	pinned := request("", "k", 1, 1)
	pinned.StreamID = old.ID
	r.refuse(3, pinned, rpc.Conflict, "made anew")
}

func TestCreateFinishesAnUnfinishedDrop(t *testing.T) {
	r := newRig(t)
	old := r.create(1, "s", sketches.Config{})
	_, err := r.nodes[0].cfg.Directory.DropStream(r.ctx(), old.ID)
	must(t, err)
	r.create(2, "s", sketches.Config{})
	if s, _ := r.nodes[1].cfg.Directory.State().Stream("s"); s.ID != old.ID {
		t.Fatal("node 1 is not stale")
	}
	r.ingest(1, request("", "k", 100, 1))
	r.expectTotal(2, 100)
}

func TestIngestAndQueryNeedNoMetadata(t *testing.T) {
	r := newRig(t)
	r.create(1, "s", sketches.Config{})
	r.stop[0]()
	r.ingest(1, request("id", "k", 100, 1))
	r.expectTotal(1, 100)
}

func TestAnotherBodyUnderOneNameCountsNowhere(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	for i := range 10 {
		name := fmt.Sprint("id", i)
		r.ingest(i%rigNodes, request(name, name, 1, 1))
		r.refuse((i+1)%rigNodes, request(name, "other", 100, 1), rpc.Conflict, "nothing of this body")
	}
	r.expectTotal(0, 10)
}

func TestRetriesAcrossSplitsCountOnce(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	requests := []*Request{request("", "k", 200, 1)}
	requests[0].Sequence.Session = 7
	for i := range 12 {
		requests = append(requests, request(fmt.Sprint("id", i), "k", 200, 1))
	}
	for i, req := range requests[:7] {
		r.ingest(i%rigNodes, req)
	}
	// Node 1 sends during the splits; nodes 2 and 3 find them done.
	var wg sync.WaitGroup
	for _, req := range append(slices.Clone(requests[:10]), request("", "k", 200, 1)) {
		wg.Go(func() {
			if n, err := r.nodes[1].Ingest(r.ctx(), req); n.Events != 200 || err != nil {
				t.Errorf("accepted %d, %v", n, err)
			}
		})
	}
	for _, i := range []int{5, 3, 1, 0, 0} {
		r.split(i)
	}
	wg.Wait()
	for _, req := range slices.Backward(requests) {
		r.ingest(2, req)
	}
	r.expectTotal(3, 14*200)
}

func TestMissingShards(t *testing.T) {
	r := newRig(t)
	config := r.create(1, "s", sketches.Config{}).Config
	r.ingest(1, request("", "k", 100, 1))
	var reachable int64
	for i := range 100 {
		slot := sketches.SlotOf(sketches.Hash(fmt.Append(nil, "k", i), config.Seed))
		for _, s := range r.nodes[0].cfg.Directory.State().Shards {
			if s.Slots.Has(slot) && s.Place.Leader != nodeID(3) {
				reachable++
			}
		}
	}
	r.stop[3]()
	refused := make(chan error, 1)
	go func() {
		_, err := r.nodes[1].Query(r.ctx(), "s", sketches.Query{}, false)
		refused <- err
	}()
	a, err := r.nodes[2].Query(r.ctx(), "s", sketches.Query{}, true)
	expectError(t, <-refused, rpc.Unavailable, "shards 3, 6")
	if err != nil || a.Complete || a.Total != reachable || !slices.Equal(a.MissingShards, []uint64{3, 6}) ||
		!strings.Contains(strings.Join(a.Warnings, "\n"), "shards 3, 6") || len(a.Items) == 0 || a.Items[0].Certain {
		t.Errorf("got %+v, %v; want a total of %d without shards 3 and 6", a, err, reachable)
	}

	for name, hint := range map[string]string{"": "a retry would count those again", "id": "nothing was counted|a retry with the same id"} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		_, err := r.nodes[1].Ingest(ctx, request(name, "k", 100, 1))
		cancel()
		if rpc.CodeOf(err) != rpc.Unavailable || !slices.ContainsFunc(strings.Split(hint, "|"), func(h string) bool { return strings.Contains(err.Error(), h) }) {
			t.Errorf("ingest named %q: %v", name, err)
		}
	}
}

func TestOverflowIsRefusedWhole(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	const each = 1 << 56
	first := request("id", "k", 100, each)
	r.ingest(0, first)
	r.ingest(1, first) // The total holds it already; it is not added to it.
	r.refuse(2, request("", "other", 28, each), rpc.Invalid, "nothing was counted")
	r.refuse(2, request("new", "other", 28, each), rpc.Invalid, "2^63-1")
	r.refuse(2, request("", "other", 200, each), rpc.Invalid, "2^63-1")
	r.expectTotal(3, 100*each)

	r.ingest(1, request("", "rest", 1, math.MaxInt64-100*each-50))
	r.refuse(1, request("", "light", 51, 1), rpc.Invalid, "nothing was counted")
	r.ingest(1, request("", "light", 50, 1))
	r.expectTotal(3, math.MaxInt64)
}

func TestSequencerKnowsTheOldestInFlight(t *testing.T) {
	s := newSequencer()
	first, second, third := s.begin(), s.begin(), s.begin()
	s.end(second)
	if q := s.begin(); q.Oldest != first.Seq || q.Seq != third.Seq+1 {
		t.Errorf("got %+v while %d is in flight", q, first.Seq)
	}
	s.end(first)
	if q := s.begin(); q.Oldest != third.Seq {
		t.Errorf("got %+v while %d is the oldest", q, third.Seq)
	}
}

func FuzzCells(f *testing.F) {
	for _, cells := range [][]int64{{0}, {0, 0, 0, 5, -1, 0, math.MinInt64, math.MaxInt64, 0, 0}, make([]int64, 1000)} {
		packed := packCells(cells)
		if got, err := unpackCells(packed, 1000); err != nil || !slices.Equal(got, cells) || len(packed) > 32 {
			f.Fatalf("%v came back from %d bytes as %v, %v", cells, len(packed), got, err)
		}
		f.Add(packed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		cells, err := unpackCells(data, 1000)
		if again, _ := unpackCells(packCells(cells), 1000); err == nil && !slices.Equal(again, cells) {
			t.Fatalf("%v came back as %v", cells, again)
		}
	})
}
