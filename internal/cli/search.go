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
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

// baseMemory is what the runtime, the readers and the output take beside --memory.
const baseMemory = 24 << 20

// connectSearch gives a search its input, its disk and its output.
func (a *app) connectSearch(search *iceberg.Search, sources []file.Source, o input.Options, show func(*iceberg.Answer) error) {
	// By default the garbage collector lets the heap grow to twice what is live,
	// which would be far over --memory.
	debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), search.Config.Memory+search.Config.Memory/4+baseMemory))
	var warnings []string
	search.Disk = scratch.Dir("")
	search.Read = func(ctx context.Context, sinks []input.Sink) error {
		report, err := a.read(ctx, sources, o, sinks)
		warnings = skipWarnings(report)
		return err
	}
	search.Show = func(answer *iceberg.Answer) error {
		answer.Warnings = warnings
		if a.period.Name(&answer.Answer); answer.Pass == 1 {
			defer a.warn(answer.Warnings)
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

// forgiveClosedOutput drops the error of a closed pipe. showLong returns that
// error so that the search stops, but to the user it is no failure.
func forgiveClosedOutput(err error) error {
	if errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}
