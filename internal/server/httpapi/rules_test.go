package httpapi_test

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

func TestRulesSurviveASplitAndARestart(t *testing.T) {
	c := clustertest.Start(t, 1)
	node := via(t, c, 0)
	var body strings.Builder
	for i := range 300 {
		fmt.Fprintf(&body, "tea%d cup%[1]d once%d\n", i%10, i)
	}
	if node.do("POST /v1/streams/new/events?format=baskets", "a b\n").accepted(1); node.ask("new/top").Algorithm != "itemsets" {
		t.Error("baskets did not make a stream of itemsets")
	}
	node.do("PUT /v1/streams/carts", `{"algorithm": "itemsets", "memory": 1024, "epsilon": 0.01}`).stream(http.StatusCreated)
	check := func(baskets int64) {
		t.Helper()
		got := decode[merge.Rules](node.do("GET /v1/streams/carts/rules?support=0.05&min_confidence=0.9", ""), http.StatusOK)
		want := merge.Rule{
			If: []string{"cup0"}, Then: []string{"tea0"}, Count: baskets / 10, Lower: baskets / 10, Upper: baskets / 10, Support: 0.1,
			Confidence: 1, ConfidenceLower: 1, ConfidenceUpper: 1, Lift: 10, LiftLower: 10, LiftUpper: 10, Certain: true,
		}
		if got.Total != baskets || len(got.Rules) != 20 || !reflect.DeepEqual(got.Rules[0], want) {
			t.Fatalf("of %d baskets, the rules are %+v", baskets, got)
		}
	}
	node.do("POST /v1/streams/carts/events", body.String()).accepted(300)
	node.do("POST /v1/streams/carts/events", body.String(), "Idempotency-Key: second").accepted(300)
	check(600)

	shards := len(c.WaitHealthy().Shards) + 2
	decode[struct{ Shards int }](node.do(fmt.Sprint("POST /v1/scale?shards=", shards), ""), http.StatusAccepted)
	node.do("POST /v1/streams/carts/events", body.String()).accepted(300)
	if status := c.WaitHealthy(); len(status.Shards) != shards {
		t.Fatalf("there are %d shards, not %d", len(status.Shards), shards)
	}
	node.do("POST /v1/streams/carts/events", body.String(), "Idempotency-Key: second").accepted(300)
	check(900)
	c.Stop(0)
	c.Restart(0)
	c.WaitHealthy()
	check(900)

	node.do("GET /v1/streams/carts/rules?min_confidence=2", "").refused(http.StatusBadRequest, "min_confidence")
	node.do("POST /v1/streams/carts/events?subsets=2", "a b c\n").refused(http.StatusBadRequest, "--max-size")
	node.do("GET /v1/streams/none/rules", "").refused(http.StatusNotFound, "no stream")
}
