package httpapi_test

import (
	"net/http"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// The headers are those that browsers send in each case.
func TestOtherOriginsCannotUseALoopbackNode(t *testing.T) {
	t.Parallel()
	node := via(t, clustertest.Start(t, 1), 0)
	const post, top = "POST /v1/streams/hits/events", "GET /v1/streams/hits/top"
	own := "Origin: http://" + node.addr

	node.do(post, "curl", "Content-Type: application/x-www-form-urlencoded").accepted(1)
	node.do(post, "shipper", "Host: localhost:7400").accepted(1)
	node.do(post, "dashboard", own, "Sec-Fetch-Site: same-origin").accepted(1)
	node.do(post, "dashboard", own).accepted(1)
	if link := node.do(top, "", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"); link.status != http.StatusOK {
		t.Errorf("following a link: %d %s", link.status, link.body)
	}

	rebound := []string{"Host: other.example:7400", "Origin: http://other.example:7400", "Sec-Fetch-Site: same-origin"}
	for _, request := range []string{post, top, "DELETE /v1/streams/hits", "GET /v1/status", "GET /metrics", "POST /v1/scale?shards=8"} {
		for _, headers := range [][]string{
			{"Origin: https://other.example", "Sec-Fetch-Site: cross-site", "Content-Type: text/plain"},
			{"Origin: http://localhost:3000", "Sec-Fetch-Site: same-site"},
			{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: script"},
			{"Origin: http://other.example"},
			{"Origin: null"},
		} {
			node.do(request, "page", headers...).refused(http.StatusForbidden, "another origin")
		}
		node.do(request, "page", rebound...).refused(http.StatusForbidden, "--allow-host")
	}
	node.do(post, "form", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document").refused(http.StatusForbidden, "another origin")
	preflight := node.do("OPTIONS /v1/streams/hits", "", "Origin: https://other.example", "Access-Control-Request-Method: DELETE")
	if preflight.status < 400 || preflight.header.Get("Access-Control-Allow-Origin") != "" {
		t.Errorf("a preflight: %d %v", preflight.status, preflight.header)
	}
	node.expect("hits", map[string]int64{"curl": 1, "shipper": 1, "dashboard": 2})
	node.counted("host", 6)
}
