package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

func (a *app) dropCommand() *cobra.Command {
	return &cobra.Command{
		Use:        "drop STREAM|FEED",
		SuggestFor: []string{"delete", "rm"},
		Short:      "Delete a stream or a feed and its counts, for good",
		Example:    "  hhctl drop hits",
		Args:       streamArgs(1, 1),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			kind, err := streamOrFeed(cmd.Context(), args[0], c.DropStream, c.DropFeed)
			if err != nil {
				return err
			}
			return a.show(dropResult{args[0], kind})
		}),
	}
}

type dropResult struct {
	Dropped string `json:"dropped"`
	kind    string
}

func (r dropResult) table(render.Screen) string { return "Dropped " + r.kind + " " + r.Dropped + ".\n" }
func (r dropResult) rows() [][]string           { return [][]string{{"dropped"}, {r.Dropped}} }
