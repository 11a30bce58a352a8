package coordinator

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/test/stalecluster"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// baskets is a request of one basket for each text of items.
func baskets(name string, weight int64, texts ...string) *write {
	var e sketches.Events
	for _, text := range texts {
		var items [][]byte
		for item := range strings.FieldsSeq(text) {
			items = append(items, []byte(item))
		}
		e.Append(sketches.AppendTuple(nil, items...), weight)
	}
	return &write{RequestID{Name: name, Digest: sketches.Hash(e.Data, 0)}, []*sketches.Events{&e}}
}

// With so little memory each walk writes its trie to a scratch file, and there it is held.
func TestMiningHoldsUpOnlyItsOwnStream(t *testing.T) {
	r := newRig(t)
	gate := make(stalecluster.GatedDisk)
	open := sync.OnceFunc(func() { close(gate) })
	defer open()
	for _, n := range r.Nodes[1:] {
		for _, own := range n.Replicas.Running() {
			own.Shard.UseScratch(gate)
		}
	}
	r.create(0, "s", sketches.Config{Algorithm: "itemsets", Memory: 1 << 10, MaxSize: 2})
	r.create(0, "other", sketches.Config{})
	s, err := r.nodes[0].Find(r.Context(), "s", false)
	must(t, err)
	other, err := r.nodes[0].Find(r.Context(), "other", false)
	must(t, err)

	var texts []string
	for i := range 200 {
		texts = append(texts, fmt.Sprint("a", i, " b", i))
	}
	var sent int64
	var refused *write
	for refused == nil {
		w := baskets(fmt.Sprint("batch", sent), 1, texts...)
		if _, err := r.send(r.Context(), 0, w); err != nil {
			expectError(t, err, rpc.Overloaded, `stream "s" is still working through its earlier batches`)
			if refused = w; admission.Reason(err) != admission.Backlog {
				t.Errorf("the reason is %q", admission.Reason(err))
			}
		}
		sent += 200
		time.Sleep(100 * time.Millisecond) // A backlog also fills by age, so a slow sender reaches that soonest.
	}

	// A write with no id, queries and snapshots all wait for the gate.
	var waiting sync.WaitGroup
	background := func(f func() error) {
		waiting.Go(func() {
			if err := f(); err != nil {
				t.Error(err)
			}
		})
	}
	background(func() error { _, err := r.send(r.Context(), 0, baskets("", 1, "a b")); return err })
	for range cap(r.nodes[0].reading) + 1 {
		background(func() error { _, err := r.query(0, sketches.Query{}, false); return err })
	}
	for _, n := range r.Nodes[1:] {
		background(func() error { return n.Host.Compact(true) })
	}
	for i := range int64(20) {
		l := r.nodes[0].NewLoad(other, RequestID{})
		must(t, l.Add(request("", "k", 100, 1).blocks[0]))
		must(t, l.Flush())
		_, err := r.nodes[0].Send(r.Context(), l)
		must(t, err)
		if a, err := r.nodes[0].Query(r.Context(), other, sketches.Query{}, false, r.nodes[0].cfg.Memory.NewClaim()); err != nil || a.Total != 100*(i+1) {
			t.Fatalf("the other stream has %d events, %v", a.Total, err)
		}
	}

	s.pushback.mu.Lock()
	s.pushback.first = s.pushback.first.Add(-reportAfter)
	s.pushback.mu.Unlock()
	if p := r.nodes[0].HeldBack(); len(p) != 1 || !strings.Contains(p[0], `stream "s" have been held back`) || !strings.Contains(p[0], "--epsilon") {
		t.Errorf("the problems are %q", p)
	}
	if lasted := s.pushback.lasted(time.Now().Add(2 * calmAfter)); lasted != 0 {
		t.Errorf("after a calm the push-back has lasted %v", lasted)
	}
	open()
	waiting.Wait()
	r.ingest(0, refused)
	r.expectTotal(0, sent+1)
}

// Shards must remember every number from a session's oldest unfinished one on.
func TestAHeldBackBatchIsNotInTheOtherStreamsSequence(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Algorithm: "itemsets"})
	r.ingest(0, baskets("", 1, "a b"))
	if next := r.nodes[0].numbers.begin(); next.Seq != 1 {
		t.Errorf("the node's sequence has come to %d", next.Seq)
	}
}

// The leader applies a batch and its answer is lost. The retry then meets a full backlog.
func TestARefusalAfterALostAnswerDoesNotSayThatNothingWasCounted(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Algorithm: "subwindows", Window: sketches.Window{Events: 100}})
	var first sync.Once
	for _, n := range r.Nodes[1:] {
		router.Method[[]byte, []byte]{Name: "propose", Bulk: true}.Handle(n.Router, func(ctx context.Context, leader *replica.Replica, command *[]byte) (*[]byte, error) {
			code := rpc.Overloaded
			first.Do(func() { _, _ = leader.Group.Propose(ctx, *command); code = rpc.Unavailable })
			return nil, rpc.Errorf(code, "no")
		})
	}
	w := request("", "k", 3, 1)
	w.id.Sequence.Session = 1
	r.refuse(0, w, rpc.Overloaded, "may have been counted")
	r.expectTotal(0, 3)
}
