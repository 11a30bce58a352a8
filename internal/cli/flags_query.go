package cli

import (
	"errors"
	"math"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/sketches"
)

func addQueryFlags(cmd *cobra.Command, q *sketches.Query) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	flags.FuncP("k", "k", "list the `N` heaviest keys (default: 10, or all that reach a threshold)", func(text string) error {
		k, err := parseCount(text)
		q.K = int(min(k, math.MaxInt32))
		return err
	})
	flags.Func("support", "list every key that may have this `share` of the total, such as 0.001 or 0.1%", func(text string) (err error) {
		q.Support, err = sketches.ParseShare(text)
		return err
	})
	flags.Func("min-count", "list every key that may have a count of `N` or more", func(text string) (err error) {
		q.MinCount, err = parseCount(text)
		return err
	})
	addGroup(cmd, queryGroup, flags)
}

func addLastFlag(cmd *cobra.Command, last *sketches.Window) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	flags.Func("last", "answer for only the latest `length` of a window: a time such as 5m, or a number of events", func(text string) (err error) {
		if *last, err = sketches.ParseWindow(text); err != nil {
			return errors.New("give a time such as 5m or 1h, or a number of events such as 5000")
		}
		return nil
	})
	addGroup(cmd, queryGroup, flags)
}

func parseCount(text string) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 1 {
		return 0, errors.New("give a whole number of at least 1")
	}
	return n, nil
}
