package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/extract"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// Errors that callers tell apart, with errors.Is.
var (
	// ErrTooLarge means that the source passed Options.MaxBytes.
	ErrTooLarge = decode.ErrTooLarge
	// ErrMalformed means that the content is at fault: a bad record under
	// Strict, no record that fits, or damaged compression.
	ErrMalformed = problem.ErrMalformed
	// ErrUsage means that a flag is at fault, as with a transform that does not exist.
	ErrUsage = problem.ErrUsage
)

// Report says what became of a source's records. Blank lines are not records.
type Report struct {
	// Records is how many events reached a sink: one for each record, but for
	// subsets. Skipped records were bad.
	Records, Skipped int64
	// Problems gives the source, line and cause of the first few that were
	// skipped. They are safe to print.
	Problems []string
	// Doubts are guesses about the content, each with the flag that settles it.
	Doubts []string
	// Format describes how the source, or the last of several, was read.
	Format string
	// NoneKept says which filters left out every record, if they did.
	NoneKept string
}

// Warnings is what the user should be told.
func (r Report) Warnings() []string {
	warnings := slices.Concat(r.Doubts, r.Problems)
	if r.NoneKept != "" {
		warnings = append(warnings, r.NoneKept)
	}
	return warnings
}

// Add adds the report of a later source.
func (r *Report) Add(other Report) {
	r.Records += other.Records
	r.Skipped += other.Skipped
	r.Problems, r.Doubts = firstFew(r.Problems, other.Problems), firstFew(r.Doubts, other.Doubts)
	r.Format = cmp.Or(other.Format, r.Format)
	if r.NoneKept = cmp.Or(r.NoneKept, other.NoneKept); r.Records > 0 {
		r.NoneKept = ""
	}
}

func firstFew(earlier, later []string) []string {
	return append(earlier, later[:min(max(0, extract.MaxProblems-len(earlier)), len(later))]...)
}

// conclude puts the workers' results together for each target. readErr is the
// source's own failure, if any.
func (r *reading) conclude(readErr error, results []Result) {
	// A sink's error comes before all others, which it may have caused. What
	// stopped one target cut the others short, so it is their error too.
	var sinkErr, strictErr error
	var failure problem.Note
	for _, w := range r.workers {
		failure = problem.Earlier(failure, w.failure)
		for i := range w.lanes {
			if err := w.lanes[i].sinkErr; err != nil && (sinkErr == nil || errors.Is(sinkErr, context.Canceled)) {
				sinkErr = err
			}
		}
	}
	for i := range results {
		results[i] = r.result(i)
		if problems := results[i].Problems; r.strict && len(problems) > 0 && strictErr == nil {
			strictErr = problem.Malformed("%s; without --strict such records are skipped", problems[0])
		}
	}
	for i := range results {
		switch {
		case sinkErr != nil:
			results[i].Err = fmt.Errorf("%s: %w", r.name, sinkErr)
		case failure.Line > 0:
			results[i].Err, results[i].GaveUp = problem.Malformed("%s", failure.In(r.name)), true
		case strictErr != nil:
			results[i].Err = strictErr
		case readErr != nil:
			results[i].Err = fmt.Errorf("%s: %w", r.name, readErr)
		}
	}
}

// result is the report of one target, and the error that is its alone.
func (r *reading) result(target int) (result Result) {
	var (
		tally extract.Tally
		guess problem.Note
		unfit error
	)
	for _, w := range r.workers {
		result.Records += w.lanes[target].delivered
		tally.Merge(&w.lanes[target].Tally)
		if l := w.layout; l != nil {
			// Workers differ only where a live pipe's guess was confirmed later.
			result.Format, guess, unfit = l.Name, problem.Earlier(guess, l.Doubt), l.Views[target].Err
		}
	}
	result.Skipped = tally.Skipped
	for _, p := range tally.Problems {
		result.Problems = append(result.Problems, p.In(r.name))
	}
	for _, doubt := range allDoubts(guess, &tally) {
		if doubt.Line > 0 {
			result.Doubts = append(result.Doubts, doubt.In(r.name))
		}
	}
	switch {
	case unfit != nil:
		result.Err = fmt.Errorf("%s: %w", r.name, unfit)
	case result.Records+tally.Passed+tally.Dropped == 0 && tally.Skipped > 0:
		result.Err = problem.Malformed("no record fits (%d skipped), read as %s; %s: %s", result.Skipped, result.Format, problem.CheckTheFlags, result.Problems[0])
	case result.Records+tally.Passed == 0 && tally.Dropped > 0:
		result.NoneKept = r.targets[target].plan.WhyNone(&tally)
	}
	return result
}

// doubts has the doubt about the layout, then those about records.
type doubts [1 + len(extract.Doubts{})]problem.Note

func allDoubts(layout problem.Note, tally *extract.Tally) doubts {
	all := doubts{layout}
	copy(all[1:], tally.Doubts[:])
	return all
}
