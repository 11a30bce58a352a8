package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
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
			answer, err := c.CountLast(cmd.Context(), args[0], last, args[1:]...)
			if err != nil {
				return err
			}
			defer a.warn(answer.Warnings)
			return a.show(countResult{answer})
		}),
	}
	a.addPartialFlag(cmd)
	addLastFlag(cmd, &last)
	return cmd
}

type countResult struct{ merge.Answer }

func (r countResult) table(s render.Screen) string { return render.Counts(r.Answer, s) }
func (r countResult) rows() [][]string             { return render.AnswerRows(r.Answer) }
