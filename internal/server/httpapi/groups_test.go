package httpapi_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestGroups(t *testing.T) {
	t.Parallel()
	cluster := clustertest.Start(t, 2)
	c := via(t, cluster, 0)
	c.do("POST /v1/streams/hits/events?field=2&by=1", "acme /a\nacme /a\nacme /b\nbeta /a\n").accepted(4)
	if s := c.do("GET /v1/streams/hits", "").stream(http.StatusOK); !s.Grouped || s.MaxGroups != 1000 || s.Epsilon != 0.0001 {
		t.Errorf("by created %+v", s)
	}
	const first = `"items":[{"key":"acme","count":3,"lower":3,"upper":3,"certain":true,"unlisted_max":1,"items":[{"key":"/a","count":2,"lower":2,"upper":2,"certain":true}]}]`
	if body := string(c.do("GET /v1/streams/hits/top?groups=1&k=1", "").body); !strings.Contains(body, first) {
		t.Errorf("got %s", body)
	}
	if a := c.ask("hits/count?group=beta&key=/a"); a.Total != 1 || *a.Group != "beta" || a.TotalUpper != nil || a.Items[0].Count != 1 {
		t.Errorf("got %+v", a)
	}

	c.do("POST /v1/streams/plain/events", "a\n").accepted(1)
	c.do("POST /v1/streams/hits/events?field=2", "acme /a\n").refused(http.StatusBadRequest, "--by")
	c.do("POST /v1/streams/plain/events?field=2&by=1", "acme /a\n").refused(http.StatusBadRequest, "--grouped")
	c.do("GET /v1/streams/plain/top?group=acme", "").refused(http.StatusBadRequest, "there are none")
	c.do("GET /v1/streams/hits/top?group=acme&groups=2", "").refused(http.StatusBadRequest, "not both")
	c.do("PUT /v1/streams/bad", `{"grouped": true, "algorithm": "hcount"}`).refused(http.StatusBadRequest, "--algorithm frequent --grouped")

	// An answer this large does not fit the room that a node is first given.
	var many strings.Builder
	for i := range 6000 {
		fmt.Fprintf(&many, "g%d %0900d\n", i%200, i)
	}
	c.do("POST /v1/streams/wide/events?field=2&by=1", many.String()).accepted(6000)
	for node := range 2 {
		a, keys := via(t, cluster, node).ask("wide/top?groups=150&k=100"), 0
		for _, g := range a.Items {
			keys += len(g.Items)
		}
		if len(a.Items) != 150 || keys != 150*30 || a.UnlistedMax != 30 {
			t.Errorf("%d groups with %d keys, and unlisted_max %d", len(a.Items), keys, a.UnlistedMax)
		}
	}
}
