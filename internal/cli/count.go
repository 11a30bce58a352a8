package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

func (a *app) countCommand() *cobra.Command {
	var q sketches.Query
	var times timeFlags
	cmd := &cobra.Command{
		Use:   "count STREAM KEY...",
		Short: "Show the counts of some keys, heavy or not",
		Example: `  hhctl count hits 198.18.0.100 198.18.0.80
  hhctl count requests GET,/index.html   # a key of two fields
  hhctl count referrers -- -             # -- lets keys begin with a dash`,
		Args: streamArgs(2, unlimited),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			if err := a.useTimes(&times, &q); err != nil {
				return err
			}
			keys, typed := readings(args[1:])
			answer, err := c.CountIn(cmd.Context(), args[0], q, keys...)
			if err != nil {
				return err
			}
			resolveTyped(&answer, typed)
			defer a.warn(answer.Warnings)
			return a.show(countResult{answer})
		}),
	}
	a.addPartialFlag(cmd)
	addOneGroupFlag(cmd, &q)
	addLastFlag(cmd, &q.Last)
	times.add(cmd)
	return cmd
}

// readings returns the keys that args may stand for: each as it is, and as top would
// have printed another, with escapes. typed gives the argument for each of the latter.
func readings(args []string) (keys []string, typed map[string]string) {
	typed = map[string]string{}
	for _, arg := range args {
		key, escaped := render.Unescape(arg)
		if escaped && !slices.Contains(args, key) {
			keys, typed[key] = append(keys, key), arg
		}
		if !escaped || len(arg) <= sketches.MaxKeyLen { // Its escapes can make a key longer than any.
			keys = append(keys, arg)
		}
	}
	return keys, typed
}

// resolveTyped keeps, of the readings of each argument, those that occur.
func resolveTyped(a *merge.Answer, typed map[string]string) {
	if len(typed) == 0 {
		return
	}
	a.Items = wire.Resolve(a.Items, func(it merge.Item) (string, bool) {
		if arg, unescaped := typed[it.Key]; unescaped {
			return arg, false
		}
		return it.Key, true
	})
	wire.ResolveSeries(a)
}

// storedReadings does for a local count what readings and the client do for a stream: it
// gives every stored key that args may stand for.
func storedReadings(args []string) (stored []string) {
	keys, _ := readings(args)
	for _, key := range keys {
		stored = append(stored, wire.PlainKey(key))
		if tuple, ok := wire.TupleKey(key); ok {
			stored = append(stored, tuple)
		}
	}
	return stored
}

// resolveStored settles an answer for the storedReadings of args.
func resolveStored(a *merge.Answer, args []string) {
	if len(args) == 0 {
		return
	}
	a.Items = wire.Resolve(a.Items, func(it merge.Item) (string, bool) { return it.Key, len(it.Parts) == 0 })
	wire.ResolveSeries(a)
	_, typed := readings(args)
	resolveTyped(a, typed)
}

type countResult struct{ merge.Answer }

func (r countResult) table(s render.Screen) string { return render.Counts(r.Answer, s) }
func (r countResult) rows() [][]string             { return render.AnswerRows(r.Answer) }
