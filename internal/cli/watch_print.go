package cli

import (
	"context"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cli/render"
)

// printAll is --watch for a file, a pipe or a program: answer after answer,
// with failures on stderr.
func (w *watcher) printAll(ctx context.Context) error {
	// Input has only begun to be read, so its first answer says nothing.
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
