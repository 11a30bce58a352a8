package client_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestOldLogIsSentOnceItStopsPouringIn(t *testing.T) {
	t.Parallel()
	c := connect(t, client.Options{}, clustertest.Start(t, 1).Addr(0))
	s, _, err := c.CreateStream(t.Context(), "old", sketches.Config{Window: sketches.Window{Duration: 24 * time.Hour}})
	check(t, err)
	w, err := c.NewWriter(t.Context(), s, client.WriterOptions{FlushInterval: 50 * time.Millisecond})
	check(t, err)
	const events = 300_000
	lane, start := w.NewLane(), time.Now().Add(-2*time.Hour).UnixMilli()
	var e sketches.Events
	for i := range events {
		e.Append([]byte(strconv.Itoa(i%(1+i%2*events))), 1) // Every other key is 0.
		if e.Clocks = append(e.Clocks, start+int64(i)*10); e.Len() == 1000 {
			check(t, lane.Add(&e))
			e.Reset()
		}
	}
	// Only the timer can send the rest, since the writer stays open.
	for deadline := time.Now().Add(20 * time.Second); w.Tally().Acknowledged < events; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the tally is still %+v", w.Tally())
		}
	}
	check(t, w.Close())
	a, err := c.Top(t.Context(), "old", sketches.Query{K: 1})
	check(t, err)
	if top := a.Items[0]; a.Total != events || top.Key != "0" || top.Lower > events/2 || top.Upper < events/2 {
		t.Errorf("got a total of %d, and %+v", a.Total, top)
	}
}
