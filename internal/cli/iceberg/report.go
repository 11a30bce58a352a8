package iceberg

import (
	"context"
	"errors"
	"math"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/concise"
)

// maxRemembered is how many bounds a judge keeps: each takes a search.
const maxRemembered = 1 << 10

var errEnough = errors.New("enough rows")

// Answer is an answer whose items come one by one, and not in Items.
type Answer struct {
	merge.Answer
	// Pass counts a search's answers, from 1.
	Pass int
	// Recall and Rejection are those that the answer has reached.
	Recall, Rejection float64
	// Rows is the number of items, and LongestKey at least the length of their keys.
	Rows       int64
	LongestKey int
	// Each visits the items in order, until visit fails. It may be called again.
	Each func(visit func(*merge.Item) error) error
}

// report is an answer in the making, to which each worker adds through a judge.
type report struct {
	run       *run
	spool     *spool
	threshold int64
	limit     int64
	judges    []*judge
}

func (r *run) newReport() *report {
	rep := &report{run: r, spool: &spool{disk: r.files, blockLen: runBlock}, threshold: r.Config.Above}
	if r.Exact {
		rep.threshold, rep.limit = max(rep.threshold, r.Query.Threshold(r.volume.total())), int64(r.Query.Limit())
	}
	for range r.workers {
		j := &judge{report: rep, recall: 1, rejection: 1, ranker: ranker{spool: rep.spool, room: r.share()}}
		if rep.limit > 0 {
			j.ranker.limit = int(rep.limit) + 1 // The first row left out gives unlisted_max.
		}
		rep.judges = append(rep.judges, j)
	}
	return rep
}

// judge turns sample points into rows.
type judge struct {
	report *report
	ranker ranker

	// These are about the sample that it is being offered.
	plan       concise.Plan
	risk       float64
	least      int64
	leftOut    int64 // the most points that were not reported
	remembered map[int64][3]int64

	// These are about all samples.
	unlisted, rows    int64
	longestKey        int
	recall, rejection float64
	risky             bool
}

// use says that the next keys are of a sample that was halved so many times.
func (j *judge) use(halvings int) {
	j.settle()
	r := j.report.run
	plan := r.plans.halved(halvings)
	if plan == j.plan {
		return
	}
	j.plan, j.least, j.leftOut, j.remembered = plan, plan.Least, 0, map[int64][3]int64{}
	if plan.Exact() {
		j.least = j.report.threshold
	}
	if j.risk = 1 - r.Config.Confidence; r.Refine {
		// Chance also chooses the rate, so the bounds of every rate must hold.
		j.risk /= float64((halvings + 1) * (halvings + 2))
	}
	j.recall, j.rejection, j.risky = min(j.recall, plan.Recall), min(j.rejection, plan.Rejection), j.risky || !plan.Exact()
}

// settle brings unlisted up to date.
func (j *judge) settle() {
	if j.remembered != nil {
		_, _, upper := j.bounds(j.leftOut)
		j.unlisted = max(j.unlisted, upper)
	}
}

func (j *judge) bounds(points int64) (count, lower, upper int64) {
	if j.plan.Exact() {
		return points, points, points
	}
	b, ok := j.remembered[points]
	if !ok {
		b[0], b[1], b[2] = j.plan.Bounds(points, j.report.run.volume.total(), j.risk)
		if len(j.remembered) == maxRemembered {
			clear(j.remembered)
		}
		j.remembered[points] = b
	}
	return b[0], b[1], b[2]
}

func (j *judge) offer(key []byte, points int64) error {
	if points < j.least {
		j.leftOut = max(j.leftOut, points)
		return nil
	}
	j.rows++
	j.longestKey = max(j.longestKey, len(key))
	count, lower, upper := j.bounds(points)
	return j.ranker.add(row{key: key, count: count, lower: lower, upper: upper})
}

// show hands over the answer, and ends the report.
func (rep *report) show(ctx context.Context, pass int) error {
	defer rep.spool.close()
	r := rep.run
	a := &Answer{Pass: pass, Recall: 1, Rejection: 1}
	a.Algorithm, a.Total, a.Complete, a.Confidence = r.Config.Algorithm, r.volume.total(), true, 1
	if err := r.spread(ctx, len(rep.judges), func(_ context.Context, _, i int) error { return rep.judges[i].ranker.close() }); err != nil {
		return err
	}
	var runs []tape
	for _, j := range rep.judges {
		j.settle()
		runs, a.Rows = append(runs, j.ranker.runs...), a.Rows+j.rows
		a.UnlistedMax, a.LongestKey = max(a.UnlistedMax, j.unlisted), max(a.LongestKey, j.longestKey)
		a.Recall, a.Rejection = min(a.Recall, roundDown(j.recall)), min(a.Rejection, roundDown(j.rejection))
		if j.risky {
			a.Confidence = r.Config.Confidence
		}
	}
	runs, err := reduce(rep.spool, runs, r.share()*r.workers)
	if err != nil {
		return err
	}
	if rep.limit > 0 && a.Rows > rep.limit {
		a.Rows = rep.limit
		var last int64
		if err := firstRows(rep.spool, runs, rep.limit+1, func(row *row) error { last = row.upper; return nil }); err != nil {
			return err
		}
		a.UnlistedMax = max(a.UnlistedMax, last)
	}
	a.Each = func(visit func(*merge.Item) error) error {
		var item merge.Item
		return firstRows(rep.spool, runs, a.Rows, func(row *row) error {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			item = merge.ItemOf(sketches.Row{Key: string(row.key), Count: row.count, Lower: row.lower, Upper: row.upper}, row.lower >= rep.threshold)
			return visit(&item)
		})
	}
	return r.Show(a)
}

// roundDown shortens a probability, and forgives the error of its last bits.
func roundDown(p float64) float64 {
	const scale = 1e9
	if p == 1 {
		return 1
	}
	return min(math.Floor(p*scale+1e-4), scale-1) / scale
}

func firstRows(s *spool, runs []tape, n int64, visit func(*row) error) error {
	err := mergeRuns(s, runs, func(row *row) error {
		if n--; n < 0 {
			return errEnough
		}
		return visit(row)
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}
