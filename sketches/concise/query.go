package concise

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
)

// minRowBytes is what a shard's rows may take however small its memory is.
const minRowBytes = 1 << 20

// Query reads the whole sample. It lists only keys that the plan reports, so
// that the rejection holds whatever is asked, unless q names its keys.
func (s *synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.Detach(q)() }

// Detach implements sketches.Detacher.
func (s *synopsis) Detach(q sketches.Query) func() (sketches.Partial, error) {
	settings := synopsis{config: s.config, home: s.home, plan: s.plan}
	sample, total := s.sample.view(), s.totals.Total()
	return func() (sketches.Partial, error) { return settings.answer(q, sample, total) }
}

func (s *synopsis) answer(q sketches.Query, sample view, total int64) (sketches.Partial, error) {
	plan, risk := s.plan(), (1-s.config.Confidence)*s.part()
	bounds := func(points int64) (count, lower, upper int64) { return plan.Bounds(points, total, risk) }
	best := ranking{limit: q.Limit(), room: max(s.memory()/2, minRowBytes), least: plan.Least}
	if _, _, upper := bounds(best.least); upper < q.Threshold(total) {
		best.least = furthest(total, best.least, func(points int64) bool {
			_, _, upper := bounds(points)
			return upper >= q.Threshold(total)
		})
	}
	named := make(map[string]int64, len(q.Keys))
	for _, key := range q.Keys {
		named[key] = 0
	}
	err := sample.drain(false, func(key []byte, _ uint64, points int64) error {
		if len(named) == 0 {
			best.offer(key, points)
		} else if _, asked := named[string(key)]; asked {
			named[string(key)] = points
		} else {
			best.unlisted = max(best.unlisted, points)
		}
		return nil
	})
	if err != nil {
		return sketches.Partial{}, err
	}
	best.trim()

	_, _, floor := bounds(best.unlisted)
	picker := pick.New(q, total, floor)
	var count, lower, upper int64
	for i, r := range best.rows {
		if i == 0 || r.points != best.rows[i-1].points {
			count, lower, upper = bounds(r.points)
		}
		picker.Offer([]byte(r.key), count, lower, upper)
	}
	p := picker.Partial(s.config.Seed, s.home.Slots, func(key []byte, _ uint64) (count, lower, upper int64) {
		return bounds(named[string(key)])
	})
	if !plan.Exact() {
		p.Risk = risk
	}
	if best.cut != nil && (best.limit == 0 || len(best.rows) < best.limit) {
		p.Warnings = []string{"the answer does not fit in the stream's --memory, so its lightest keys are left out; raise --min-count, or use hhctl iceberg on a file"}
	}
	return p, nil
}

type ranked struct {
	key    string
	points int64
}

func (a ranked) compare(b ranked) int {
	return cmp.Or(cmp.Compare(b.points, a.points), strings.Compare(a.key, b.key))
}

// ranking keeps the first rows in rank, up to a number (if not 0) and a size.
// Which those are does not depend on the order in which they are offered.
type ranking struct {
	limit      int
	room, size int64
	// least is the fewest points that are listed, and unlisted the most that are not.
	least, unlisted int64
	rows            []ranked
	// cut is the first in rank of the rows that did not fit.
	cut *ranked
}

func (r *ranking) offer(key []byte, points int64) {
	if points < r.least || r.cut != nil && (points < r.cut.points || points == r.cut.points && string(key) > r.cut.key) {
		r.unlisted = max(r.unlisted, points)
		return
	}
	r.rows = append(r.rows, ranked{string(key), points})
	if r.size += entryCost + int64(len(key)); r.size > 2*r.room || r.limit > 0 && len(r.rows)/2 > r.limit {
		r.trim()
	}
}

func (r *ranking) trim() {
	slices.SortFunc(r.rows, ranked.compare)
	r.size = 0
	for i, row := range r.rows {
		size := r.size + entryCost + int64(len(row.key))
		if size > r.room || i == r.limit && i > 0 {
			r.rows, r.cut, r.unlisted = r.rows[:i], &row, max(r.unlisted, row.points)
			return
		}
		r.size = size
	}
}
