package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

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
	options Options
	format  format
	sizes   sizes
	workers []*worker
}

func read(ctx context.Context, src Source, o Options, s sizes, sinks []Sink) (Report, error) {
	if len(sinks) == 0 {
		return Report{}, errors.New("input: Read needs a sink")
	}
	f, err := o.format()
	if err != nil {
		return Report{}, err
	}
	j := &job{options: o, format: f, sizes: s}
	for _, sink := range sinks {
		j.workers = append(j.workers, newWorker(j, sink))
	}
	report, err := j.conclude(src.label(), j.run(ctx, src))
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
		plain := isPlain(x.head())
		if plain {
			if starts := j.sections(x); len(starts) > 1 {
				return j.readSections(ctx, x, starts)
			}
		}
		alone = plain && (alone || x.end-x.start < j.sizes.section)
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
	c.format, c.sizes, c.fill = j.format, j.sizes, fill
	c.in.reset(ctx, r, j.options.MaxBytes)
}

// conclude puts the workers' results together. A sink's error comes before all
// others, which it may have caused.
func (j *job) conclude(name string, readErr error) (Report, error) {
	var (
		report   Report
		problems []problem
		sinkErr  error
	)
	for _, w := range j.workers {
		report.Records += w.records
		report.Skipped += w.skipped
		problems = append(problems, w.problems...)
		if w.sinkErr != nil && (sinkErr == nil || errors.Is(sinkErr, context.Canceled)) {
			sinkErr = w.sinkErr
		}
	}
	slices.SortFunc(problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	for _, p := range problems[:min(len(problems), maxProblems)] {
		report.Problems = append(report.Problems, fmt.Sprintf("%s line %d: %s", name, p.line, p.cause))
	}
	switch {
	case sinkErr != nil:
		return report, fmt.Errorf("%s: %w", name, sinkErr)
	case j.options.Strict && len(problems) > 0:
		return report, malformed("%s; without --strict such records are skipped", report.Problems[0])
	case readErr != nil:
		return report, fmt.Errorf("%s: %w", name, readErr)
	case report.Records == 0 && report.Skipped > 0:
		return report, malformed("no record fits (%d skipped); check --field, --weight and --delimiter: %s", report.Skipped, report.Problems[0])
	}
	return report, nil
}
