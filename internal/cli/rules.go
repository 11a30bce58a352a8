package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

type rules struct {
	localCount
	minConfidence sketches.Share
}

func (a *app) rulesCommand() *cobra.Command {
	r := &rules{localCount: localCount{app: a}}
	cmd := &cobra.Command{
		Use:   "rules [STREAM]",
		Short: "List which items of a basket predict which others",
		Example: `  hhctl rules --file groceries.csv --support 1% --min-confidence 50%
  hhctl rules carts --support 0.1% -k 20`,
		Long: `With --file, or with no STREAM and input on stdin, rules needs no cluster, and
reads each line as a basket of items. A STREAM must count itemsets.`,
		RunE: r.fileOrStreamArgs(r.run),
	}
	r.addFileFlags(cmd)
	a.addPartialFlag(cmd)
	addQueryFlags(cmd, &r.query)
	for name, usage := range map[string]string{
		"k":         "list the `N` most confident rules (default: all)",
		"support":   "list rules whose items may be together in this `share` of the baskets (default: 1%)",
		"min-count": "list rules whose items may be together in `N` baskets or more",
	} {
		cmd.Flags().Lookup(name).Usage = usage
	}
	cmd.Flags().Func("min-confidence", "list rules that may hold in this `share` of the baskets that they apply to (default: 50%)", func(text string) (err error) {
		r.minConfidence, err = sketches.ParseShare(text)
		return err
	})
	addInputFlags(cmd, &r.input, "delete", "subsets", "cube", "time")
	addSynopsisFlags(cmd, &r.synopsis, "algorithm", "epsilon", "memory", "max_size")
	return cmd
}

func (r *rules) run(cmd *cobra.Command, args []string) error {
	q := merge.RuleQuery{Support: r.query.Support, MinCount: r.query.MinCount, MinConfidence: r.minConfidence, K: r.query.K}
	if len(args) > 0 {
		return r.askStream(cmd, args, q)
	}
	if len(r.files) == 0 && file.IsDevice(r.stdin) {
		return usagef("there is no input; give a STREAM, --file FILE or a pipe")
	}
	if a := r.synopsis.Algorithm; a != "" && !countsBaskets(a) {
		return usagef("rules come from itemsets; leave out --algorithm %s", a)
	}
	r.synopsis.Algorithm, r.query = itemsets.Name, q.Itemsets()
	sources, err := r.checkFiles()
	if err != nil {
		return err
	}
	answer, err := r.answer(cmd.Context(), sources)
	if err != nil {
		return err
	}
	return r.showRules(merge.FindRules(answer, q))
}

func (r *rules) askStream(cmd *cobra.Command, args []string, q merge.RuleQuery) error {
	if err := r.checkStream(cmd); err != nil {
		return err
	}
	return r.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
		found, err := c.Rules(cmd.Context(), args[0], q)
		if err != nil {
			return explainFile(cmd, args[0], err)
		}
		return r.showRules(found)
	})(cmd, args)
}

func (r *rules) showRules(found merge.Rules) error {
	defer r.warn(found.Warnings)
	return r.show(rulesResult{found})
}

type rulesResult struct{ merge.Rules }

func (r rulesResult) table(s render.Screen) string { return render.Rules(r.Rules, s) }
func (r rulesResult) rows() [][]string             { return render.RuleRows(r.Rules) }
