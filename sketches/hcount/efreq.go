package hcount

import (
	"cmp"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

const (
	// lightZones is how many zones a query scans before it gives up on those of
	// at most εN. There are fewer than 1/ε heavier ones, and all are scanned.
	lightZones = 1 << 11
)

// efreq is the summed tables of a stream of integers. It is a linear.Reading.
type efreq struct {
	*ranges
	tiers   []*summedTier
	sound   bool
	allowed int64 // εN
	// guessed is whether some bound given so far rests on chance.
	guessed bool
}

type summedTier struct {
	tier
	zoneWeights []int64
	// sum is nil if the zones are exact, or all zero.
	sum *grid.Table
	// keys is how many places lie in zones that weigh anything.
	keys float64
	// noise is the most that an estimate is too high, and background what hCount*
	// takes off. An estimate up to faint does not show that a key ever came.
	noise, background, faint int64
}

func (r *ranges) finish(q sketches.Query, p *sketches.Partial) error {
	return r.layout().Finish(q, p, func(segments [][]int64) linear.Reading[intkey.Key] {
		e := &efreq{ranges: r, sound: true, allowed: p.Total / grid.Inverse(r.config)}
		var total int64
		for i, t := range r.tiers {
			total = clampedSum(total, e.read(t, segments[i]))
		}
		e.sound = e.sound && total == p.Total
		return e
	})
}

// read adds a tier, and returns its weight.
func (e *efreq) read(t tier, cells []int64) (total int64) {
	if cells == nil {
		return 0
	}
	s := &summedTier{tier: t, zoneWeights: cells[:t.zones()]}
	e.tiers = append(e.tiers, s)
	used := 0
	for _, weight := range s.zoneWeights {
		if weight != 0 {
			e.sound = e.sound && weight > 0 && weight <= unbounded-total
			total, used = clampedSum(total, weight), used+1
		}
	}
	if t.family.Depth() == 0 {
		return total
	}
	sum := t.table(cells)
	e.sound = e.sound && sum.AddsUpTo(total)
	if used > 0 {
		s.sum, s.keys = sum, float64(min(uint64(used)<<zoneBits, t.end-t.start))
		s.noise = sum.Noise(s.keys, e.risk)
		s.faint = min(s.noise, max(total, 0)/grid.Inverse(e.config))
		if e.config.Denoise && e.sound {
			s.background = sum.Background()
		}
	}
	return total
}

func (e *efreq) Sound() bool { return e.sound }

func (e *efreq) Risk() float64 {
	if e.guessed {
		return 1 - e.config.Confidence
	}
	return 0
}

func (e *efreq) Bounds(k intkey.Key) linear.Bounds {
	place := placeOf(k)
	for _, t := range e.tiers {
		if place < t.end {
			return e.bounds(t, place)
		}
	}
	return linear.Bounds{}
}

func (e *efreq) bounds(t *summedTier, place uint64) linear.Bounds {
	zone := t.zoneWeights[t.zoneOf(place)]
	if t.sum == nil || zone <= 0 {
		return linear.NewBounds(zone, zone, zone)
	}
	estimate := max(t.sum.Estimates([]uint64{scramble(place, e.config.Seed)})[0], 0)
	e.guessed = e.guessed || estimate > t.noise
	return linear.NewBounds(estimate-t.background, estimate-t.noise, min(estimate, zone))
}

// zone is a run of places that may hold a key worth listing.
type zone struct {
	*summedTier
	first  uint64
	weight int64
}

// Find is the paper's eFreq, with the heaviest zones first so that it can stop
// at one that is too light.
func (e *efreq) Find(threshold int64, limit int, offer func(intkey.Key, linear.Bounds)) (floor int64) {
	var zones []zone
	room := 0
	for _, t := range e.tiers {
		room += t.zones() + t.family.Len()
		if limit == 0 && threshold <= t.faint {
			// Every key that may reach a threshold is wanted, short of a flood of
			// those that never came.
			t.faint = min(t.faint, t.sum.Noise(t.keys, float64(t.family.Width())))
		}
		for i, weight := range t.zoneWeights {
			if weight >= threshold && weight > t.faint {
				zones = append(zones, zone{t, t.start + uint64(i)<<t.zoneBits, weight})
			} else {
				floor = max(floor, weight)
			}
		}
	}
	slices.SortStableFunc(zones, func(x, y zone) int { return cmp.Compare(y.weight, x.weight) })
	// A table too shallow to tell keys apart must not list its whole range. One
	// key past the limit shows how far the last listed is ahead of the rest.
	s := &scan{efreq: e, bar: threshold, limit: min(cmp.Or(limit, room), room) + 1, offer: offer}
	for _, z := range zones {
		switch {
		case z.weight < s.bar, z.sum != nil && s.scanned >= lightZones && z.weight <= e.allowed:
			floor = max(floor, z.weight)
		case z.sum == nil:
			s.found(z.summedTier, z.first)
		default:
			floor = max(floor, s.through(z))
		}
	}
	return floor
}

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
