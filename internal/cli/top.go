package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/cli/watch"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// stdinTimeout is how long top waits for the first byte on stdin when --addr is
// given. The flag suggests that the user means the cluster, and that the pipe
// was only inherited from a parent process.
const stdinTimeout = time.Second

const minInterval = 50 * time.Millisecond

type top struct {
	localCount
	watch watchFlags
	check bool
	times timeFlags
	// keys are those that a series follows, as typed.
	keys []string
}

func (a *app) topCommand() *cobra.Command {
	t := &top{localCount: localCount{app: a}}
	cmd := &cobra.Command{
		Use:   "top [STREAM]",
		Short: "List the heaviest keys of a stream, a file or a pipe",
		Example: `  hhctl top hits -k 20
  hhctl top hits --since 14:00 --until 15:00
  hhctl top hits --last 5m --rising
  hhctl top --file access.log --field 1
  hhctl top --file access.log --field path --by status
  cut -d' ' -f7 access.log | hhctl top --support 1%
  tail -F access.log | hhctl top --field 1 --watch`,
		Long: `With --file, or with no STREAM and input on stdin, top needs no cluster, and
takes input and synopsis flags. With neither, it shows the cluster's only stream.`,
		RunE: t.fileOrStreamArgs(t.run),
	}
	t.addFileFlags(cmd)
	t.watch.add(cmd)
	cmd.Flags().BoolVar(&t.check, "check", false, "exit with status 3 if a row is certain; with --watch, wait for one")
	a.addPartialFlag(cmd)
	addQueryFlags(cmd, &t.query)
	addMinSizeFlag(cmd, &t.query)
	addGroupsFlag(cmd, &t.query)
	addOneGroupFlag(cmd, &t.query)
	addLastFlag(cmd, &t.query.Last)
	t.times.add(cmd)
	addTrendFlags(cmd, &t.query)
	addInputFlags(cmd, &t.input, "delete")
	addSynopsisFlags(cmd, &t.synopsis)
	return cmd
}

type watchFlags struct {
	on       bool
	interval time.Duration
}

func (f *watchFlags) add(cmd *cobra.Command) {
	cmd.Flags().BoolVarP(&f.on, "watch", "w", false, "keep the answer up to date, with rates and changes in rank")
	cmd.Flags().DurationVar(&f.interval, "interval", time.Second, "how often --watch asks")
}

func (f *watchFlags) check(cmd *cobra.Command) error {
	switch {
	case !f.on && cmd.Flags().Changed("interval"):
		return usagef("--interval says how often --watch asks; add --watch")
	case f.interval < minInterval:
		return usagef("--interval must be at least %v", minInterval)
	}
	return nil
}

func (t *top) run(cmd *cobra.Command, args []string) error {
	if err := t.watch.check(cmd); err != nil {
		return err
	}
	if err := t.useTimes(&t.times, &t.query); err != nil {
		return err
	}
	switch notForStream := t.checkStream(cmd); {
	case t.exact && t.watch.on:
		return usagef("--exact needs the whole input before it answers; leave out --watch")
	case len(args) == 0 && (len(t.files) > 0 || notForStream != nil && !file.IsDevice(t.stdin)):
		sources, err := t.checkFiles()
		if err != nil {
			return err
		}
		return t.count(cmd.Context(), sources)
	case notForStream != nil:
		return notForStream
	case len(args) > 0 || file.IsDevice(t.stdin):
		return t.withClient(t.askCluster)(cmd, args)
	}
	return t.stdinOrCluster(cmd)
}

// stdinOrCluster counts stdin if it holds anything. Cron, ssh and test
// harnesses hand a command a pipe with nothing in it, and mean the cluster.
func (t *top) stdinOrCluster(cmd *cobra.Command) error {
	sources, err := t.findSources(nil)
	if err != nil {
		return err
	}
	if !sources[0].IsPipe() {
		return t.count(cmd.Context(), sources)
	}
	waiting := cmd.Context()
	if len(t.addrs) > 0 {
		var cancel func()
		waiting, cancel = context.WithTimeout(waiting, stdinTimeout)
		defer cancel()
	}
	switch err = sources[0].Peek(waiting); {
	case err == nil:
		return t.count(cmd.Context(), sources)
	case errors.Is(err, context.DeadlineExceeded):
		t.stderr.say("nothing has come on stdin, so asking the cluster; --file - would wait")
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("cannot read stdin: %w", err)
	}
	err = t.withClient(t.askCluster)(cmd, nil)
	if errors.Is(err, client.ErrUnreachable) && !t.hasAddr() {
		t.stderr.say("stdin is empty, and no node answers at %s", defaultAddr)
		return t.count(cmd.Context(), nil)
	}
	return err
}

func (t *top) askCluster(cmd *cobra.Command, c *client.Client, args []string) error {
	var stream string
	var err error
	if len(args) > 0 {
		stream = args[0]
	} else if stream, err = onlyStream(cmd.Context(), c); err != nil {
		return err
	}
	if t.watch.on {
		return t.watchStream(cmd.Context(), c, stream)
	}
	answer, err := t.askStream(cmd.Context(), c, stream)
	if err != nil {
		if errors.Is(err, client.ErrNotFound) || errors.Is(err, client.ErrUnreachable) {
			return explainFile(cmd, stream, err)
		}
		return err
	}
	defer t.warn(answer.Warnings)
	return t.showChecked(topResult{Answer: answer, guessed: len(args) == 0})
}

// askStream asks the cluster the command's question, as of now.
func (t *top) askStream(ctx context.Context, c *client.Client, stream string) (merge.Answer, error) {
	q, err := t.times.apply(t.query)
	if err != nil {
		return merge.Answer{}, err
	}
	if !q.Series {
		return c.Top(ctx, stream, q)
	}
	keys, typed := readings(t.keys)
	answer, err := c.Series(ctx, stream, q, keys...)
	resolveTyped(&answer, typed)
	return answer, err
}

func onlyStream(ctx context.Context, c *client.Client) (string, error) {
	streams, err := c.Streams(ctx)
	switch {
	case err != nil:
		return "", err
	case len(streams) == 0:
		return "", errors.New("there is no input, and the cluster has no streams; fill one with hhctl ingest STREAM FILE, or use --file")
	case len(streams) == 1:
		return streams[0].Name, nil
	}
	const most = 10
	var names []string
	for _, s := range streams[:min(len(streams), most)] {
		names = append(names, s.Name)
	}
	if len(streams) > most {
		names = append(names, "...")
	}
	return "", usagef("the cluster has %d streams; name one: %s", len(streams), strings.Join(names, ", "))
}

func (t *top) count(ctx context.Context, sources []file.Source) error {
	// With no window to take a part of, --last is a range that ends with the input.
	if t.query.HasTimeline() || t.query.Last.Duration > 0 && t.synopsis.Window.IsZero() && !t.exact {
		if !t.watch.on {
			return t.countTimeline(ctx, sources)
		}
		if err := t.watchTimeline(); err != nil {
			return err
		}
	}
	if t.sortsKeys() {
		return t.sortKeys(ctx, sources)
	}
	if err := t.checkWindow(); err != nil {
		return err
	}
	t.input.Keys = keyRule(t.synopsis)
	if t.watch.on {
		counter, err := local.New(t.synopsis)
		if err != nil {
			return err
		}
		defer counter.Close()
		return t.watchInput(ctx, counter, sources)
	}
	answer, err := t.answer(ctx, sources)
	if err != nil {
		return err
	}
	defer t.suggestField(answer)
	defer t.warn(answer.Warnings)
	return t.showChecked(topResult{Answer: answer})
}

// suggestField looks at the keys and not at the input, which may have been a pipe.
func (t *top) suggestField(answer merge.Answer) {
	const enough = 10
	var lines []byte
	for _, item := range answer.Items[:min(len(answer.Items), enough)] {
		lines = append(append(lines, item.Key...), '\n')
	}
	if advice := t.input.SuggestField(lines); advice != "" {
		t.stderr.say("%s", advice)
	}
}

// checkWindow refuses, before any input is read, the flags that do not suit the
// window or the lack of one.
func (t *top) checkWindow() error {
	_, config, err := catalog.Resolve(t.synopsis)
	if err == nil {
		err = t.query.Check(config)
	}
	if err != nil {
		return usageError{err}
	}
	return nil
}

func (t *top) sortKeys(ctx context.Context, sources []file.Source) error {
	search, err := t.exactSearch()
	if err != nil {
		return err
	}
	asked := t.synopsis
	asked.Memory = 0 // --memory is for the sort, and the algorithm might refuse it.
	t.input.Keys = keyRule(asked)
	var rows int64 // Their counts are exact, so each is certain.
	t.connectSearch(&search, sources, t.input, func(a *iceberg.Answer) error {
		rows = a.Rows
		return t.showLong(longOf(a), true)
	})
	if err := forgiveClosedOutput(search.Sort(ctx)); err != nil || !t.check || rows == 0 {
		return err
	}
	return errFound
}

// watchStream is --watch for a stream. If the first query fails, so does the
// command. After that it shows each failure and keeps asking.
func (t *top) watchStream(ctx context.Context, c *client.Client, stream string) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	w := t.newWatcher("Stream " + stream)
	t.onRetry = func(cause error, elapsed time.Duration) {
		if elapsed >= time.Second { // A quick failover is not worth showing.
			select {
			case w.updates <- watch.Update{Err: cause}:
			default:
			}
		}
	}
	t.measure(w, func(ctx context.Context, q sketches.Query) (merge.Answer, error) {
		if q.Series {
			return c.Series(ctx, stream, q)
		}
		return c.Top(ctx, stream, q)
	})
	return w.run(ctx, end, t.stdin, func(ctx context.Context) (merge.Answer, error) { return t.askStream(ctx, c, stream) })
}

// watchInput shows the count of the sources as it grows, and ends with them.
func (t *top) watchInput(ctx context.Context, counter *local.Counter, sources []file.Source) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	names, keys := make([]string, len(sources)), t.stdin
	for i, s := range sources {
		if names[i] = s.Name(); s.IsStdin() {
			keys = nil // Stdin carries the input, so it cannot carry key presses too.
		}
	}
	w := t.newWatcher("Input " + strings.Join(names, ", "))
	t.stderr.noProgress = true

	var reading sync.WaitGroup
	defer reading.Wait() // The caller closes the counter.
	var skipped []string
	reading.Go(func() {
		t.input.Live = true
		report, err := t.read(ctx, sources, t.input, counter.Sinks())
		if skipped = skipWarnings(report); err == nil {
			err = errInputEnded
		}
		end(err)
	})
	w.last = func() (merge.Answer, error) {
		reading.Wait()
		answer, err := t.askCounter(counter)
		answer.Warnings = slices.Concat(skipped, t.unusedTime(), answer.Warnings)
		return answer, err
	}
	t.measure(w, func(_ context.Context, q sketches.Query) (merge.Answer, error) { return counter.Answer(q) })
	return w.run(ctx, end, keys, func(context.Context) (merge.Answer, error) { return t.askCounter(counter) })
}

// measure gives w a way to ask a window for its rates, which only the table shows.
func (t *top) measure(w *watcher, ask func(context.Context, sketches.Query) (merge.Answer, error)) {
	if t.format == formatTable {
		w.meter = &watch.Meter{Ask: func(ctx context.Context, q sketches.Query) (merge.Answer, error) {
			q.Group = t.query.Group
			return ask(ctx, q)
		}}
	}
}

func (t *top) newWatcher(title string) *watcher {
	return &watcher{app: t.app, until: t.found, interval: t.watch.interval, view: watch.View{Title: title, Zone: t.screen.Zone}, updates: make(chan watch.Update)}
}

type topResult struct {
	merge.Answer
	// guessed means that the user did not name the stream, so the table does.
	guessed bool
}

func (r topResult) table(s render.Screen) string {
	if r.guessed {
		return "Stream " + render.Message(r.Stream) + "\n\n" + render.Top(r.Answer, s)
	}
	return render.Top(r.Answer, s)
}

func (r topResult) rows() [][]string {
	if r.Steps != nil {
		return render.SeriesColumns(r.Answer)
	}
	return render.AnswerRows(r.Answer)
}
