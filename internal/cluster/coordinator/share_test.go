package coordinator

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestSharedBatchesCountEachRequestOnce(t *testing.T) {
	r := newRig(t)
	r.create(1, "s", sketches.Config{})
	const clients, rounds = 16, 10
	var wg sync.WaitGroup
	for client := range clients {
		wg.Go(func() {
			// The last clients' requests grow too large to share halfway through.
			size, prefix := 1+client*200, fmt.Sprint("c", client, "-")
			for range rounds {
				block := request("", prefix, size, 1)
				twice := &write{blocks: slices.Concat(block.blocks, block.blocks)}
				if n, err := r.send(r.Context(), 1, twice); err != nil || n.Events != int64(2*size) {
					t.Errorf("%d of %d events were accepted: %v", n, 2*size, err)
				}
				// A load that is never sent, as when the rest of its body is bad, counts nowhere.
				if _, err := r.load(r.Context(), 1, block); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	r.expectTotal(2, 2*rounds*(clients+200*clients*(clients-1)/2))
	for client := range clients {
		a, err := r.query(2, sketches.Query{Keys: []string{fmt.Sprint("c", client, "-", client*200)}}, false)
		if must(t, err); a.Items[0].Lower > 2*rounds || a.Items[0].Upper < 2*rounds {
			t.Errorf("%+v does not hold %d", a.Items[0], 2*rounds)
		}
	}
}

func TestADeadShardHoldsUpNoOtherRequest(t *testing.T) {
	r := newRig(t)
	seed := r.create(1, "s", sketches.Config{}).Config.Seed
	prefixes := map[bool]string{}
	for i := 0; len(prefixes) < 2; i++ {
		slot := sketches.SlotOf(sketches.Hash(fmt.Append(nil, "k", i, "-0"), seed))
		shards := r.nodes[0].cfg.Directory.State().Shards
		prefixes[slices.ContainsFunc([]int{2, 5}, func(i int) bool { return shards[i].Slots.Has(slot) })] = fmt.Sprint("k", i, "-")
	}
	r.ingest(1, request("", prefixes[false], 1, 1))
	r.Nodes[3].Stop()
	stuck, release := context.WithCancel(r.Context())
	s, err := r.nodes[1].Find(stuck, "s", false)
	must(t, err)
	sent := func() *sharedBatch {
		s.sharing.mu.Lock()
		defer s.sharing.mu.Unlock()
		return s.sharing.sent
	}
	first, failed := sent(), make(chan error, 1)
	go func() {
		_, err := r.send(stuck, 1, request("", prefixes[true], 1, 1))
		failed <- err
	}()
	for attempt := 0; sent() == first; attempt++ {
		must(t, router.Pause(stuck, attempt))
	}
	r.ingest(1, request("", prefixes[false], 1, 1))
	r.ingest(1, request("", prefixes[false], 1, 1))
	if len(failed) > 0 {
		t.Error("the live shard's requests waited for the dead one's")
	}
	if release(); <-failed == nil {
		t.Error("a dead shard acknowledged")
	}
}

func TestABatchLingersForTheSendersOfTheLast(t *testing.T) {
	r := newRig(t)
	r.create(1, "s", sketches.Config{})
	s, err := r.nodes[1].Find(r.Context(), "s", false)
	must(t, err)
	if r.ingest(1, request("", "a", 1, 1)); s.sharing.expected != 1 {
		t.Fatalf("a lone sender would wait for %d", s.sharing.expected)
	}

	const senders = 5
	s.sharing.expected, s.sharing.lingerUntil = senders, time.Now().Add(time.Hour)
	var wg sync.WaitGroup
	for range senders {
		wg.Go(func() {
			if _, err := r.send(r.Context(), 1, request("", "a", 1, 1)); err != nil {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); s.sharing.sent.requests != senders {
		t.Errorf("the batch had %d requests of %d", s.sharing.sent.requests, senders)
	}

	// The others do not come back, and the one that does is not kept waiting for them.
	s.sharing.lingerUntil = time.Now().Add(maxLinger)
	r.ingest(1, request("", "a", 1, 1))
	r.expectTotal(2, senders+2)
}
