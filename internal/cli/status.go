package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

const (
	statusInterval = 200 * time.Millisecond
	// lastLook is how long a node has to answer when the wait is all but over.
	lastLook = 3 * time.Second
)

func (a *app) statusCommand() *cobra.Command {
	var wait time.Duration
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the cluster's nodes and shards",
		Example: `  hhctl status
  hhctl status --wait 30s && hhctl ingest hits access.log`,
		Args: streamArgs(0, 0),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, _ []string) error {
			if wait < 0 {
				return usagef("--wait cannot be negative; give a duration such as 30s")
			}
			if cmd.Flags().Changed("wait") {
				return a.waitHealthy(cmd.Context(), c, wait)
			}
			status, err := c.Status(cmd.Context())
			if err != nil {
				return err
			}
			return a.show(statusResult{status})
		}),
	}
	cmd.Flags().DurationVar(&wait, "wait", 0, "wait this long for all to be healthy and in its place, or else exit with 1")
	return cmd
}

// waitHealthy also waits for nodes that have not started yet.
func (a *app) waitHealthy(ctx context.Context, c *client.Client, wait time.Duration) error {
	for deadline := time.Now().Add(wait); ; time.Sleep(statusInterval) {
		look, cancel := context.WithTimeout(ctx, max(time.Until(deadline), lastLook))
		status, err := c.Status(look)
		cancel()
		switch {
		case err == nil && status.Healthy:
			return a.show(statusResult{status})
		case time.Now().Before(deadline):
			continue
		case err != nil:
			return fmt.Errorf("the cluster is not healthy after %v: %w", wait, err)
		}
		if err := a.show(statusResult{status}); err != nil {
			return err
		}
		return fmt.Errorf("the cluster is not healthy after %v: %s", wait, strings.Join(status.Problems[:min(3, len(status.Problems))], "; "))
	}
}

type statusResult struct{ client.Status }

func (r statusResult) table(s render.Screen) string {
	health := "is healthy"
	if !r.Healthy {
		health = "is NOT healthy"
	}
	survives := "It cannot lose a node and stay up."
	if r.Survives > 0 {
		survives = "It survives the loss of " + s.Plural(int64(r.Survives), "node") + "."
	}
	lines := []string{fmt.Sprintf("The cluster %s: %s, %s. %s",
		health, s.Plural(int64(len(r.Nodes)), "node"), s.Plural(int64(len(r.Shards)), "shard"), survives)}
	if note := r.upgradeNote(); note != "" {
		lines = append(lines, note)
	}
	for _, problem := range r.Problems {
		lines = append(lines, "Problem: "+problem)
	}
	for _, move := range r.Moves {
		lines = append(lines, "Under way: "+move)
	}
	var out strings.Builder
	for _, line := range lines {
		out.WriteString(s.Wrap(render.Message(line)) + "\n")
	}
	return out.String() + "\n" + r.nodeTable() + "\n" + r.shardTable()
}

// upgradeNote is empty unless some nodes could run a higher level than the cluster has.
func (r statusResult) upgradeNote() string {
	if !slices.ContainsFunc(r.Nodes, func(n client.NodeStatus) bool { return n.FeatureLevel > r.FeatureLevel }) {
		return ""
	}
	var awaited []string
	for _, n := range r.Nodes {
		if n.FeatureLevel <= r.FeatureLevel {
			awaited = append(awaited, n.Address)
		}
	}
	if len(awaited) == 0 {
		return "Upgrade: every node runs the new release, and the feature level is about to rise."
	}
	return fmt.Sprintf("Upgrade: the feature level stays at %d until the new release also runs at %s.", r.FeatureLevel, strings.Join(awaited, ", "))
}

func (r statusResult) nodeTable() string {
	rows := [][]string{{"NODE", "ADDRESS", "STATE", "VERSION", "REPLICAS", "LEADERS", ""}}
	for _, n := range r.Nodes {
		role := ""
		if n.ID == r.MetadataLeader {
			role = "leads the metadata"
		}
		rows = append(rows, []string{n.ID, n.Address, n.State, n.Version, strconv.Itoa(n.Replicas), strconv.Itoa(n.Leaders), role})
	}
	return grid(rows, false, false, false, false, true, true)
}

func (r statusResult) shardTable() string {
	rows := [][]string{{"SHARD", "SLOTS", "LAG", "LEADER", "REPLICAS"}}
	for _, s := range r.Shards {
		rows = append(rows, []string{
			strconv.FormatUint(s.ID, 10), fmt.Sprintf("%d-%d", s.Slots.Start, s.Slots.End-1), strconv.FormatUint(s.Lag, 10),
			cmp.Or(s.Leader, "none"), strings.Join(s.Replicas, " "),
		})
	}
	return grid(rows, true, true, true)
}

// rows has the nodes; the shards do not fit the same columns.
func (r statusResult) rows() [][]string {
	rows := [][]string{{"id", "address", "state", "replicas", "leaders", "version"}}
	for _, n := range r.Nodes {
		rows = append(rows, []string{n.ID, n.Address, n.State, strconv.Itoa(n.Replicas), strconv.Itoa(n.Leaders), n.Version})
	}
	return rows
}
