package coordinator

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/test/stalecluster"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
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
		r.ingest(round%stalecluster.Size, &write{blocks: []*sketches.Events{&e}})
		b := edge.New(algorithm, config)
		must(t, b.Add(&e))
		must(t, alone.Apply(b.Flush()))
		if round == 4 {
			r.Split(2)
		}
	}
	want, err := alone.Query(sketches.Query{})
	must(t, err)
	for i, c := range r.nodes {
		s, err := c.Find(r.Context(), "s", false)
		must(t, err)
		got, _, err := c.gather(r.Context(), s, sketches.Query{}, false, c.cfg.Memory.NewClaim())
		if err != nil || len(want.Cells) == 0 || !slices.Equal(got.Cells, want.Cells) || got.Total != want.Total {
			t.Errorf("node %d: %d cells and total %d (%v) differ from %d and %d", i, len(got.Cells), got.Total, err, len(want.Cells), want.Total)
		}
	}
}

func TestAnotherBodyUnderOneNameCountsNowhere(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	for i := range 10 {
		name := fmt.Sprint("id", i)
		r.ingest(i%stalecluster.Size, request(name, name, 1, 1))
		r.refuse((i+1)%stalecluster.Size, request(name, "other", 100, 1), rpc.Conflict, "nothing of this body")
	}
	r.expectTotal(0, 10)
}

func TestRetriesAcrossSplitsCountOnce(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	requests := []*write{request("", "k", 200, 1)}
	requests[0].id.Sequence.Session = 7
	for i := range 12 {
		requests = append(requests, request(fmt.Sprint("id", i), "k", 200, 1))
	}
	for i, req := range requests[:7] {
		r.ingest(i%stalecluster.Size, req)
	}
	// Node 1 sends during the splits; nodes 2 and 3 find them done.
	var wg sync.WaitGroup
	for _, req := range append(slices.Clone(requests[:10]), request("", "k", 200, 1)) {
		wg.Go(func() {
			if n, err := r.send(r.Context(), 1, req); n.Events != 200 || err != nil {
				t.Errorf("accepted %d, %v", n, err)
			}
		})
	}
	for _, i := range []int{5, 3, 1, 0, 0} {
		r.Split(i)
	}
	wg.Wait()
	for _, req := range slices.Backward(requests) {
		r.ingest(2, req)
	}
	r.expectTotal(3, 14*200)
}

func TestJobsAndDropsFollowSplits(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	record := func(node int, j shard.Job) shard.Job {
		t.Helper()
		s, err := r.nodes[node].Find(r.Context(), "s", false)
		must(t, err)
		stored, expired, err := r.nodes[node].RecordJob(r.Context(), s, "nightly", j)
		if must(t, err); expired {
			t.Errorf("node %d: the job has expired", node)
		}
		return stored
	}
	first := record(1, shard.Job{Plan: []byte("first")})
	record(2, shard.Job{Plan: []byte("first")})
	record(3, shard.Job{Plan: []byte("first")})
	// Every shard is split, and one child again. Nodes 1 to 3 hear nothing of it.
	for _, i := range []int{5, 4, 3, 2, 1, 0, 0} {
		r.Split(i)
	}
	if got := record(1, shard.Job{Plan: []byte("second")}); !reflect.DeepEqual(got, first) {
		t.Errorf("the job is %+v after the splits, and was %+v", got, first)
	}
	if got := record(2, shard.Job{Plan: []byte("first"), Done: true}); !got.Done || got.Since != first.Since {
		t.Errorf("the finished job is %+v, and began as %+v", got, first)
	}
	stale := r.Nodes[3].Directory.State()
	outcomes := r.nodes[3].broadcast(r.Context(), stale.Shards, shard.RetainCommand(stale.LastStreamID, nil))
	if len(stale.Shards) != 6 || len(outcomes) != 13 || slices.ContainsFunc(outcomes, func(o outcome) bool { return o.err != nil }) {
		t.Errorf("a command for %d shards had the outcomes %+v; want 13 without an error", len(stale.Shards), outcomes)
	}
	if _, err := r.query(0, sketches.Query{}, false); !errors.Is(err, shard.ErrDropped) {
		t.Errorf("after the drop reached the children: %v", err)
	}
}

func TestMissingShards(t *testing.T) {
	r := newRig(t)
	config := r.create(1, "s", sketches.Config{}).Config
	r.ingest(1, request("", "k", 100, 1))
	var reachable int64
	for i := range 100 {
		slot := sketches.SlotOf(sketches.Hash(fmt.Append(nil, "k", i), config.Seed))
		for _, s := range r.nodes[0].cfg.Directory.State().Shards {
			if s.Slots.Has(slot) && s.Place.Leader != stalecluster.NodeID(3) {
				reachable++
			}
		}
	}
	r.Nodes[3].Stop()
	refused := make(chan error, 1)
	go func() {
		_, err := r.query(1, sketches.Query{}, false)
		refused <- err
	}()
	a, err := r.query(2, sketches.Query{}, true)
	expectError(t, <-refused, rpc.Unavailable, "shards 3, 6")
	if err != nil || a.Complete || a.Total != reachable || !slices.Equal(a.MissingShards, []uint64{3, 6}) ||
		!strings.Contains(strings.Join(a.Warnings, "\n"), "shards 3, 6") || len(a.Items) == 0 || a.Items[0].Certain {
		t.Errorf("got %+v, %v; want a total of %d without shards 3 and 6", a, err, reachable)
	}

	for name, hint := range map[string]string{"": "a retry would count those again", "id": "nothing was counted|a retry with the same id"} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		_, err := r.send(ctx, 1, request(name, "k", 100, 1))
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

func TestAQueryWithAnUnknownFieldIsRefused(t *testing.T) {
	r := newRig(t)
	s := r.create(0, "s", sketches.Config{})
	type laterQuery struct {
		K     int
		Later string
	}
	type laterRequest struct {
		Stream uint64
		Config sketches.Config
		Query  laterQuery
	}
	ask := func(q laterQuery) error {
		method := rpc.Method[laterRequest, readReply]{Name: readShards.Name}
		_, err := method.Call(r.Context(), r.Nodes[0].Endpoint, stalecluster.NodeID(1), &laterRequest{s.ID, s.Config, q})
		return err
	}
	must(t, ask(laterQuery{K: 1}))
	if err := ask(laterQuery{K: 1, Later: "x"}); rpc.CodeOf(err) != rpc.Invalid || !strings.Contains(err.Error(), "upgrade this node") {
		t.Errorf("got %v", err)
	}
}
