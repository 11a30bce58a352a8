package cli

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/cli/when"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// timeFlags keeps --since and --until as typed, so that "2h" moves on under --watch.
type timeFlags struct{ since, until string }

func (f *timeFlags) add(cmd *cobra.Command) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	into := func(to *string) func(string) error {
		return func(text string) error {
			if *to = text; text == "" {
				return errors.New("give a time such as 14:00 or 2h")
			}
			return nil
		}
	}
	flags.Func("since", "begin at this `time`: 14:00, 'yesterday 14:00', 2026-03-02, 2h (ago), or RFC 3339", into(&f.since))
	flags.Func("until", "end just before this `time`", into(&f.until))
	addGroup(cmd, queryGroup, flags)
}

// apply gives q the range as of now, and checks it with q's trend or series.
func (f *timeFlags) apply(q sketches.Query) (_ sketches.Query, err error) {
	if q.Since, q.Until, err = when.Range(f.since, f.until, time.Now()); err == nil {
		err = q.CheckTimeline()
	}
	if err != nil {
		return q, usageError{err}
	}
	return q, nil
}

// useTimes applies the flags to q. Whoever asks about times is shown them in their own zone.
func (a *app) useTimes(f *timeFlags, q *sketches.Query) (err error) {
	if *q, err = f.apply(*q); q.HasTimeline() {
		a.screen.Zone = time.Local
	}
	return err
}

func addTrendFlags(cmd *cobra.Command, q *sketches.Query) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	add := func(trend sketches.Trend, usage string) {
		flags.BoolFunc(string(trend), usage, func(text string) error {
			switch {
			case text == "false":
			case text != "true":
				return errors.New("it takes no value")
			case q.Trend != "" && q.Trend != trend:
				return errors.New("give --rising or --falling, not both")
			default:
				q.Trend = trend
			}
			return nil
		})
	}
	add(sketches.Rising, "rank keys by their rise since the span just before")
	add(sketches.Falling, "rank keys by their fall since the span just before")
	flags.Func("ago", "compare with the span this `length` earlier, such as 24h", func(text string) (err error) {
		q.Ago, err = wire.ParseLength(text)
		return err
	})
	addGroup(cmd, queryGroup, flags)
}
