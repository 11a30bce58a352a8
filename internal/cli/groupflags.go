package cli

import (
	"math"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// addOneGroupFlag adds --group, which makes a query about one group of a grouped stream.
func addOneGroupFlag(cmd *cobra.Command, q *sketches.Query) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	flags.Func("group", "answer about the keys of the group of that `name`, not about the groups", func(name string) error {
		q.Group = new(wire.PlainKey(name))
		return nil
	})
	addGroup(cmd, queryGroup, flags)
}

func addGroupsFlag(cmd *cobra.Command, q *sketches.Query) {
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	flags.Func("groups", "list the `N` heaviest groups, each with -k keys (default: 10, or all that reach a threshold)", func(text string) error {
		n, err := parseCount(text)
		q.Groups = int(min(n, math.MaxInt32))
		return err
	})
	addGroup(cmd, queryGroup, flags)
}

// implyGroups lets --by stand for --grouped, and refuses the flags that do not go with it.
func (l *localCount) implyGroups() error {
	c := &l.synopsis
	if l.input.By != "" && l.exact {
		return usagef("--exact does not take --by; count both as one key, as in --field %s,KEY, or one group at a time with --where", l.input.By)
	}
	c.Grouped = c.Grouped || c.MaxGroups != 0 || l.input.By != ""
	if err := l.input.FitsGroups(c.Grouped); err != nil {
		return usageError{err}
	}
	return nil
}
