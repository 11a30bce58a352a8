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
	var last sketches.Window
	cmd := &cobra.Command{
		Use:   "count STREAM KEY...",
		Short: "Show the counts of some keys, heavy or not",
		Example: `  hhctl count hits 198.18.0.100 198.18.0.80
  hhctl count requests GET,/index.html   # a key of two fields
  hhctl count referrers -- -             # -- lets keys begin with a dash`,
		Args: streamArgs(2, unlimited),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			keys, typed := readings(args[1:])
			answer, err := c.CountLast(cmd.Context(), args[0], last, keys...)
			if err != nil {
				return err
			}
			answer.Items = wire.Resolve(answer.Items, func(it merge.Item) (string, bool) {
				if arg, unescaped := typed[it.Key]; unescaped {
					return arg, false
				}
				return it.Key, true
			})
			defer a.warn(answer.Warnings)
			return a.show(countResult{answer})
		}),
	}
	a.addPartialFlag(cmd)
	addLastFlag(cmd, &last)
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

type countResult struct{ merge.Answer }

func (r countResult) table(s render.Screen) string { return render.Counts(r.Answer, s) }
func (r countResult) rows() [][]string             { return render.AnswerRows(r.Answer) }
