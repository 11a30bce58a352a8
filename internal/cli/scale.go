package cli

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

const detachUsage = "return once the order is stored; hhctl status shows the progress"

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

// followEvery is how often a person hears what an order is waiting for.
const followEvery = 5 * time.Second

// follow waits until the cluster has carried out an order.
func (a *app) follow(ctx context.Context, c *client.Client, done func(client.Status) bool) error {
	for spoke := time.Now(); ; time.Sleep(statusInterval) {
		status, err := c.Status(ctx)
		if err != nil {
			return fmt.Errorf("the order stands, but its progress cannot be seen: %w", err)
		}
		if done(status) {
			return nil
		}
		if news := slices.Concat(status.Problems, status.Moves); len(news) > 0 && time.Since(spoke) > followEvery {
			spoke = time.Now()
			a.stderr.say("waiting (the cluster carries on after Ctrl-C): %s", news[0])
		}
	}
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
