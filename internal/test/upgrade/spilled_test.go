package upgrade_test

import (
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestSpilledBatchesWaitForTheLevel(t *testing.T) {
	c := start(t, old, current, current)
	var events sketches.Events
	for i := range 1000 {
		events.Append([]byte(strconv.Itoa(i)), 1)
	}
	// send has a client believe in that level, or in what the node says if it is 0.
	send := func(node, level int, total int64) error {
		api, err := client.New([]string{c.nodes[node].Addr}, client.Options{})
		must(t, err)
		defer api.Close()
		s, _, err := api.CreateStream(t.Context(), "s", sketches.Config{Algorithm: "hcount", Epsilon: 0.1, Seed: 1})
		must(t, err)
		s.FeatureLevel = max(s.FeatureLevel, level)
		w, err := api.NewWriter(t.Context(), s, client.WriterOptions{})
		must(t, err)
		must(t, w.NewLane().Add(&events))
		refusal := w.Close()
		if a, err := api.Top(t.Context(), "s", sketches.Query{}); err != nil || a.Total != total {
			t.Fatalf("total %d, %v; want %d", a.Total, err, total)
		}
		return refusal
	}
	must(t, send(0, 0, 1000))
	must(t, send(1, 0, 2000))
	wantError(t, send(0, 2, 2000), "cannot read")
	wantError(t, send(1, 2, 2000), "feature level 2", c.nodes[0].Addr)
	c.roll(0, current)
	c.waitLevel(1, 2)
	must(t, send(1, 2, 3000))
}
