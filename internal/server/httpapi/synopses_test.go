package httpapi_test

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestSynopsesAcrossASplitAndARestart(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, func(c *server.Config) { c.Shards = 2 })
	var flood strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&flood, "%d 10\n", 100_000+i)
	}
	const events, light = "/events?field=1&weight=2", "007 3\n7 2\nseven 9\n10.0.0.1 4\n"
	integers := map[string]string{"efreq": `{"algorithm": "hcount", "keys": "int", "denoise": true}`, "groups": `{"algorithm": "grouptest"}`}
	for name, definition := range integers {
		via(t, c, 0).do("PUT /v1/streams/"+name+"?epsilon=0.01&seed=1", definition).stream(http.StatusCreated)
		via(t, c, 1).do("POST /v1/streams/"+name+events, flood.String()).accepted(5000)
		if got := via(t, c, 2).do("POST /v1/streams/"+name+events, light).accepted(3); got.Skipped != 1 || !strings.Contains(got.Warnings[0], `line 3: the key "seven"`) {
			t.Errorf("%s: got %+v", name, got)
		}
		via(t, c, 2).do("POST /v1/streams/"+name+events+"&strict", light).refused(http.StatusBadRequest, "seven")
	}
	via(t, c, 0).do("PUT /v1/streams/sampled?algorithm=sticky&epsilon=0.01&seed=1", "").stream(http.StatusCreated)
	via(t, c, 1).do("POST /v1/streams/sampled"+events, flood.String()+"heavy 5000\n").accepted(5001)
	via(t, c, 0).do("PUT /v1/streams/no?denoise", "").refused(http.StatusBadRequest, "use --algorithm hcount --denoise")

	via(t, c, 0).do("POST /v1/scale?shards=4", "")
	clustertest.Eventually(t, func() error {
		if status := c.WaitHealthy(); len(status.Shards) != 4 {
			return fmt.Errorf("there are %d shards", len(status.Shards))
		}
		return nil
	})
	for name := range integers {
		via(t, c, 1).do("POST /v1/streams/"+name+events+"&delete", flood.String()).accepted(5000)
	}
	via(t, c, 2).do("POST /v1/streams/sampled"+events, flood.String()+"heavy 5000\n").accepted(5001)
	before := via(t, c, 0).ask("sampled/top")
	if it := before.Items[0]; it.Key != "heavy" || it.Lower > 10_000 || it.Upper < 10_000 || it.Upper-it.Lower > 1100 || before.Confidence != 0.99 {
		t.Errorf("got %+v", before)
	}

	c.StopAll()
	for i := range 3 {
		c.Restart(i)
	}
	c.WaitHealthy()
	for i := range 3 {
		for name := range integers {
			via(t, c, i).expect(name, map[string]int64{"7": 5, "10.0.0.1": 4})
		}
		if after := via(t, c, i).ask("sampled/top"); !reflect.DeepEqual(before, after) {
			t.Errorf("before: %+v\nafter: %+v", before, after)
		}
	}
}
