package cli

import (
	"strconv"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

func (a *app) scaleCommand() *cobra.Command {
	var shards int
	var detach bool
	cmd := &cobra.Command{
		Use:     "scale --shards N",
		Short:   "Split shards until there are N",
		Example: "  hhctl scale --shards 32",
		Long: `Ingest and queries go on meanwhile. Shards are never joined again, and each
costs a little time in every write, so a few for each node are enough.`,
		Args: streamArgs(0, 0),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, _ []string) error {
			if shards < 1 {
				return usagef("say how many shards to have, as in hhctl scale --shards 16")
			}
			if err := c.Scale(cmd.Context(), shards); err != nil {
				return err
			}
			if !detach {
				if err := a.follow(cmd.Context(), c, func(s client.Status) bool { return len(s.Shards) >= shards }); err != nil {
					return err
				}
			}
			return a.show(scaleResult{shards, !detach})
		}),
	}
	cmd.Flags().IntVar(&shards, "shards", 0, "the `number` of shards to have, up to 1024")
	cmd.Flags().BoolVar(&detach, "detach", false, detachUsage)
	return cmd
}

type scaleResult struct {
	Shards int  `json:"shards"`
	Done   bool `json:"done"`
}

func (r scaleResult) table(s render.Screen) string {
	if r.Done {
		return "The cluster has " + s.Plural(int64(r.Shards), "shard") + ".\n"
	}
	return "The cluster is going to have " + s.Plural(int64(r.Shards), "shard") + ".\n"
}

func (r scaleResult) rows() [][]string {
	return [][]string{{"shards", "done"}, {strconv.Itoa(r.Shards), strconv.FormatBool(r.Done)}}
}
