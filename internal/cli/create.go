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
	var from feedFlags
	cmd := &cobra.Command{
		Use:   "create STREAM|FEED",
		Short: "Define a stream, or a feed of several",
		Example: `  hhctl create hits --epsilon 0.00001
  hhctl create carts --algorithm hcount   # can delete
  hhctl create site --preset web --window 30d`,
		Long: "Creating a stream again with the same definition changes nothing, and succeeds.\nCreating a feed again adds the streams that it lacks.",
		Args: streamArgs(1, 1),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			if definition, err := from.load(synopsis); err != nil {
				return err
			} else if definition != nil {
				f, isNew, err := c.CreateFeed(cmd.Context(), args[0], definition.Encode())
				if err != nil {
					return err
				}
				return a.show(createFeedResult{f, isNew})
			}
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
	from.add(cmd)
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

type createFeedResult struct {
	client.Feed
	isNew bool
}

func (r createFeedResult) table(s render.Screen) string {
	text := "Feed " + r.Name + " already exists, with these streams.\n"
	if r.isNew {
		text = "Feed " + r.Name + " now has these streams.\n"
	}
	return text + feedsResult{[]client.Feed{r.Feed}}.table(s)
}

func (r createFeedResult) rows() [][]string { return feedsResult{[]client.Feed{r.Feed}}.rows() }
