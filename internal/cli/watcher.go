package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/watch"
	"github.com/hhcluster/hhcluster/merge"
)

// errInputEnded ends a watch that has counted everything.
var errInputEnded = errors.New("the input has ended")

// watcher is one run of top --watch.
type watcher struct {
	*app
	interval time.Duration
	view     watch.View
	updates  chan watch.Update
	meter    *watch.Meter
	// last, if set, gives the answer to end with.
	last func() (merge.Answer, error)
	// until ends the watch at the first answer that it accepts, and found says that it has.
	until func(merge.Answer) bool
	found bool

	// latest is the last answer, and printed whether one has been printed.
	latest  watch.Update
	printed bool
	// told holds the warnings that were last printed, so that they are not
	// repeated with every answer.
	told []string
}

// run shows what ask answers, again and again, until ctx ends. A signal ends it
// too, and so does a q typed on keys, which may be nil.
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
		w.apply(w.meter.Update(ctx, first))
	}
	polling.Go(func() { watch.Poll(ctx, w.interval, ask, w.meter, w.updates) })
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
	if w.found {
		return w.printLast(live)
	}
	if cause := context.Cause(ctx); !errors.Is(cause, errInterrupted) && !errors.Is(cause, errInputEnded) {
		return cause
	}
	return w.finish(live)
}

func (w *watcher) apply(u watch.Update) {
	if w.view.Apply(u); u.Err == nil {
		w.latest, w.found = u, w.until(u.Answer)
	}
}

func (w *watcher) drawAll(ctx context.Context, terminal *watch.Terminal) error {
	defer terminal.Close()
	for !w.found {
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
	return nil
}

// finish prints the last answer where it stays visible, because the live view
// vanishes when the terminal is restored.
func (w *watcher) finish(live bool) error {
	if w.last != nil {
		answer, err := w.last()
		if err != nil {
			return err
		}
		w.apply(w.meter.Update(context.Background(), answer))
	} else if !live || w.latest.At.IsZero() {
		return nil
	}
	return w.printLast(live)
}

func (w *watcher) printLast(live bool) (err error) {
	if live {
		defer w.warn(w.latest.Answer.Warnings)
		screen := render.ScreenOf(w.stdout)
		screen.Zone = w.screen.Zone
		err = w.print(render.Top(w.latest.Answer, screen))
	} else {
		err = outputError(w.printLatest())
	}
	if err == nil && w.found {
		return errFound
	}
	return err
}

// printAll is --watch for a file, a pipe or a program: answer after answer,
// with failures on stderr.
func (w *watcher) printAll(ctx context.Context) error {
	if w.found {
		return nil
	}
	// The first answer for a stream is worth printing. That for a file or a pipe
	// is not, because reading has only just begun.
	if w.last == nil && ctx.Err() == nil {
		if err := w.printLatest(); err != nil {
			return err
		}
	}
	for {
		select {
		case u := <-w.updates:
			if w.apply(u); u.Err != nil {
				w.tell([]string{"no answer, still trying: " + u.Err.Error()})
			} else if w.found {
				return nil
			} else if err := w.printLatest(); err != nil {
				return err
			}
		case <-ctx.Done():
			return nil
		}
	}
}

// printLatest, unlike show, reports a closed pipe: that ends the watch.
func (w *watcher) printLatest() error {
	first := !w.printed
	w.printed = true
	w.tell(w.latest.Answer.Warnings)
	switch w.format {
	case formatJSON:
		return render.JSON(w.stdout, w.latest.Answer, render.Screen{})
	case formatCSV:
		rows := render.AnswerRows(w.latest.Answer)
		for i := range rows {
			rows[i] = append([]string{w.latest.At.UTC().Format("2006-01-02T15:04:05.000Z")}, rows[i]...)
		}
		if rows[0][0] = "time"; !first {
			rows = rows[1:]
		}
		return render.CSV(w.stdout, rows)
	default:
		_, err := io.WriteString(w.stdout, w.view.Text(w.screen, 0)+"\n")
		return err
	}
}

func (w *watcher) tell(warnings []string) {
	if !slices.Equal(warnings, w.told) {
		w.told = warnings
		w.warn(warnings)
	}
}
