package cli

import (
	"context"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

func (a *app) drainCommand() *cobra.Command {
	return a.retiring((*client.Client).Drain, &cobra.Command{
		Use:     "drain NODE",
		Short:   "Move a running node's copies to the others, and retire it",
		Example: "  hhctl drain 10.0.0.3:7400",
		Long:    "NODE is an id or an address from hhctl status. Stop the node when this is done.",
	})
}

func (a *app) removeCommand() *cobra.Command {
	return a.retiring((*client.Client).Remove, &cobra.Command{
		Use:     "remove NODE",
		Short:   "Rebuild a dead node's copies on the others, and retire it",
		Example: "  hhctl remove 10.0.0.3:7400",
		Long: `NODE is an id or an address from hhctl status. A node that has the last copy of
a shard is refused. The cluster does the same by itself after hhnode's
--remove-after.`,
	})
}

// retiring completes a command that orders a node to leave.
func (a *app) retiring(order func(*client.Client, context.Context, string) (string, error), cmd *cobra.Command) *cobra.Command {
	detach := cmd.Flags().Bool("detach", false, detachUsage)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return usagef("name one node, by id or address; the usage is hhctl %s", cmd.Use)
		}
		return nil
	}
	cmd.RunE = a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
		id, err := order(c, cmd.Context(), args[0])
		if err == nil && !*detach {
			err = a.follow(cmd.Context(), c, func(s client.Status) bool {
				return !slices.ContainsFunc(s.Nodes, func(n client.NodeStatus) bool { return n.ID == id })
			})
		}
		if err != nil {
			return err
		}
		return a.show(retireResult{id, !*detach})
	})
	return cmd
}

type retireResult struct {
	Node string `json:"node"`
	Done bool   `json:"done"`
}

func (r retireResult) table(render.Screen) string {
	if r.Done {
		return "Node " + render.Message(r.Node) + " is retired, and the cluster no longer needs it.\n"
	}
	return "Node " + render.Message(r.Node) + " is leaving.\n"
}

func (r retireResult) rows() [][]string {
	return [][]string{{"node", "done"}, {r.Node, strconv.FormatBool(r.Done)}}
}
