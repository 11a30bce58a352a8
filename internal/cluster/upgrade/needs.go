package upgrade

import (
	"reflect"
	"slices"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

// These functions list what release 1 knows, not what was added after it. So a
// new algorithm or field needs the current level without anyone remembering to
// say so. Each release adds its own list here once it is out.

// StreamNeeds is the level that a cluster needs for a stream of that completed definition.
func StreamNeeds(c sketches.Config) version.Level {
	known := sketches.Config{
		Epsilon: c.Epsilon, Confidence: c.Confidence, Seed: c.Seed,
		KeyRange: c.KeyRange, Denoise: c.Denoise, Width: c.Width, Depth: c.Depth,
		Window: sketches.Window{Duration: c.Window.Duration, Events: c.Window.Events}, Fixed: c.Fixed,
		Above: c.Above, Below: c.Below, Recall: c.Recall, Rejection: c.Rejection, Memory: c.Memory, MaxSize: c.MaxSize,
	}
	if slices.Contains([]string{"frequent", "lossy", "sticky", "hcount", "grouptest", "concise", "subwindows", "itemsets"}, c.Algorithm) {
		known.Algorithm = c.Algorithm
	}
	if c.Keys == sketches.IntKeys || c.Keys == "string" {
		known.Keys = c.Keys
	}
	if c == known {
		return version.Release1
	}
	return version.Current
}

// ClientNeeds is the level that a client needs to build the stream's batches, or to
// pass on its backup. Where the stream lies is the cluster's affair.
func ClientNeeds(c sketches.Config) version.Level {
	c.Spread = false
	return StreamNeeds(c)
}

// QueryNeeds is the level that a query needs.
func QueryNeeds(q sketches.Query) version.Level {
	q.K, q.Support, q.MinCount, q.Keys, q.Last, q.Now = 0, sketches.Share{}, 0, nil, sketches.Window{}, 0
	q.Flat = false // Only a grouped stream heeds it.
	if reflect.ValueOf(&q).Elem().IsZero() {
		return version.Release1
	}
	return version.Current
}
