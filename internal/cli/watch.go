package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/watch"
	"github.com/hhcluster/hhcluster/merge"
)

const minInterval = 50 * time.Millisecond

// errInputEnded ends a watch that has counted everything.
var errInputEnded = errors.New("the input has ended")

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

// watchStream fails as top does if there is no first answer, and from then on
// outlasts every failure.
func (t *top) watchStream(ctx context.Context, c *client.Client, stream string) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	w := t.newWatcher("Stream " + stream)
	t.onRetry = func(cause error, elapsed time.Duration) {
		if elapsed >= time.Second { // A quick failover is no news.
			select {
			case w.updates <- watch.Update{Err: cause}:
			default:
			}
		}
	}
	return w.run(ctx, end, t.stdin, func(ctx context.Context) (merge.Answer, error) { return c.Top(ctx, stream, t.query) })
}

// watchInput shows the count of the sources as it grows, and ends with them.
func (t *top) watchInput(ctx context.Context, counter *local.Counter, sources []source) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	names, keys := make([]string, len(sources)), t.stdin
	for i, s := range sources {
		if names[i] = s.path; s.path == stdinPath {
			names[i], keys = "stdin", nil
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
		answer, err := counter.Answer(t.query)
		answer.Warnings = slices.Concat(skipped, t.windowWarnings(sources), answer.Warnings)
		return answer, err
	}
	return w.run(ctx, end, keys, func(context.Context) (merge.Answer, error) { return counter.Answer(t.query) })
}

// watcher is one run of top --watch.
type watcher struct {
	*app
	interval time.Duration
	view     watch.View
	updates  chan watch.Update
	// last, if set, gives the answer to end with.
	last func() (merge.Answer, error)

	// latest is the last answer, and printed whether one has been printed.
	latest  watch.Update
	printed bool
	// told is what stderr was last told, so that it is not told every second.
	told []string
}

func (t *top) newWatcher(title string) *watcher {
	return &watcher{app: t.app, interval: t.watch.interval, view: watch.View{Title: title}, updates: make(chan watch.Update)}
}

// run shows what ask answers until ctx ends, which a signal or a key does too.
func (w *watcher) run(ctx context.Context, end context.CancelCauseFunc, keys *os.File, ask func(context.Context) (merge.Answer, error)) error {
	var polling sync.WaitGroup
	defer polling.Wait()
	quit := func() { end(errInterrupted) }
	defer quit()
	defer onSignal(quit)()
	first, err := ask(ctx)
	if err != nil && ctx.Err() == nil {
		return err
	}
	out, live := w.stdout.(*os.File)
	live = live && w.screen.IsTerminal() && w.format == formatTable
	if err == nil {
		w.apply(watch.Update{Answer: first, At: time.Now()})
	}
	polling.Go(func() { watch.Poll(ctx, w.interval, ask, w.updates) })
	if live {
		// A second signal must not end the process with the terminal taken over.
		_, release := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		defer release()
		err = w.drawAll(ctx, watch.OpenTerminal(out, keys, quit))
	} else {
		err = w.printAll(ctx)
	}
	if err != nil {
		return outputError(err)
	}
	if cause := context.Cause(ctx); !errors.Is(cause, errInterrupted) && !errors.Is(cause, errInputEnded) {
		return cause
	}
	return w.finish(live)
}

func (w *watcher) apply(u watch.Update) {
	if w.view.Apply(u); u.Err == nil {
		w.latest = u
	}
}

func (w *watcher) drawAll(ctx context.Context, terminal *watch.Terminal) error {
	defer terminal.Close()
	for {
		if err := terminal.Draw(&w.view); err != nil {
			return err
		}
		select {
		case u := <-w.updates:
			w.apply(u)
		case <-terminal.Resized:
		case <-ctx.Done():
			return nil
		}
	}
}

// finish leaves the last answer behind, where the live view leaves nothing.
func (w *watcher) finish(live bool) error {
	if w.last != nil {
		answer, err := w.last()
		if err != nil {
			return err
		}
		w.apply(watch.Update{Answer: answer, At: time.Now()})
	} else if !live || w.latest.At.IsZero() {
		return nil
	}
	if !live {
		return outputError(w.printLatest())
	}
	defer w.warn(w.latest.Answer.Warnings)
	return w.print(render.Top(w.latest.Answer, render.ScreenOf(w.stdout)))
}
