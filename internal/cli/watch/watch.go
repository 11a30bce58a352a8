// Package watch asks a question again and again, and shows how the answer moves.
package watch

import (
	"context"
	"time"

	"github.com/hhcluster/hhcluster/merge"
)

// Update is the outcome of asking once.
type Update struct {
	Answer merge.Answer
	At     time.Time
	// Rates is set for a window that could be measured.
	Rates *Rates
	// Err is why there is no answer, or none yet.
	Err error
}

// Poll sends an update after every interval, until ctx ends. A slow answer
// delays the next question, so they never pile up.
func Poll(ctx context.Context, interval time.Duration, ask func(context.Context) (merge.Answer, error), meter *Meter, updates chan<- Update) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		answer, err := ask(ctx)
		u := Update{Err: err}
		if err == nil {
			u = meter.Update(ctx, answer)
		}
		if ctx.Err() != nil {
			return
		}
		select {
		case updates <- u:
		case <-ctx.Done():
			return
		}
	}
}
