package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// fileFlushInterval is the flush interval when every source is a regular file.
// It is long because nobody is waiting to see one line of a file, and fewer
// batches cost less and give tighter bounds.
const fileFlushInterval = 2 * time.Second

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

func (in *ingest) addIDFlag(cmd *cobra.Command) {
	cmd.Flags().Func("id", "a `name` for this input: run again under it, ingest counts only what is missing", func(id string) error {
		if in.id = id; id == "" || len(id) > wire.MaxJobID || !utf8.ValidString(id) {
			return fmt.Errorf("give 1 to %d bytes of text, such as the file's name and date", wire.MaxJobID)
		}
		return nil
	})
}

func (in *ingest) run(cmd *cobra.Command, c *client.Client, args []string) error {
	stream, paths := args[0], args[1:]
	if len(paths) == 0 && file.IsDevice(in.stdin) && isFile(stream) {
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
	if !file.AnyPipe(sources) {
		options.FlushInterval = fileFlushInterval
	}

	// A signal or a failure to send stops the reading. Sending has the command's
	// own context, so what was read before a signal is still delivered.
	reading, stopReading := context.WithCancelCause(cmd.Context())
	defer stopReading(nil)
	to, err := findDestination(cmd.Context(), c, stream, options, stopReading)
	if err != nil {
		return err
	}
	in.input.Keys = to.keys
	if err := in.matchBaskets(to); err != nil {
		return in.fail(err, to)
	}
	if to.config.Grouped = in.input.By != ""; to.algorithm.Name != "" {
		if err := in.input.FitsGroups(to.algorithm.Shape == sketches.Grouped); err != nil {
			return in.fail(err, to)
		}
	}
	var content string
	if in.id != "" {
		pinned, err := in.pin(sources)
		if err != nil {
			return in.fail(err, to)
		}
		defer pinned.Close()
		content = pinned.Hash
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
	receipt.Warnings = slices.Concat(receipt.Warnings, wire.MissedWarnings(receipt.Missed), unusedTimeWarning(in.input.Time, to.window))
	warn(receipt.Warnings)
	if err := in.show(ingestResult{Stream: stream, Receipt: receipt, created: to.created}); err != nil {
		return in.account(err, to)
	}
	if interrupted {
		return fmt.Errorf("%w; what had been read (%s) is acknowledged, and the rest is not counted", errInterrupted, in.events(receipt.Accepted))
	}
	return nil
}

// matchBaskets makes the input and the stream agree. A stream that is created
// for baskets counts itemsets, and input for a stream of itemsets is read as
// baskets.
func (in *ingest) matchBaskets(to *destination) error {
	if in.input.GivesBaskets() {
		to.config.Algorithm = itemsets.Name
	}
	if to.algorithm.Shape != sketches.Baskets {
		return nil
	}
	return readAsBaskets(&in.input)
}

// check finds what errors it can before anything is sent. With --strict or
// --weight a single record can fail the whole input, so regular files get a
// trial read first. Pipes cannot, since they can be read only once.
func (in *ingest) check(ctx context.Context, to *destination, sources []file.Source) error {
	if in.input.Delete && !to.algorithm.Deletes {
		return fmt.Errorf("--delete: %w", sketches.ErrNoDeletes)
	}
	if !in.input.Strict && in.input.Weight == "" {
		return nil
	}
	files := slices.DeleteFunc(slices.Clone(sources), file.Source.IsPipe)
	weights := &weightCheck{deletes: to.algorithm.Deletes}
	_, err := in.read(ctx, files, in.input, slices.Repeat([]input.Sink{weights}, lanes()))
	return err
}

// ordered returns just one of the sinks if the stream's window depends on the
// order of the records, because several sinks take records in parallel.
func (in *ingest) ordered(to *destination, sinks []input.Sink) []input.Sink {
	if to.window.Events > 0 || to.window.Duration > 0 && in.input.Time != "" {
		return sinks[:1]
	}
	return sinks
}

// warnEarly makes o print its warnings as they arise, since a pipe may never
// end. The function that it returns prints those of a list that are new.
func (a *app) warnEarly(o *input.Options) func([]string) {
	var mu sync.Mutex
	var shown []string
	warn := func(warnings []string) {
		mu.Lock()
		defer mu.Unlock()
		for _, warning := range warnings {
			if !slices.Contains(shown, warning) {
				shown = append(shown, warning)
				a.warn([]string{warning})
			}
		}
	}
	o.Live, o.Warn = true, func(warning string) { warn([]string{warning}) }
	return warn
}

type ingestResult struct {
	Stream string `json:"stream"`
	wire.Receipt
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

// fail discards the events that have not been sent, and returns the error to
// show.
func (in *ingest) fail(err error, to *destination) error {
	return in.account(explainDeletes(to.abort(err), to), to)
}

// explainDeletes adds to ErrNoDeletes what the user needs next: the command that
// creates a stream that can delete, or the algorithm that this stream has.
func explainDeletes(err error, to *destination) error {
	switch {
	case !errors.Is(err, sketches.ErrNoDeletes):
		return err
	case to.algorithm.Name == "":
		return fmt.Errorf("%w; there is no stream %s yet, so first run hhctl create %[2]s --algorithm hcount", err, to.name)
	}
	return fmt.Errorf("%w; stream %s was created with %s", err, to.name, to.algorithm.Name)
}

// account adds to an error how many events were counted, so that the user knows
// whether it is safe to run the command again.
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
