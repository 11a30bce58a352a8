package cli

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"syscall"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

// baseMemory is what the runtime, the readers and the output take beside --memory.
const baseMemory = 24 << 20

// connectJob gives a job its input, its disk and its output.
func (a *app) connectJob(job *iceberg.Job, sources []source, o input.Options, show func(*iceberg.Answer) error) {
	// Left alone, the collector lets garbage grow as large as what is live.
	debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), job.Config.Memory+job.Config.Memory/4+baseMemory))
	var warnings []string
	job.Disk = scratch.Dir("")
	job.Read = func(ctx context.Context, sinks []input.Sink) error {
		report, err := a.read(ctx, sources, o, sinks)
		warnings = skipWarnings(report)
		return err
	}
	job.Show = func(answer *iceberg.Answer) error {
		if answer.Warnings = warnings; answer.Pass == 1 {
			defer a.warn(warnings)
		}
		return show(answer)
	}
}

func longOf(a *iceberg.Answer) render.Long {
	return render.Long{Answer: a.Answer, Rows: a.Rows, LongestKey: a.LongestKey, Each: a.Each}
}

// showLong is show for an answer that may not fit in memory.
func (a *app) showLong(l render.Long, first bool) (err error) {
	switch a.format {
	case formatJSON:
		err = l.JSON(a.stdout, a.screen)
	case formatCSV:
		err = l.CSV(a.stdout, first)
	default:
		err = l.Table(a.stdout, a.screen)
	}
	if err != nil && !errors.Is(err, sketches.ErrScratch) {
		return fmt.Errorf("cannot write the result: %w", err)
	}
	return err
}

// forgiveClosedOutput is for a job, which stops once nobody reads its answers.
func forgiveClosedOutput(err error) error {
	if errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}

func (a *app) showIceberg(answer *iceberg.Answer, c sketches.Config, refine bool) error {
	l := longOf(answer)
	l.Extra = []render.Field{{Name: "recall", Value: answer.Recall}, {Name: "rejection", Value: answer.Rejection}}
	if refine {
		l.Extra = append(l.Extra, render.Field{Name: "pass", Value: float64(answer.Pass)})
		l.Columns = l.Extra
	}
	if a.format != formatTable {
		return a.showLong(l, answer.Pass == 1)
	}
	var before, after string
	if refine {
		if before = fmt.Sprintf("Pass %d\n\n", answer.Pass); answer.Pass > 1 {
			before = "\n" + before
		}
	}
	if answer.Confidence < 1 {
		after = a.screen.Wrap(fmt.Sprintf("A key of %s or more is listed with probability %s, and one of %s or less is left out with probability %s.",
			a.screen.Number(c.Above), render.Probability(answer.Recall, 2), a.screen.Number(c.Below), render.Probability(answer.Rejection, 2))) + "\n"
	}
	if err := a.print(before); err != nil {
		return err
	}
	if err := a.showLong(l, true); err != nil {
		return err
	}
	return a.print(after)
}
