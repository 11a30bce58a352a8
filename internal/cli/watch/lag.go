package watch

import (
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/merge"
)

// lagMemory is how long a lag is believed without new evidence. It outlasts the pauses of
// a sender that writes in batches.
const lagMemory = 15 * time.Second

// lag follows how long after their own time a window's events arrive. With a buffered log
// or a slow shipper the newest seconds are always empty, however busy the stream is.
type lag struct {
	// steps are the totals that were last observed.
	steps []merge.Step
	// behind is the longest recent lag, and seen when it showed.
	behind time.Duration
	seen   time.Time
}

// observe takes the window's totals, up to its end, and returns the lag.
func (l *lag) observe(steps []merge.Step, at time.Time) time.Duration {
	if behind := landing(l.steps, steps); behind >= l.behind || at.Sub(l.seen) > lagMemory {
		l.behind, l.seen = behind, at
	}
	l.steps = steps
	return l.behind
}

// landing says how far before the end of old the weight has landed that only steps has. It
// leaves out the oldest twentieth, so that a straggler does not count.
func landing(old, steps []merge.Step) time.Duration {
	type edge struct {
		at time.Time
		// gained is the new weight after it.
		gained int64
	}
	// Steps grow longer as they age, so only some edges are in both.
	var edges []edge
	var gained int64
	rest := old
	for _, step := range slices.Backward(steps) {
		gained += step.Total
		for len(rest) > 0 && !rest[len(rest)-1].Since.Before(step.Since) {
			last := rest[len(rest)-1]
			if gained, rest = gained-last.Total, rest[:len(rest)-1]; last.Since.Equal(step.Since) {
				edges = append(edges, edge{step.Since, gained})
			}
		}
	}
	if len(edges) == 0 || edges[len(edges)-1].gained <= 0 {
		return 0
	}
	all := edges[len(edges)-1].gained
	i := slices.IndexFunc(edges, func(e edge) bool { return e.gained >= all-all/20 })
	return old[len(old)-1].Until.Sub(edges[i].at)
}
