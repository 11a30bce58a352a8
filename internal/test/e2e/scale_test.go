package e2e_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

// underLoad runs change while a client writes to a stream and reads it back. The
// client must see no error, and each answer must be exact.
func underLoad(t *testing.T, nodes []*clustertest.Process, change func()) {
	t.Helper()
	c, err := client.New(addrs(nodes...), client.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	stream, _, err := c.CreateStream(t.Context(), "load", sketches.Config{})
	if err != nil {
		t.Fatal(err)
	}
	w, err := c.NewWriter(t.Context(), stream, client.WriterOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	var events sketches.Events
	for i := range 20 {
		events.Append(fmt.Append(nil, i), 1)
	}
	lane, done := w.NewLane(), make(chan struct{})
	round := func(n int64) error {
		if err := errors.Join(lane.Add(&events), w.Flush()); err != nil {
			return err
		}
		a, err := c.Top(t.Context(), "load", sketches.Query{K: 20})
		if err == nil && (a.Total != 20*n || len(a.Items) != 20 || a.Items[0].Upper != n || a.Items[19].Lower != n) {
			return fmt.Errorf("after %d batches the answer is %+v", n, a)
		}
		return err
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	defer close(done)
	wg.Go(func() {
		for n, last := int64(1), false; !last; n++ {
			select {
			case <-done:
				last = true
			case <-time.After(20 * time.Millisecond):
			}
			if err := round(n); err != nil {
				t.Error(err)
				return
			}
		}
	})
	change()
}

func postNamed(t *testing.T, node *clustertest.Process, stream, id, body string) {
	t.Helper()
	req, err := http.NewRequest(http.MethodPost, "http://"+node.Addr+"/v1/streams/"+stream+"/events", strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Idempotency-Key", id)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		t.Fatalf("posting to %s: %s", stream, resp.Status)
	}
}

func wantRefusal(t *testing.T, node *clustertest.Process, text string, args ...string) {
	t.Helper()
	if _, err := bin.Ctl(nil, append(args, "--addr", node.Addr)...); err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, want one with %q", err, text)
	}
}

func TestSplitTo256Shards(t *testing.T) {
	nodes := start(t, 3, "--shards", "2")
	exact := map[string]int64{}
	var body strings.Builder
	for i := range 20000 {
		key := fmt.Sprint(20000 / (1 + i*7919%20000))
		if i%2 == 0 {
			key = fmt.Sprint(100000 + i)
		}
		exact[key]++
		fmt.Fprintln(&body, key)
	}
	definitions := []string{
		"--algorithm frequent --epsilon 0.01", "--algorithm lossy --epsilon 0.01", "--algorithm hcount --epsilon 0.01 --confidence 0.999999",
	}
	for i, flags := range definitions {
		ctl(t, nodes[0], nil, append([]string{"create", fmt.Sprint("s", i)}, strings.Fields(flags)...)...)
		postNamed(t, nodes[0], fmt.Sprint("s", i), "once", body.String())
	}
	underLoad(t, nodes, func() { ctl(t, nodes[1], nil, "scale", "--shards", "256") })
	if status := clustertest.WaitHealthy(t, addrs(nodes...)...); len(status.Shards) != 256 {
		t.Errorf("there are %d shards", len(status.Shards))
	}
	for i, flags := range definitions {
		postNamed(t, nodes[2], fmt.Sprint("s", i), "once", body.String())
		a := top(t, nodes[1], fmt.Sprint("s", i))
		wantBounds(t, a, exact)
		if a.Total != 20000 || a.Items[0].Key != "1" || a.Items[0].Upper-a.Items[0].Lower > 200 {
			t.Errorf("%s: the total is %d, and the first row %+v", flags, a.Total, a.Items[0])
		}
	}
	wantRefusal(t, nodes[0], "split but not joined", "scale", "--shards", "8")
}

func TestTheNumberOfReplicasChangesLive(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "3", "--replicas", "1")
	wantRefusal(t, nodes[0], "--join", "scale", "--replicas", "4")
	underLoad(t, nodes, func() {
		for _, replicas := range []int{3, 2, 1, 2} {
			ctl(t, nodes[1], nil, "scale", "--replicas", fmt.Sprint(replicas))
			for _, n := range clustertest.WaitHealthy(t, addrs(nodes...)...).Nodes {
				if n.Replicas != replicas {
					t.Errorf("with %d replicas of 3 shards, node %s has %d", replicas, n.ID, n.Replicas)
				}
			}
		}
		ctl(t, nodes[0], nil, "scale", "--replicas", "3")
		nodes[0].Kill() // The new replicas must be whole, and carry on without it.
	})
}

func TestJoinDrainAndRemove(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "5")
	underLoad(t, nodes, func() {
		for range 2 {
			nodes = append(nodes, bin.Node(t, "--join", nodes[1].Addr))
			nodes[len(nodes)-1].Start()
		}
		for _, n := range clustertest.WaitHealthy(t, addrs(nodes...)...).Nodes {
			if n.Replicas != 3 || n.Leaders != 1 {
				t.Errorf("of 15 replicas and 5 leads, node %s has %d and %d", n.ID, n.Replicas, n.Leaders)
			}
		}
		wantRefusal(t, nodes[1], "hhctl drain", "remove", nodes[0].Addr)
		ctl(t, nodes[0], nil, "drain", nodes[0].Addr)
		nodes[0].Kill()
		nodes[1].Kill()
		ctl(t, nodes[2], nil, "remove", nodes[1].Addr)
		nodes[1].Start() // A retired node stays out.
		nodes[1].WaitServing()
		if status := clustertest.WaitHealthy(t, addrs(nodes[1:]...)...); len(status.Nodes) != 3 || status.Survives != 1 {
			t.Errorf("the status is %+v", status)
		}
	})
}

func TestTheClusterReplacesADeadNodeByItself(t *testing.T) {
	t.Parallel()
	nodes := start(t, 4, "--shards", "2", "--remove-after", "1s")
	underLoad(t, nodes, func() {
		nodes[0].Kill()
		if status := clustertest.WaitHealthy(t, addrs(nodes[1:]...)...); len(status.Nodes) != 3 || status.Survives != 1 {
			t.Errorf("the status is %+v", status)
		}
		nodes[0].Start()
		if status := clustertest.WaitHealthy(t, addrs(nodes...)...); len(status.Nodes) != 4 {
			t.Errorf("after its return the status is %+v", status)
		}
	})
}

func TestAnOnlyReplicaIsWaitedFor(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "3", "--replicas", "1")
	var body strings.Builder
	for i := range 300 {
		fmt.Fprintln(&body, i)
	}
	postNamed(t, nodes[0], "s", "once", body.String())
	nodes[2].Kill()
	wantRefusal(t, nodes[0], "last replica", "remove", nodes[2].Addr)
	if a := top(t, nodes[0], "s", "--allow-partial"); a.Complete || len(a.MissingShards) != 1 || a.Total == 0 || a.Total >= 300 {
		t.Errorf("with one shard of three missing, the answer is %+v", a)
	}
	nodes[2].Start()
	if a := top(t, nodes[0], "s"); !a.Complete || a.Total != 300 {
		t.Errorf("with every shard back, the answer is %+v", a)
	}
}
