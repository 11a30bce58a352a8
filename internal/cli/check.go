package cli

import (
	"errors"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// errFound ends top --check with exitFound. It is no failure, and has no message
// beside the answer.
var errFound = errors.New("a row is certain")

const exitFound = 3

// found reports whether --check is on, and the answer proves that some row belongs.
// The rows of a grouped answer are its groups.
func (t *top) found(a merge.Answer) bool {
	least, known := provenFrom(t.query, a)
	return t.check && slices.ContainsFunc(a.Items, func(it merge.Item) bool { return it.Certain || known && it.Lower >= least })
}

// provenFrom is the lower bound that proves a row to be over q's threshold, if the answer
// tells. With -k such a row is not certain while its rank is in doubt, and a check must
// not stay silent for that.
func provenFrom(q sketches.Query, a merge.Answer) (least int64, known bool) {
	total := a.Total
	if a.TotalUpper != nil {
		total = *a.TotalUpper
	}
	// A window of events may hold more weight than its answer's total.
	wholeTotal := a.Complete && total < math.MaxInt64 && (a.Window == nil || a.Window.Timed)
	return q.Threshold(total), q.HasThreshold() && a.Confidence > 0 && (wholeTotal || q.Support.IsZero())
}

// showChecked prints the result, and then gives the verdict of --check.
func (t *top) showChecked(r topResult) error {
	if err := t.show(r); err != nil || !t.found(r.Answer) {
		return err
	}
	return errFound
}
