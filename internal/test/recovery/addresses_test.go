package recovery_test

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

// flowOf is a pair of addresses. Every mix of the two families comes up.
func flowOf(i int) string {
	ends := []string{fmt.Sprintf("10.0.%d.%d", i/256, i%256), fmt.Sprintf("2001:db8:%x::1", i+1)}
	return ends[i%2] + "," + ends[i/2%2]
}

// postFlows gives each of the flows from first up to end that weight, under an id of its own.
func (u *user) postFlows(first, end, weight int) {
	u.t.Helper()
	var body strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&body, "%s,%d\n", flowOf(i), weight)
	}
	_, err := u.request(http.MethodPost, "/v1/streams/flows/events?format=csv&field=1,2&weight=3", fmt.Sprint(first, end, weight), body.String())
	must(u.t, err)
}

// The flows that stay open are the lightest for as long as the others are there, so
// only the sums can have carried them through.
func TestOpenFlowsAreFoundAfterSplitRestoreAndRecovery(t *testing.T) {
	t.Parallel()
	const open, all = 8, 1000
	closeTheRest := func(u *user) {
		t.Helper()
		u.postFlows(0, open, 1) // A retry, which counts nothing.
		u.postFlows(open, all, -50)
		a, err := u.Top(t.Context(), "flows", sketches.Query{})
		must(t, err)
		got, want := map[string][2]int64{}, map[string][2]int64{}
		for i := range open {
			want[flowOf(i)] = [2]int64{1, 1}
		}
		var keys []string
		for _, it := range a.Items {
			got[strings.Join(it.Parts, ",")], keys = [2]int64{it.Lower, it.Upper}, append(keys, it.Key)
		}
		if !maps.Equal(got, want) || a.Total != open || a.UnlistedMax != 0 {
			t.Fatalf("got %+v; want just %v", a, want)
		}
		counts, err := u.Count(t.Context(), "flows", keys...)
		must(t, err)
		if fmt.Sprint(counts.Items) != fmt.Sprint(a.Items) {
			t.Errorf("count gives %+v, and top %+v", counts.Items, a.Items)
		}
	}

	c := clustertest.Start(t, 2, shards(2))
	u := connect(t, c.Addrs())
	_, _, err := u.CreateStream(t.Context(), "flows", sketches.Config{Algorithm: "grouptest", Keys: sketches.AddressKeys, Epsilon: 0.05, Seed: 7})
	must(t, err)
	u.postFlows(open, all, 50)
	u.postFlows(0, open, 1)
	must(t, u.Scale(t.Context(), 3))
	agree(t, c)
	path := u.backup()
	c.StopAll()

	closeTheRest(connect(t, clustertest.Start(t, 1, shards(2)).Addrs()).restore(path))

	must(t, recoverNode(c.Dir(0)))
	c.Restart(0)
	closeTheRest(u)
}
