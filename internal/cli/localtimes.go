package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// countTimeline answers for a range, a trend or a series of files and pipes. The records'
// own times decide, so the edges are exactly as asked.
func (t *top) countTimeline(ctx context.Context, sources []file.Source) error {
	q := t.query
	t.input.Keys = keyRule(t.synopsis)
	plain := q.Trend == "" && !q.Series
	if t.exact && (!plain || !q.Last.IsZero()) {
		return usagef("--exact takes --since and --until, but not --last, --rising or --falling; leave it out, and lower --epsilon for closer bounds")
	}
	if err := local.CheckTimeline(t.synopsis, q); err != nil && !t.exact {
		return usageError{err}
	}
	// Finding a format's own time takes a first look at the text, and so a copy of a pipe.
	files := scratch.NewGroup(scratch.Dir(""))
	defer files.Close()
	sources = slices.Clone(sources)
	for i := range sources {
		if s := &sources[i]; s.IsPipe() && (t.input.Time == "" || !local.ReadsOnce(t.synopsis, q)) {
			if err := s.Spool(files); err != nil {
				return fmt.Errorf("this question reads its input again, and cannot keep a copy of %s: %w", s.Name(), err)
			}
		}
	}
	t.input.OwnTime = true
	if t.exact {
		t.keepRange()
		return t.count(ctx, sources)
	}
	q.Keys = storedReadings(t.keys)
	var report input.Report
	answer, err := local.AnswerTimeline(t.synopsis, q, func(sinks []input.Sink) (err error) {
		report, err = t.read(ctx, sources, t.input, sinks)
		return err
	})
	if err != nil {
		return err
	}
	resolveStored(&answer, t.keys)
	answer.Warnings = slices.Concat(skipWarnings(report), answer.Warnings)
	defer t.warn(answer.Warnings)
	return t.showChecked(topResult{Answer: answer})
}

// keepRange moves the query's range to the reading, which then drops all other records.
func (t *top) keepRange() {
	t.period = local.NewPeriod(t.query.Since, t.query.Until)
	t.query.Since, t.query.Until, t.times = sketches.Instant{}, sketches.Instant{}, timeFlags{}
}

// watchTimeline prepares --watch on input that is read only once. A range alone needs no
// window. A trend or a series does, and --last tells how long.
func (t *top) watchTimeline() error {
	switch q := t.query; {
	case !t.synopsis.Window.IsZero():
	case q.Trend == "" && !q.Series && q.Last.IsZero():
		t.input.OwnTime = true
		t.keepRange()
	case q.Last.IsZero() || q.Until.Set:
		return usagef("--watch reads its input once, so it must know how much time to keep; add a --window such as 1h")
	case q.Trend != "":
		t.synopsis.Window.Duration = q.Last.Duration + max(q.Last.Duration, q.Ago)
	default:
		t.synopsis.Window = q.Last
	}
	return nil
}

// askCounter answers the query, as of now, from what a watch has counted so far.
func (t *top) askCounter(counter *local.Counter) (merge.Answer, error) {
	q, err := t.times.apply(t.query)
	if err != nil {
		return merge.Answer{}, err
	}
	q.Keys = storedReadings(t.keys)
	answer, err := counter.Answer(q)
	resolveStored(&answer, t.keys)
	t.period.Name(&answer)
	return answer, err
}
