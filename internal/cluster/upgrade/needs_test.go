package upgrade

import (
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestWhatReleaseOneDoesNotListNeedsTheCurrentLevel(t *testing.T) {
	for config, want := range map[sketches.Config]version.Level{
		{Algorithm: "frequent", Epsilon: 0.1, Seed: 1, Window: sketches.Window{Duration: time.Hour}}:  version.Release1,
		{Algorithm: "hcount", Keys: sketches.IntKeys, KeyRange: 9, Denoise: true, Width: 2, Depth: 2}: version.Release1,
		{Algorithm: "later"}:                 version.Current,
		{Algorithm: "hcount", Keys: "later"}: version.Current,
	} {
		if got := StreamNeeds(config); got != want {
			t.Errorf("%+v needs level %d, want %d", config, got.Number(), want.Number())
		}
	}
	spread := sketches.Config{Algorithm: "frequent", Window: sketches.Window{Duration: time.Hour}, Spread: true}
	if StreamNeeds(spread) != version.Current || ClientNeeds(spread) != version.Release1 {
		t.Error("a window that is cut by key should need a new cluster, and take old clients")
	}
	q := sketches.Query{K: 1, Support: sketches.Share{Num: 1, Den: 2}, MinCount: 1, Keys: []string{"a"}, Last: sketches.Window{Events: 1}, Now: 1}
	if QueryNeeds(q) != version.Release1 {
		t.Errorf("%+v needs more than release 1", q)
	}
}
