package coordinator

import (
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/sketches"
)

// dated is n keys, each at the time that at gives for its number.
func dated(name string, n int, at func(i int) int64) *write {
	w := request(name, "k", n, 1)
	for i := range n {
		w.blocks[0].Clocks = append(w.blocks[0].Clocks, at(i))
	}
	return w
}

func TestRetryAcrossASplitHearsOfEachLateRecordOnce(t *testing.T) {
	r := newRig(t)
	if s := r.create(0, "s", sketches.Config{Window: sketches.Window{Duration: time.Hour}}); !s.Config.Spread {
		t.Fatal("a new time window is not cut by key")
	}
	now := time.Now().UnixMilli()
	w := dated("id", 300, func(i int) int64 { return now + []int64{0, -1e9, 1e9}[i%3] })
	for try := range 3 {
		if try == 1 {
			r.Split(0)
		}
		result, err := r.send(r.Context(), try%2, w)
		if want := (sketches.Missed{Late: 100, Future: 100}); err != nil || result.Missed != want {
			t.Fatalf("try %d missed %+v, want %+v; error %v", try, result.Missed, want, err)
		}
		r.expectTotal(try, 100)
	}
}

func TestLiveWindowTakesNoHistoryOnAnyShard(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Window: sketches.Window{Duration: time.Hour}})
	r.ingest(0, request("", "live", 1, 1))
	for node := range 2 {
		if result, err := r.send(r.Context(), node, dated("", 100, func(int) int64 { return 1e12 })); err != nil || result.Missed.Late != 100 {
			t.Fatalf("node %d: %+v, %v", node, result, err)
		}
	}
	r.expectTotal(2, 1)
}

// A node that took the retry for a second record would think the window live. It would
// then spare most shards the replay's next batches, and they would fall behind.
func TestRetryOfAStrayRecordLeavesAReplayOnOneClock(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Window: sketches.Window{Duration: time.Hour}})
	const start, minute = 1e12, 60_000
	at := func(time int64) func(int) int64 { return func(int) int64 { return time } }
	r.ingest(0, dated("", 100, at(start)))
	stray := dated("stray", 1, at(time.Now().UnixMilli()))
	r.ingest(0, stray)
	r.ingest(0, stray)
	r.ingest(0, dated("", 1, at(start+50*minute)))
	if result, err := r.send(r.Context(), 1, dated("", 100, at(start-20*minute))); err != nil || result.Missed.Late != 100 {
		t.Fatalf("of 100 records from before the window: %+v, %v", result, err)
	}
}

func TestEarlierQueriesMakeRoomForAView(t *testing.T) {
	var h heldViews
	v := func(int64) (sketches.Partial, error) { return sketches.Partial{}, nil }
	const queries, shards = 1000, 8
	for ticket := range uint64(queries) {
		for id := range raftlog.GroupID(shards) {
			h.keep(ticket, id, v)
		}
		if h.find(ticket, 0) == nil || h.find(ticket/8*8, shards-1) == nil {
			t.Fatalf("query %d, or one just before it, has no view for its next round", ticket)
		}
	}
	if h.find(queries-2-maxHeld/shards, 0) != nil {
		t.Error("more views are held than maxHeld allows")
	}
}

func TestQueriesSettleDuringAReplay(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Window: sketches.Window{Duration: time.Hour}})
	const keys, start, step = 50, 1e12, 5_000_000
	send := func(batch int64) error {
		_, err := r.send(r.Context(), 0, dated("", keys, func(int) int64 { return start + batch*step }))
		return err
	}
	must(t, send(0))
	done := make(chan error, 1)
	go func() {
		var err error
		for batch := int64(1); batch < 150 && err == nil; batch++ {
			err = send(batch)
		}
		done <- err
	}()
	// Each batch empties the window, so an answer that mixed two spans would have a key twice, or too many.
	for node := 0; len(done) == 0; node++ {
		a, err := r.query(node%3, sketches.Query{K: 2 * keys}, false)
		if err != nil || a.Total == 0 || a.Total > keys || int(a.Total) != len(a.Items) || (a.Window.To-start)%step != 0 {
			t.Fatalf("got %+v in %+v; error %v", a, a.Window, err)
		}
	}
	must(t, <-done)
	r.expectTotal(1, keys)
}
