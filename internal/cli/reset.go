package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

func (a *app) resetCommand() *cobra.Command {
	return &cobra.Command{
		Use:        "reset STREAM|FEED",
		SuggestFor: []string{"clear", "empty", "truncate"},
		Short:      "Forget the counts of a stream or a feed, while its senders go on",
		Example:    "  hhctl reset hits",
		Long:       "The definition and the sources' positions stay. Ids are forgotten, so an ingest\nunder an earlier --id counts again.",
		Args:       streamArgs(1, 1),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			kind, err := streamOrFeed(cmd.Context(), args[0], c.ResetStream, c.ResetFeed)
			if err != nil {
				return err
			}
			return a.show(resetResult{args[0], kind})
		}),
	}
}

type resetResult struct {
	Reset string `json:"reset"`
	kind  string
}

func (r resetResult) table(render.Screen) string { return "Reset " + r.kind + " " + r.Reset + ".\n" }
func (r resetResult) rows() [][]string           { return [][]string{{"reset"}, {r.Reset}} }
