package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/sketches"
)

func (a *app) createCommand() *cobra.Command {
	var synopsis sketches.Config
	cmd := &cobra.Command{
		Use:   "create STREAM",
		Short: "Define a stream",
		Example: `  hhctl create hits --epsilon 0.00001
  hhctl create carts --algorithm hcount   # can delete`,
		Long: "Creating a stream again with the same definition changes nothing, and succeeds.",
		Args: streamArgs(1, 1),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			if err := checkSynopsis(synopsis); err != nil {
				return err
			}
			stream, isNew, err := c.CreateStream(cmd.Context(), args[0], synopsis)
			if err != nil {
				return err
			}
			return a.show(createResult{stream, isNew})
		}),
	}
	addSynopsisFlags(cmd, &synopsis)
	return cmd
}

type createResult struct {
	client.Stream
	isNew bool
}

func (r createResult) table(render.Screen) string {
	format := "Stream %s already exists, with %s."
	if r.isNew {
		format = "Created stream %s, with %s."
	}
	return render.Message(fmt.Sprintf(format, r.Name, describeSynopsis(r.Config))) + "\n"
}

func (r createResult) rows() [][]string { return streamsResult{[]client.Stream{r.Stream}}.rows() }
