package watch

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/merge"
)

func exact(key string, n int64) merge.Item {
	return merge.Item{Key: key, Count: n, Lower: n, Upper: n, Certain: true}
}

func update(second int, total int64, items ...merge.Item) Update {
	return Update{
		At:     time.Date(2026, 1, 1, 12, 0, second, 0, time.UTC),
		Answer: merge.Answer{Total: total, Complete: true, Confidence: 1, UnlistedMax: 5, Items: items},
	}
}

func TestRatesAndRanks(t *testing.T) {
	v := View{Title: "Stream s"}
	rough := merge.Item{Key: "c", Count: 30, Lower: 28, Upper: 32, Certain: true}
	v.Apply(update(0, 0, exact("z", 1))) // too old to count
	v.Apply(update(5, 1000, exact("a", 100), exact("b", 50), exact("c", 20)))
	v.Apply(update(8, 2000, exact("b", 200), exact("a", 101), exact("d", 40)))
	v.Apply(update(10, 11000, exact("b", 550), exact("a", 101), exact("d", 60), rough, exact("e", 9)))
	const want = `Stream s at 12:00:10, 2,000 a second

#  MOVE  KEY  COUNT  ERROR  SHARE  RATE/S
1  ↑1    b      550      0  5.00%     100
2  ↓1    a      101      0  0.92%     0.2
3  new   d       60      0  0.55%      10
4  ↓1    c       30     ±2  0.27%    ~2.0
5  new   e        9      0  0.08%       -

Total 11,000. An unlisted key has at most 5.
`
	if got := v.Text(render.Screen{Width: 48}, 0); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestRowsThatDoNotFitBecomeUnlisted(t *testing.T) {
	var items []merge.Item
	for i := range int64(50) {
		items = append(items, exact(fmt.Sprint("key", i), 100-i))
	}
	var v View
	v.Apply(update(0, 5000, items...))
	got := v.Text(render.Screen{Width: 80}, 10)
	if strings.Count(got, "\n") != 10 || !strings.HasSuffix(got, "An unlisted key has at most 96.\n4 of 50 rows fit.\n") {
		t.Errorf("got:\n%s", got)
	}
}

func TestFailures(t *testing.T) {
	var v View
	text := func() string { return v.Text(render.Screen{}, 0) }
	v.Apply(update(0, 10, exact("key", 10)))
	v.Apply(Update{Err: errors.New("gone\x1b[2J")})
	if got := text(); !strings.Contains(got, `NOT LIVE, still trying: gone\x1b[2J`) || !strings.Contains(got, "Total 10.") {
		t.Errorf("the old answer must stay, and be marked:\n%s", got)
	}
	partial := update(1, 4, exact("key", 4))
	partial.Answer.MissingShards = []uint64{1}
	if v.Apply(partial); strings.Contains(text(), "NOT LIVE") || strings.Contains(text(), "a second") {
		t.Errorf("losing a shard is no rate:\n%s", text())
	}
	if v.Apply(Update{Err: client.ErrNotFound}); strings.Contains(text(), "Total") {
		t.Errorf("a dropped stream still shows:\n%s", text())
	}
}
