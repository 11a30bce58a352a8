package follow

import (
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestWhatAFeedsFollowerSays(t *testing.T) {
	t.Parallel()
	r := newRig(t, connect(t, clustertest.Start(t, 1), client.Options{}), "one")
	other, _, err := r.client.CreateStream(t.Context(), "two", sketches.Config{})
	r.check(err)
	r.others, r.options, r.patterns = []client.Stream{other}, input.Options{Fields: []string{"key"}}, []string{"*.log"}
	r.append("error.log", r.uncounted(100))
	r.append("a.log", csvHeader+r.rows(70))
	f := r.start()
	r.await()
	r.awaitLog("the feed chooses the fields")
	if r.check(f.stop()); strings.Contains(r.log(), "give one of them") {
		t.Error("the sender is told to choose a field")
	}
	if got := f.runner.Tally(); got.Accepted != 70 || len(got.Streams) != 2 {
		t.Errorf("70 records for two streams are reported as %+v", got)
	}
}
