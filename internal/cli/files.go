package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
)

// findSources checks every path before any is read. No path means stdin.
func (a *app) findSources(paths []string) ([]file.Source, error) {
	sources, err := file.Find(paths, a.stdin)
	if errors.Is(err, file.ErrStdinTwice) {
		return nil, usageError{err}
	}
	return sources, err
}

// read gives the records of the sources to the sinks. When ctx ends it stops
// with ctx's cause, and the sinks have every whole line taken from a pipe.
func (a *app) read(ctx context.Context, sources []file.Source, o input.Options, sinks []input.Sink) (all input.Report, err error) {
	sinks = a.period.Filter(sinks)
	err = a.openEach(ctx, sources, &o, func(ctx context.Context, src input.Source) error {
		report, err := input.Read(ctx, src, o, sinks...)
		all.Add(report)
		return err
	})
	return all, err
}

// openEach calls read for one source after another, and shows the progress that
// o is told of.
func (a *app) openEach(ctx context.Context, sources []file.Source, o *input.Options, read func(context.Context, input.Source) error) error {
	if !file.AnyPipe(sources) {
		var total int64
		for _, s := range sources {
			total += s.Size()
		}
		advance, stop := a.stderr.progress(total)
		defer stop()
		o.Progress = advance
		defer func() { o.Progress = nil }()
	}
	for _, s := range sources {
		if err := s.Open(ctx, read); errors.Is(err, context.Canceled) {
			return context.Cause(ctx)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// skipWarnings returns the report's warnings, and one more if records were
// skipped.
func skipWarnings(r input.Report) []string {
	if r.Skipped == 0 {
		return r.Warnings()
	}
	return append(r.Warnings(), fmt.Sprintf("skipped %s; --strict makes that an error", render.Screen{}.Plural(r.Skipped, "bad record")))
}
