package pick_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
)

func TestMatchesSorting(t *testing.T) {
	byRank := func(x, y sketches.Row) int { return cmp.Or(cmp.Compare(y.Count, x.Count), cmp.Compare(x.Key, y.Key)) }
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		q := sketches.Query{K: random.IntN(12), MinCount: 1 + random.Int64N(12)}
		p := pick.New(q, 1000, 2)
		var rows, want []sketches.Row
		for _, id := range random.Perm(random.IntN(40)) {
			count := random.Int64N(10)
			r := sketches.Row{Key: strconv.Itoa(id), Count: count, Lower: count, Upper: count + random.Int64N(5)}
			p.Offer([]byte(r.Key), r.Count, r.Lower, r.Upper)
			rows = append(rows, r)
		}
		slices.SortFunc(rows, byRank)
		unlisted := int64(2)
		for _, r := range rows {
			if r.Upper >= q.MinCount && (q.K == 0 || len(want) < q.K) {
				want = append(want, r)
			} else {
				unlisted = max(unlisted, r.Upper)
			}
		}
		got := p.Partial(0, sketches.AllSlots(), nil)
		if slices.SortFunc(got.Rows, byRank); !slices.Equal(got.Rows, want) || got.Unlisted != unlisted {
			t.Fatalf("%+v: got %v and %d, want %v and %d", q, got.Rows, got.Unlisted, want, unlisted)
		}
	}
}
