package query

import (
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestCostFollowsTheRowsThatAQueryCanGive(t *testing.T) {
	for _, c := range []struct {
		query sketches.Query
		want  cost
	}{
		{sketches.Query{}, small},
		{sketches.Query{K: manyRows}, small},
		{sketches.Query{K: manyRows + 1}, large},
		{sketches.Query{Keys: []string{"a"}}, small},
		{sketches.Query{MinCount: 5}, large},
		{sketches.Query{MinCount: 5, K: 10}, small},
		{sketches.Query{Support: sketches.Share{Num: 1, Den: manyRows}}, small},
		{sketches.Query{Support: sketches.Share{Num: 1, Den: manyRows + 1}}, large},
	} {
		if got := costOf(c.query); got != c.want {
			t.Errorf("%+v costs %d, want %d", c.query, got, c.want)
		}
	}
}
