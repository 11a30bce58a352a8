package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/sketches"
)

// Sink takes events. It may read them only until Add returns.
type Sink interface {
	Add(*sketches.Events) error
}

// Read gives each record of src to one of the sinks, each of which has its own
// goroutine. A single sink gets them in order, on the caller's goroutine. The
// same regular file and number of sinks always give each sink the same blocks;
// from a pipe, lines are passed on as soon as they are whole.
//
// Bad records are skipped and reported; with o.Strict, or if no record fits,
// they are an error. After an error the sinks may have had some of the events.
// No sink is called once Read has returned, but unless src is Direct a read of
// an idle pipe may still be pending, and what it brings is dropped.
func Read(ctx context.Context, src Source, o Options, sinks ...Sink) (Report, error) {
	return read(ctx, src, o, defaultSizes(), sinks)
}

// job is one call of Read.
type job struct {
	name     string
	plan     plan
	hint     hint
	decoding decoding
	sizes    sizes
	workers  []*worker
	// reading is nil while it depends on content that has not been seen.
	reading *reading
	// made counts the bytes of subsets.
	made atomic.Int64
	// live means that warnings go out early; warned counts them.
	live   bool
	warned atomic.Int64
}

func read(ctx context.Context, src Source, o Options, s sizes, sinks []Sink) (Report, error) {
	if len(sinks) == 0 {
		return Report{}, errors.New("input: Read needs a sink")
	}
	p, err := newPlan(o)
	if err != nil {
		return Report{}, err
	}
	j := &job{name: src.label(), plan: p, hint: src.hint(), sizes: s}
	j.reading = j.plan.fixedReading()
	j.decoding = decoding{charset: p.charset, told: p.Encoding != "", msgpack: j.hint.msgpack, limit: p.MaxBytes, longest: s.record}
	if p.Encoding == "" && j.hint.charset != "" {
		j.decoding.charset, _ = findCharset(j.hint.charset) // One that is unknown is no hint.
	}
	for _, sink := range sinks {
		j.workers = append(j.workers, newWorker(ctx, j, sink))
	}
	report, err := j.conclude(j.run(ctx, src))
	for _, w := range j.workers {
		w.release()
	}
	return report, err
}

// run chooses how to read src. It returns the source's failure, if any; those
// of sinks and records stay with the workers.
func (j *job) run(ctx context.Context, src Source) error {
	x, err := src.prepare()
	if err != nil {
		return err
	}
	ready := x.file != nil || src.inMemory()
	alone := len(j.workers) == 1 && (ready || src.Direct)
	if x.file != nil {
		asIs := j.decoding.charset == nil && isPlain(x.head())
		if asIs {
			if starts := j.sections(ctx, x); len(starts) > 1 {
				return j.readSections(ctx, x, starts)
			}
		}
		alone = asIs && (alone || x.end-x.start < j.sizes.section)
	}
	if !alone {
		return j.readAhead(ctx, src.Reader, ready)
	}
	w := j.workers[0]
	j.start(ctx, &w.cutter, src.Reader, ready)
	w.drain()
	return w.readErr
}

// start points a new cutter at r.
func (j *job) start(ctx context.Context, c *cutter, r io.Reader, fill bool) {
	c.detector = detector{plan: &j.plan, hint: j.hint, reading: j.reading}
	c.sizes, c.fill = j.sizes, fill
	c.in.reset(ctx, r, j.decoding)
}

// conclude puts the workers' results together. A sink's error comes before all
// others, which it may have caused.
func (j *job) conclude(readErr error) (Report, error) {
	var (
		report   Report
		problems []problem
		sinkErr  error
		passed   int64
		doubted  doubts
	)
	for _, w := range j.workers {
		report.Records += w.records
		report.Skipped += w.skipped
		passed += w.passed
		problems = append(problems, w.problems...)
		if w.reading != nil {
			report.Format = w.reading.name
		}
		doubted.merge(w.doubts)
		if w.sinkErr != nil && (sinkErr == nil || errors.Is(sinkErr, context.Canceled)) {
			sinkErr = w.sinkErr
		}
	}
	slices.SortStableFunc(problems, func(a, b problem) int { return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(a.turn, b.turn)) })
	for _, p := range problems[:min(len(problems), maxProblems)] {
		report.Problems = append(report.Problems, p.in(j.name))
	}
	for _, p := range doubted {
		if p.line > 0 {
			report.Doubts = append(report.Doubts, p.in(j.name))
		}
	}
	switch {
	case sinkErr != nil:
		return report, fmt.Errorf("%s: %w", j.name, sinkErr)
	case j.plan.Strict && len(problems) > 0:
		return report, malformed("%s; without --strict such records are skipped", report.Problems[0])
	case readErr != nil:
		return report, fmt.Errorf("%s: %w", j.name, readErr)
	case report.Records+passed == 0 && report.Skipped > 0:
		return report, malformed("no record fits (%d skipped), read as %s; check --field, --weight and --format: %s", report.Skipped, report.Format, report.Problems[0])
	}
	return report, nil
}
