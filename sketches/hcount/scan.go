package hcount

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// scanLen is how many places are tried together.
const scanLen = 1024

// scan is one run of eFreq.
type scan struct {
	*efreq
	offer func(intkey.Key, linear.Bounds)
	// bar is the least upper bound worth offering. It rises to the limit'th
	// highest of counts, those of the keys offered.
	bar     int64
	limit   int
	counts  []int64
	scanned int // zones

	keys, places [scanLen]uint64
	columns      [scanLen]uint32
}

// through offers the keys of a zone that reach the bar, and returns the most
// that its others can weigh.
func (s *scan) through(z zone) (floor int64) {
	s.scanned++
	end, left := min(z.first+1<<zoneBits, z.end), z.weight
	for first := z.first; first < end; first += scanLen {
		bar := max(s.bar, z.faint+1)
		if floor = bar - 1; bar > left {
			break
		}
		keys := s.keys[:min(scanLen, end-first)]
		for i := range keys {
			s.places[i] = first + uint64(i)
			keys[i] = scramble(first+uint64(i), s.config.Seed)
		}
		for _, place := range s.places[:z.sum.Sift(keys, s.places[:], s.columns[:], bar)] {
			left -= min(left, s.found(z.summedTier, place))
		}
	}
	return min(floor, left)
}

// found offers a key, and returns its lower bound.
func (s *scan) found(t *summedTier, place uint64) int64 {
	b := s.bounds(t, place)
	s.offer(keyAt(place), b)
	s.counts = append(s.counts, b.Count)
	if n := len(s.counts); n == s.limit || n == 2*s.limit {
		slices.Sort(s.counts)
		if s.counts = s.counts[n-s.limit:]; n == s.limit {
			s.bar = max(s.bar, s.counts[0])
		} else {
			// Ties are given up only now, since there may be no end of them.
			s.bar = max(s.bar, clampedSum(s.counts[0], 1))
		}
	}
	return b.Lower
}
