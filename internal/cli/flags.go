package cli

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// A group is a set of flags that commands share, and a heading in their help.
const (
	queryGroup    = "Query"
	inputGroup    = "Input"
	synopsisGroup = "Synopsis"

	groupAnnotation = "group"
)

func addGroup(cmd *cobra.Command, group string, flags *pflag.FlagSet) {
	flags.SortFlags = false
	flags.VisitAll(func(f *pflag.Flag) { f.Annotations = map[string][]string{groupAnnotation: {group}} })
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(flags)
}

func groupOf(f *pflag.Flag) string { return strings.Join(f.Annotations[groupAnnotation], "") }

// firstGiven names the first flag of that group on the command line, if any.
func firstGiven(cmd *cobra.Command, group string) (name string) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if name == "" && groupOf(f) == group {
			name = f.Name
		}
	})
	return name
}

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

func addMinSizeFlag(cmd *cobra.Command, q *sketches.Query) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	flags.Func("min-size", "itemsets: list only the sets of at least `N` items", func(text string) error {
		size, err := parseCount(text)
		q.MinSize = int(min(size, math.MaxInt32))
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

func (a *app) addPartialFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.allowPartial, "allow-partial", false, "answer even if some shards cannot be reached, and name them")
}

// addInputFlags gives cmd the input flags, except the named ones. They fill in
// o.
func addInputFlags(cmd *cobra.Command, o *input.Options, except ...string) {
	flags := pflag.NewFlagSet(inputGroup, pflag.ContinueOnError)
	for _, f := range input.Flags() {
		set := func(value string) error { return o.Set(f.Name, value) }
		switch {
		case slices.Contains(except, f.Name):
		case f.Bool:
			flags.BoolFunc(f.Name, f.Usage, set)
		default:
			flags.Func(f.Name, f.Usage, set)
		}
	}
	addGroup(cmd, inputGroup, flags)
}

func checkInput(o input.Options) error {
	if err := o.Check(); err != nil {
		return usageError{err}
	}
	return nil
}

func readAsBaskets(o *input.Options) (err error) {
	if *o, err = o.ForItemsets(); err != nil {
		return usageError{err}
	}
	return nil
}

func unusedTimeWarning(field string, window sketches.Window) []string {
	if field != "" && window.Duration == 0 {
		return []string{"--time has no effect without a time window, such as --window 1h"}
	}
	return nil
}

// addSynopsisFlags gives cmd a flag for each setting in only, or for every
// setting if only is empty. They fill in c.
func addSynopsisFlags(cmd *cobra.Command, c *sketches.Config, only ...string) {
	flags := pflag.NewFlagSet(synopsisGroup, pflag.ContinueOnError)
	for _, s := range catalog.Settings(only...) {
		add := flags.Func
		if s.Switch {
			add = flags.BoolFunc
		}
		add(strings.ReplaceAll(s.Name, "_", "-"), s.Help, func(text string) error { return s.Set(c, text) })
	}
	addGroup(cmd, synopsisGroup, flags)
}

// checkSynopsis refuses flags that define no synopsis.
func checkSynopsis(c sketches.Config) error {
	_, _, err := catalog.Resolve(c)
	if err != nil {
		return usageError{err}
	}
	return nil
}

// describeSynopsis writes c as the flags that would define it. It leaves out the
// seed, and a confidence of 1.
func describeSynopsis(c sketches.Config) string {
	c.Seed = 0
	if c.Confidence == 1 {
		c.Confidence = 0
	}
	return catalog.Flags(c)
}

// countsBaskets reports whether the named algorithm takes baskets of items
// rather than single keys. It resolves the name alone, so that a mistake in
// another flag does not change the answer.
func countsBaskets(name string) bool {
	algorithm, _, err := catalog.Resolve(sketches.Config{Algorithm: name})
	return err == nil && algorithm.Shape == sketches.Baskets
}

// keyRule returns the rule that keys must follow in the synopsis that c defines,
// or nil if any key will do. c must have passed checkSynopsis.
func keyRule(c sketches.Config) sketches.KeyRule {
	algorithm, c, _ := catalog.Resolve(c)
	return algorithm.KeyRule(c)
}
