package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/render"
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

	receipt := client.Receipt{Accepted: to.tally().Acknowledged, Skipped: report.Skipped, Warnings: skipWarnings(report)}
	receipt.Missed = to.tally().Missed
	receipt.Warnings = slices.Concat(receipt.Warnings, receipt.Missed.Warnings(), idleTime(in.input.Time, to.window))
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
	if in.input.Delete && !to.deletes {
		return fmt.Errorf("--delete: %w", sketches.ErrNoDeletes)
	}
	if !in.input.Strict && in.input.Weight == "" {
		return nil
	}
	files := slices.DeleteFunc(slices.Clone(sources), isPipe)
	weights := &weightCheck{deletes: to.deletes}
	_, err := in.read(ctx, files, in.input, slices.Repeat([]input.Sink{weights}, lanes()))
	return err
}

// fail gives up on what has not been sent yet.
func (in *ingest) fail(err error, to *destination) error {
	return in.account(explainDeletes(to.abort(err), to), to)
}

// explainDeletes gives the command that the pointer to hcount comes down to.
func explainDeletes(err error, to *destination) error {
	switch {
	case !errors.Is(err, sketches.ErrNoDeletes):
		return err
	case to.algorithm == "":
		return fmt.Errorf("%w; there is no stream %s yet, so first run hhctl create %[2]s --algorithm hcount", err, to.name)
	}
	return fmt.Errorf("%w; stream %s was created with %s", err, to.name, to.algorithm)
}

// account adds to a failure what became of the events.
func (in *ingest) account(err error, to *destination) error {
	switch t := to.tally(); {
	case in.id != "" && t.Acknowledged+t.Unconfirmed > 0:
		return fmt.Errorf("%w; acknowledged: %s; run the same command again to count the rest, and none twice", err, in.events(t.Acknowledged))
	case in.id != "":
		return fmt.Errorf("%w; nothing was counted by this run", err)
	case t.Unconfirmed > 0:
		return fmt.Errorf("%w; acknowledged: %s; sent but not confirmed, so maybe counted: %s; the rest is not counted",
			err, in.events(t.Acknowledged), in.events(t.Unconfirmed))
	case t.Acknowledged > 0:
		return fmt.Errorf("%w; acknowledged before that: %s; the rest is not counted", err, in.events(t.Acknowledged))
	}
	return fmt.Errorf("%w; nothing was counted", err)
}

func (in *ingest) events(n int64) string { return in.stderr.screen.Plural(n, "event") }

// onSignal calls f at the first Ctrl-C or SIGTERM. A second ends the process.
func onSignal(f func()) (stop func()) {
	ctx, restore := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	cancel := context.AfterFunc(ctx, func() {
		restore()
		f()
	})
	return func() {
		cancel()
		restore()
	}
}

type ingestResult struct {
	Stream string `json:"stream"`
	client.Receipt
	// Repeat means that an earlier run with this --id counted everything.
	Repeat  bool `json:"repeat,omitempty"`
	created bool
}

func (r ingestResult) table(s render.Screen) string {
	if r.Repeat {
		return "This input is already counted in " + r.Stream + " under that id; nothing was added.\n"
	}
	text := "Ingested " + s.Plural(r.Accepted, "event") + " into "
	if r.created {
		text += "the new stream "
	}
	text += r.Stream
	if r.Skipped > 0 {
		text += ", and skipped " + s.Plural(r.Skipped, "bad record")
	}
	if missed := r.Late + r.Future; missed > 0 {
		text += "; its window leaves out " + s.Number(missed) + " of them"
	}
	return text + ".\n"
}

func (r ingestResult) rows() [][]string {
	return [][]string{{"stream", "accepted", "skipped"}, {r.Stream, strconv.FormatInt(r.Accepted, 10), strconv.FormatInt(r.Skipped, 10)}}
}
