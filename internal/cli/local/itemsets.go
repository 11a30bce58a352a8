package local

import (
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// ExactItemsets answers with exact counts. It calls read up to three times, and
// each call must give the sinks the same baskets. c's algorithm is itemsets.
func ExactItemsets(c sketches.Config, q sketches.Query, read func([]input.Sink) error) (merge.Answer, error) {
	counter, err := New(c)
	if err != nil {
		return merge.Answer{}, err
	}
	defer counter.Close()
	p, err := itemsets.Exact(counter.config, counter.files, q, func(s sketches.Synopsis) error {
		counter.shards[0].synopsis, counter.total = s, 0
		if err := read(counter.Sinks()); err != nil {
			return err
		}
		return counter.flush()
	})
	if err != nil {
		return merge.Answer{}, err
	}
	return merge.Finish(counter.config, q, p)
}
