package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// fileFlushInterval is the flush interval when every source is a regular file.
// It is long because nobody is waiting to see one line of a file, and fewer
// batches cost less and give tighter bounds.
const fileFlushInterval = 2 * time.Second

type ingest struct {
	*app
	input input.Options
	id    string
	// feed and synopsis define the target, if there is none.
	feed     feedFlags
	synopsis sketches.Config
	follow   bool
	// source is the name under which the cluster keeps a source's position, if given.
	source string
	kafka  kafkaFlags
	syslog syslogFlags
}

func (a *app) ingestCommand() *cobra.Command {
	in := &ingest{app: a}
	cmd := &cobra.Command{
		Use:   "ingest STREAM|FEED [FILE...]",
		Short: "Add the records of files or of a pipe to a stream or a feed",
		Example: `  hhctl ingest hits access.log access.log.1.gz --field 1
  hhctl ingest traffic access.log --field 7 --weight 10
  hhctl ingest site access.log --preset web   # clients, paths, agents and more
  hhctl ingest hits monday.log --id monday   # safe to run again
  hhctl ingest site --preset web --follow access.log   # until it is stopped
  hhctl ingest users --kafka kafka:9092 --topic clicks --field user.id
  hhctl ingest site --preset web --syslog udp://:5514`,
		Long: `With no FILE, or with -, ingest reads stdin. A stream that does not exist is
created with the synopsis flags, and a feed with --preset or --feed. When ingest
succeeds, every event is on disk.`,
		Args: streamArgs(1, unlimited),
		RunE: a.withClient(in.run),
	}
	in.addIDFlag(cmd)
	in.addFollowFlags(cmd)
	in.feed.add(cmd)
	addInputFlags(cmd, &in.input)
	addSynopsisFlags(cmd, &in.synopsis)
	in.kafka.bind(cmd)
	in.syslog.bind(cmd)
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
	fromKafka, fromSyslog := firstGiven(cmd, kafkaGroup) != "", firstGiven(cmd, syslogGroup) != ""
	switch {
	case fromKafka && fromSyslog, (fromKafka || fromSyslog) && (in.follow || len(paths) > 0):
		return usagef("one ingest reads files, Kafka or syslog; run another for the other")
	case fromKafka:
		return in.runKafka(cmd, c, stream)
	case fromSyslog:
		return in.runSyslog(cmd, c, stream)
	case in.follow:
		return in.runFollow(cmd, c, stream, paths)
	case in.source != "":
		return usagef("--source names the position of --follow; for an input that ends, use --id")
	}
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
	warn := in.warnEarly(&in.input)
	to, err := in.findTarget(cmd.Context(), c, stream, options, stopReading)
	if err != nil {
		return err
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
	err = in.readInto(reading, to, sources)
	interrupted := errors.Is(err, errInterrupted)
	if err != nil && (!interrupted || !slices.ContainsFunc(to.streams, func(d *destination) bool { return d.report.Records > 0 }) || in.id != "") {
		return in.fail(err, to)
	}
	if err := to.close(); err != nil {
		return in.account(err, to)
	}

	result := resultOf(to)
	warn(result.Warnings)
	if err := in.show(result); err != nil {
		return in.account(err, to)
	}
	if interrupted {
		return fmt.Errorf("%w; what had been read (%s) is acknowledged, and the rest is not counted", errInterrupted, in.events(result.Accepted))
	}
	return nil
}

// readInto reads the sources for the target's streams. A pipe may stay open for months,
// so its reading pauses to take up the streams that a feed gains meanwhile.
func (in *ingest) readInto(ctx context.Context, to *target, sources []file.Source) error {
	var stale atomic.Bool
	var pause *input.Pause
	if to.isFeed && file.AnyPipe(sources) {
		watching, stop := context.WithCancel(ctx)
		defer stop()
		go to.watch(watching, &stale)
		pause = &input.Pause{Wanted: stale.Load}
	}
	return in.openEach(ctx, sources, &to.plan.Source, func(ctx context.Context, src input.Source) error {
		for {
			to.plan.Source.Pause = pause
			reports, err := to.plan.Read(ctx, src, to.sinks())
			for i, d := range to.streams {
				d.report.Add(reports[i])
			}
			if err != nil || !pause.Paused() {
				return err
			}
			stale.Store(false)
			if err := to.refresh(to.ctx); err != nil {
				return err
			}
		}
	})
}

// check finds what errors it can before anything is sent. With --strict, or the
// --weight of a plain stream, a single record can fail the whole input, so regular files
// get a trial read first. Pipes cannot, since they can be read only once.
func (in *ingest) check(ctx context.Context, to *target, sources []file.Source) error {
	if in.input.Delete && !to.streams[0].algorithm.Deletes {
		return fmt.Errorf("--delete: %w", sketches.ErrNoDeletes)
	}
	plan := *to.plan
	if plan.Source.Warn = nil; !plan.Source.Strict && in.input.Weight == "" {
		return nil
	}
	var sinks [][]input.Sink
	for _, d := range to.streams {
		sinks = append(sinks, slices.Repeat([]input.Sink{&weightCheck{deletes: d.algorithm.Deletes}}, lanes()))
	}
	files := slices.DeleteFunc(slices.Clone(sources), file.Source.IsPipe)
	return in.openEach(ctx, files, &plan.Source, func(ctx context.Context, src input.Source) error {
		_, err := plan.Read(ctx, src, sinks)
		return err
	})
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

func resultOf(t *target) ingestResult {
	result, streams := ingestResult{Stream: t.name}, map[string]wire.Receipt{}
	for i, d := range t.streams {
		tally := d.tally()
		receipt := wire.Receipt{Accepted: tally.Acknowledged, Skipped: d.report.Skipped, Missed: tally.Missed, Warnings: d.report.Warnings()}
		if !t.isFeed {
			receipt.Warnings = slices.Concat(skipWarnings(d.report), unusedTimeWarning(t.plan.Specs[i].Time, d.reading.Config.Window))
		}
		receipt.Warnings = append(receipt.Warnings, wire.MissedWarnings(tally.Missed)...)
		result.Receipt, result.created, streams[d.reading.Name] = receipt, result.created || d.created, receipt
	}
	if t.isFeed {
		result.Receipt = feed.Receipt(streams)
	}
	return result
}

func (r ingestResult) table(s render.Screen) string {
	if r.Repeat {
		return "This input is already counted in " + r.Stream + " under that id; nothing was added.\n"
	}
	if r.Streams != nil {
		return r.feedTable(s)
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

func (r ingestResult) feedTable(s render.Screen) string {
	kind := "the feed "
	if r.created {
		kind = "the new feed "
	}
	columns, rows := 3, [][]string{{"STREAM", "EVENTS", "SKIPPED", "OUTSIDE THE WINDOW"}}
	if r.Late+r.Future > 0 {
		columns++
	}
	rows[0] = rows[0][:columns]
	for _, name := range slices.Sorted(maps.Keys(r.Streams)) {
		own := r.Streams[name]
		rows = append(rows, []string{feed.FullName(r.Stream, name), s.Number(own.Accepted), s.Number(own.Skipped), s.Number(own.Late + own.Future)}[:columns])
	}
	return "Ingested " + s.Plural(r.Accepted, "record") + " into " + kind + r.Stream + ".\n" + grid(rows)
}

func (r ingestResult) rows() [][]string {
	row := func(name string, r wire.Receipt) []string {
		return []string{name, strconv.FormatInt(r.Accepted, 10), strconv.FormatInt(r.Skipped, 10)}
	}
	rows := [][]string{{"stream", "accepted", "skipped"}}
	if r.Streams == nil {
		return append(rows, row(r.Stream, r.Receipt))
	}
	for _, name := range slices.Sorted(maps.Keys(r.Streams)) {
		rows = append(rows, row(feed.FullName(r.Stream, name), r.Streams[name]))
	}
	return rows
}

// fail discards the events that have not been sent, and returns the error to
// show.
func (in *ingest) fail(err error, to *target) error {
	if to.isFeed {
		err = feed.Explain(err)
	}
	return in.account(explainDeletes(to.abort(err), to.streams[0]), to)
}

// explainDeletes adds to ErrNoDeletes what the user needs next: the command that
// creates a stream that can delete, or the algorithm that this stream has.
func explainDeletes(err error, to *destination) error {
	switch {
	case !errors.Is(err, sketches.ErrNoDeletes):
		return err
	case !to.exists:
		return fmt.Errorf("%w; there is no stream %s yet, so first run hhctl create %[2]s --algorithm hcount", err, to.name)
	}
	return fmt.Errorf("%w; stream %s was created with %s", err, to.name, to.algorithm.Name)
}

// account adds to an error how many events were counted, so that the user knows
// whether it is safe to run the command again.
func (in *ingest) account(err error, to *target) error {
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
