package httpapi_test

import (
	"fmt"
	"io"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

func algorithms() []string { return []string{"frequent", "lossy", "hcount"} }

// With two shards, one of the three nodes leads none.
func TestThreeNodes(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, func(c *server.Config) { c.Shards = 2 })
	for _, test := range []struct {
		name string
		run  func(*testing.T, *clustertest.Cluster)
	}{
		{"same answer everywhere", sameAnswerEverywhere}, {"retries", retries}, {"many batches in one body", manyBatches},
		{"drop and create", dropAndCreate}, {"odd keys across a restart", oddKeys},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, c) })
	}
}

func sameAnswerEverywhere(t *testing.T, c *clustertest.Cluster) {
	if !slices.ContainsFunc(c.WaitHealthy().Nodes, func(n client.NodeStatus) bool { return n.Leaders == 0 }) {
		t.Fatal("every node leads a shard")
	}
	for _, algorithm := range algorithms() {
		via(t, c, 0).do("PUT /v1/streams/"+algorithm+"?epsilon=0.01&algorithm="+algorithm, "").stream(201)
		exact := map[string]int64{}
		for i := range 3 {
			var body strings.Builder
			for j := range 3000 {
				key := fmt.Sprint("k", (i+j*j)%(1+j%997))
				exact[key]++
				fmt.Fprintln(&body, key)
			}
			via(t, c, i).do("POST /v1/streams/"+algorithm+"/events", body.String()).accepted(3000)
		}
		first := via(t, c, 0).ask(algorithm + "/top")
		for i := range 3 {
			if a := via(t, c, i).ask(algorithm + "/top"); !reflect.DeepEqual(a, first) || a.Total != 9000 || len(a.Items) != 10 {
				t.Fatalf("node %d says %+v, and node 0 %+v", i, a, first)
			}
		}
		counted := via(t, c, 1).ask(algorithm + "/count?key=k77&key=" + first.Items[0].Key)
		for _, item := range append(first.Items, counted.Items...) {
			if n := exact[item.Key]; n < item.Lower || n > item.Upper {
				t.Errorf("%s: %+v does not hold %d", algorithm, item, n)
			}
		}
	}
}

func retries(t *testing.T, c *clustertest.Cluster) {
	const post, body = "POST /v1/streams/retry/events", "a\nb\nc\nd\na\n"
	t.Run("at once, into a new stream", func(t *testing.T) {
		for i := range 3 {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel()
				via(t, c, i).do(post, body, "Idempotency-Key: one").accepted(5)
			})
		}
	})
	n := via(t, c, 1)
	n.do(post, compress("gzip", body), "Idempotency-Key: one", "Content-Encoding: gzip").accepted(5)
	n.expect("retry", map[string]int64{"a": 2, "b": 1, "c": 1, "d": 1})
	n.do(post, "e\nf\ng\n", "Idempotency-Key: one").refused(409, "its own id")
	n.do(post+"?field=1", body, "Idempotency-Key: one").refused(409, "its own id")
	n.do(post, body, "Idempotency-Key: two").accepted(5)
	n.do(post, body).accepted(5)
	n.expect("retry", map[string]int64{"a": 6, "b": 3, "c": 3, "d": 3})
	n.do("POST /v1/streams/retry2/events", "z\n", "Idempotency-Key: one").accepted(1)
	n.expect("retry2", map[string]int64{"z": 1})
}

func manyBatches(t *testing.T, c *clustertest.Cluster) {
	const post, lines = "POST /v1/streams/long/events?field=1&weight=2&strict", 150_000
	n := via(t, c, 0)
	n.do("PUT /v1/streams/long?algorithm=lossy&epsilon=0.01", "").stream(201)
	var text strings.Builder
	for i := range lines {
		fmt.Fprintln(&text, i, 1)
	}
	body := text.String()
	n.do(post, body+"last -1\n").refused(400, "nothing was counted")
	n.do(post, body+"last\n").refused(400, "nothing was counted")
	n.expect("long", nil)
	for _, id := range []string{"Idempotency-Key: long", "Hh-Sequence: 5 1 1"} {
		n.do(post, body, id).accepted(lines)
		pieces := io.MultiReader(iotest.OneByteReader(strings.NewReader(body[:99])), strings.NewReader(body[99:]))
		via(t, c, 1).send(post, pieces, id).accepted(lines)
	}
	n.do(post, body+"more 1\n", "Idempotency-Key: long").refused(409, "nothing of this body")
	if total := n.ask("long/top").Total; total != 2*lines {
		t.Errorf("total %d, want %d", total, 2*lines)
	}
}

func dropAndCreate(t *testing.T, c *clustertest.Cluster) {
	for round := range 6 {
		a, b, third := via(t, c, round%3), via(t, c, (round+1)%3), via(t, c, (round+2)%3)
		a.do("PUT /v1/streams/again?epsilon=0.01&algorithm="+algorithms()[round%3], "").stream(201)
		key := fmt.Sprint("round", round)
		b.do("POST /v1/streams/again/events", key, "Idempotency-Key: same").accepted(1)
		third.expect("again", map[string]int64{key: 1})
		decode[map[string]string](b.do("DELETE /v1/streams/again", ""), 200)
		third.do("GET /v1/streams/again/top", "").refused(404, "no stream")
	}
}

func oddKeys(t *testing.T, c *clustertest.Cluster) {
	want := map[string]int64{"": 7, "a\x00b": 6, "\xff\xfe": 5, "\x1b[31m": 4, "<script>": 3, "é": 2}
	body, keys := "first|1\nweightless|0\n", url.Values{"key": {"weightless"}}
	for key, weight := range want {
		body += fmt.Sprintf("%s|%d\n", key, weight)
		keys.Add("key", key)
	}
	want["first"] = 1
	ask := func(n caller) (answers []merge.Answer) {
		for _, algorithm := range algorithms() {
			// After the restart this is a retry, whose id must have survived.
			n.do("POST /v1/streams/odd-"+algorithm+"/events?field=1&weight=2&delimiter=|&strict", body, "Idempotency-Key: odd").accepted(8)
			n.expect("odd-"+algorithm, want)
			answers = append(answers, n.ask("odd-"+algorithm+"/top"), n.ask("odd-"+algorithm+"/count?"+keys.Encode()))
		}
		return answers
	}
	for _, algorithm := range algorithms() {
		via(t, c, 0).do("PUT /v1/streams/odd-"+algorithm+"?seed=1&epsilon=0.001&algorithm="+algorithm, "").stream(201)
	}
	before := ask(via(t, c, 1))
	c.StopAll()
	for i := range 3 {
		c.Restart(i)
	}
	c.WaitHealthy()
	if after := ask(via(t, c, 2)); !reflect.DeepEqual(after, before) {
		t.Errorf("got %+v; before the restart, %+v", after, before)
	}
}
