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

// followEvery is how often follow prints what the cluster is waiting for.
const followEvery = 5 * time.Second

// follow polls the cluster's status until done says that an order, such as a
// split or a drain, has been carried out.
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

// retiring gives cmd the flags, arguments and RunE that drain and remove share.
// order is the client's method that tells the node to leave.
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
