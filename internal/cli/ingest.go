package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// fileFlushInterval is long because nobody waits on one line of a file, and
// fewer batches are cheaper and tighter.
const fileFlushInterval = 2 * time.Second

var errInterrupted = errors.New("interrupted")

type ingest struct {
	*app
	input input.Options
	id    string
}

func (a *app) ingestCommand() *cobra.Command {
	in := &ingest{app: a}
	cmd := &cobra.Command{
		Use:   "ingest STREAM [FILE...]",
		Short: "Add the records of files or of a pipe to a stream",
		Example: `  hhctl ingest hits access.log access.log.1.gz --field 1
  hhctl ingest traffic access.log --field 7 --weight 10
  hhctl ingest hits monday.log --id monday   # safe to run again
  tail -F access.log | hhctl ingest hits --field 1`,
		Long: `With no FILE, or with -, ingest reads stdin. A stream that does not exist is
created with the defaults. When ingest succeeds, every event is on disk.`,
		Args: streamArgs(1, unlimited),
		RunE: a.withClient(in.run),
	}
	in.addIDFlag(cmd)
	addInputFlags(cmd, &in.input)
	return cmd
}

func (in *ingest) run(cmd *cobra.Command, c *client.Client, args []string) error {
	stream, paths := args[0], args[1:]
	if len(paths) == 0 && isDevice(in.stdin) && isFile(stream) {
		return explainFile(cmd, stream, usagef("there is no input"))
	}
	if err := checkInput(in.input); err != nil {
		return err
	}
	sources, err := in.findSources(paths)
	if err != nil {
		return err
	}
	var options client.WriterOptions
	if !slices.ContainsFunc(sources, isPipe) {
		options.FlushInterval = fileFlushInterval
	}

	// Reading stops at a signal or a failure to send; sending outlives both.
	reading, stopReading := context.WithCancelCause(cmd.Context())
	defer stopReading(nil)
	to, err := findDestination(cmd.Context(), c, stream, options, stopReading)
	if err != nil {
		return err
	}
	in.input.Keys = to.keys
	if err := in.suit(to); err != nil {
		return in.fail(err, to)
	}
	var content string
	if in.id != "" {
		pinned, err := in.pin(sources)
		defer pinned.close()
		if content = pinned.hash; err != nil {
			return in.fail(err, to)
		}
	}
	if err := in.check(cmd.Context(), to, sources); err != nil {
		return in.fail(err, to)
	}
	if in.id != "" {
		if done, err := in.beginJob(cmd.Context(), to, sources, content); err != nil {
			return in.fail(err, to)
		} else if done {
			return errors.Join(to.close(), in.show(ingestResult{Stream: stream, Repeat: true}))
		}
	}
	defer onSignal(func() { stopReading(errInterrupted) })()
	warn := in.warnEarly(&in.input)
	report, err := in.read(reading, sources, in.input, in.ordered(to, to.sinks()))
	interrupted := errors.Is(err, errInterrupted)
	if err != nil && (!interrupted || report.Records == 0 || in.id != "") {
		return in.fail(err, to)
	}
	if err := to.close(); err != nil {
		return in.account(err, to)
	}

	receipt := wire.Receipt{Accepted: to.tally().Acknowledged, Skipped: report.Skipped, Warnings: skipWarnings(report)}
	receipt.Missed = to.tally().Missed
	receipt.Warnings = slices.Concat(receipt.Warnings, wire.MissedWarnings(receipt.Missed), idleTime(in.input.Time, to.window))
	warn(receipt.Warnings)
	if err := in.show(ingestResult{Stream: stream, Receipt: receipt, created: to.created}); err != nil {
		return in.account(err, to)
	}
	if interrupted {
		return fmt.Errorf("%w; what had been read (%s) is acknowledged, and the rest is not counted", errInterrupted, in.events(receipt.Accepted))
	}
	return nil
}

// check refuses what it can before anything is sent. Where one record can fail
// the whole input, that costs a first reading of the files that allow a second.
func (in *ingest) check(ctx context.Context, to *destination, sources []source) error {
	if in.input.Delete && !to.algorithm.Deletes {
		return fmt.Errorf("--delete: %w", sketches.ErrNoDeletes)
	}
	if !in.input.Strict && in.input.Weight == "" {
		return nil
	}
	files := slices.DeleteFunc(slices.Clone(sources), isPipe)
	weights := &weightCheck{deletes: to.algorithm.Deletes}
	_, err := in.read(ctx, files, in.input, slices.Repeat([]input.Sink{weights}, lanes()))
	return err
}
