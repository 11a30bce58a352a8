package main

import (
	"fmt"
	"strconv"

	"github.com/hhcluster/hhcluster/sketches"
)

// counted is a stream with the true counts of its keys.
type counted struct {
	keys   []uint32
	counts map[uint32]int64
}

// jinStreams scatters the ranks over the range. With the heavy keys first, a
// small first range would count them exactly.
func jinStreams(z float64, universe uint32) []counted {
	const prime = 2_654_435_761
	streams := make([]counted, jinSeeds)
	for seed := range streams {
		s := counted{zipf(uint64(seed), jinEvents, z, universe), map[uint32]int64{}}
		for i, rank := range s.keys {
			s.keys[i] = uint32(uint64(rank) * prime % uint64(universe))
			s.counts[s.keys[i]]++
		}
		streams[seed] = s
	}
	return streams
}

// score sums up the answers to one threshold over several streams. As in the
// paper, a key is output if its count, not its upper bound, reaches it.
type score struct {
	heavy, output, right int
	errorSum, errorMost  int64 // of the heavy keys that were listed
	listed               int
	counters             int
	update               float64 // the least of any stream
}

// measure scores a synopsis at each support, given in thousandths.
func measure(config sketches.Config, streams []counted, supports ...uint64) []score {
	scores := make([]score, len(supports))
	for seed, stream := range streams {
		config.Seed = uint64(seed)
		c := newCounter(config)
		c.add(stream.keys)
		for i, support := range supports {
			scores[i].add(c, stream, sketches.Query{Support: sketches.Share{Num: support, Den: 1000}})
		}
	}
	return scores
}

func (s *score) add(c *counter, stream counted, q sketches.Query) {
	if s.update == 0 || c.update < s.update {
		s.update = c.update
	}
	s.counters = len(c.partial(q).Cells) - 1 // The first cell is no counter.
	threshold := q.Threshold(jinEvents)
	for _, count := range stream.counts {
		if count >= threshold {
			s.heavy++
		}
	}
	for _, it := range c.ask(q).Items {
		var truth int64
		if key, err := strconv.ParseUint(it.Key, 10, 32); err == nil {
			truth = stream.counts[uint32(key)]
		}
		if it.Count >= threshold {
			s.output++
		}
		if truth < threshold {
			continue
		}
		if it.Count >= threshold {
			s.right++
		}
		off := max(it.Count-truth, truth-it.Count)
		s.listed, s.errorSum, s.errorMost = s.listed+1, s.errorSum+off, max(s.errorMost, off)
	}
}

// String is the precision and the recall.
func (s score) String() string {
	return fmt.Sprintf("%.2f / %.2f", float64(s.right)/float64(s.output), float64(s.right)/float64(s.heavy))
}

func (s score) errors() string {
	return fmt.Sprintf("%.4f%% / %.4f%%", 100*float64(s.errorSum)/float64(s.listed)/jinEvents, 100*float64(s.errorMost)/jinEvents)
}
