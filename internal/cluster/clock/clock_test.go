package clock

import (
	"testing"
	"time"
)

func TestVote(t *testing.T) {
	const right, day, jitter = int64(1000 * time.Hour), int64(24 * time.Hour), int64(200 * time.Millisecond)
	settled := verdict{origin: right, settled: true}
	for name, c := range map[string]struct {
		own    int64
		others []reply
		nodes  int
		before verdict
		want   verdict
	}{
		"a sound clock is used as it is": {right + jitter, []reply{{Wall: right}, {Wall: right}}, 3, verdict{}, verdict{right + jitter, true, 0}},
		"ahead, and outvoted":            {right + day, []reply{{Wall: right}, {Wall: right}}, 3, verdict{}, verdict{right, true, time.Duration(day)}},
		"behind, and outvoted":           {right - day, []reply{{Wall: right}, {Wall: right}}, 3, settled, verdict{right, true, -time.Duration(day)}},
		"another node is wrong":          {right, []reply{{Wall: right + day}, {Wall: right}}, 3, settled, settled},
		"of two, the one that stepped":   {right - day, []reply{{Wall: right}}, 2, settled, verdict{right, true, -time.Duration(day)}},
		"of two, the one that restarted": {right - day, []reply{{Wall: right, Settled: right}}, 3, verdict{}, verdict{right, true, -time.Duration(day)}},
		"of two that both restarted":     {right + day, []reply{{Wall: right}}, 3, verdict{}, verdict{right, false, time.Duration(day)}},
		"first of three to start":        {right + day, nil, 3, verdict{}, verdict{right + day, false, 0}},
		"a lone node follows its clock":  {right + day, nil, 1, settled, verdict{right + day, true, 0}},
		"all were set at once":           {right + day, []reply{{Wall: right + day}, {Wall: right + day}}, 3, settled, verdict{right + day, true, 0}},
	} {
		if got := vote(c.own, c.others, c.nodes, c.before); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
