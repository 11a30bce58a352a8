package cli

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

func (a *app) scaleCommand() *cobra.Command {
	var order client.ScaleOrder
	var detach bool
	cmd := &cobra.Command{
		Use:     "scale [--shards N] [--replicas N]",
		Short:   "Split shards, or change the number of replicas",
		Example: "  hhctl scale --shards 32\n  hhctl scale --replicas 5 --dry-run",
		Long: `Ingest and queries go on meanwhile. Shards are never joined again, and each
costs a little time in every write, so a few for each node are enough. The
number of replicas can rise and fall. scale says how much memory the change
takes, and refuses one that does not fit.`,
		Args: streamArgs(0, 0),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, _ []string) error {
			if cmd.Flags().Changed("replicas") && order.Replicas < 1 {
				return usagef("say how many replicas each shard is to have, as in hhctl scale --replicas 3")
			}
			if order.Shards < 1 && (order.Replicas == 0 || cmd.Flags().Changed("shards")) {
				return usagef("say how many shards to have, as in hhctl scale --shards 16, or give --replicas")
			}
			cost, err := c.Rescale(cmd.Context(), order)
			if err != nil {
				return err
			}
			result := scaleResult{ScaleCost: cost, Done: !detach && !order.DryRun, order: order}
			if !order.DryRun && cost.MaxMemory > 0 {
				a.stderr.say("%s", describeCost(cost))
			}
			if result.Done {
				if err := a.follow(cmd.Context(), c, func(s client.Status) bool { return scaled(s, order) }); err != nil {
					return err
				}
			}
			return a.show(result)
		}),
	}
	cmd.Flags().IntVar(&order.Shards, "shards", 0, "the `number` of shards to have, up to 1024")
	cmd.Flags().IntVar(&order.Replicas, "replicas", 0, "the `number` of replicas of each shard, up to 9")
	cmd.Flags().BoolVar(&order.DryRun, "dry-run", false, "say what it would cost, and change nothing")
	cmd.Flags().BoolVar(&detach, "detach", false, detachUsage)
	return cmd
}

func scaled(s client.Status, order client.ScaleOrder) bool {
	pending := func(shard client.ShardStatus) bool { return len(shard.Replicas) != order.Replicas }
	return len(s.Shards) >= order.Shards && (order.Replicas == 0 || len(s.Moves) == 0 && !slices.ContainsFunc(s.Shards, pending))
}

func describeCost(c client.ScaleCost) string {
	text := fmt.Sprintf("the fullest node goes from about %v of memory to %v, with a peak of %v; its --max-memory is %v",
		bytesize.Size(c.MemoryNow), bytesize.Size(c.MemoryAfter), bytesize.Size(c.MemoryPeak), bytesize.Size(c.MaxMemory))
	if c.CopyBytes > 0 {
		text += fmt.Sprintf("; about %v crosses the network", bytesize.Size(c.CopyBytes))
	}
	return text
}

type scaleResult struct {
	client.ScaleCost
	Done  bool `json:"done"`
	order client.ScaleOrder
}

func (r scaleResult) table(s render.Screen) string {
	shape := s.Plural(int64(r.Shards), "shard")
	if r.order.Replicas != 0 {
		shape += ", with " + s.Plural(int64(r.Replicas), "replica") + " of each"
	}
	switch {
	case r.order.DryRun:
		return s.Wrap("For "+shape+", "+describeCost(r.ScaleCost)+". Nothing was changed.") + "\n"
	case r.Done:
		return "The cluster has " + shape + ".\n"
	}
	return "The cluster is going to have " + shape + ".\n"
}

func (r scaleResult) rows() [][]string {
	row := []string{strconv.Itoa(r.Shards), strconv.FormatBool(r.Done)}
	for _, n := range []int64{int64(r.Replicas), r.MemoryNow, r.MemoryAfter, r.MemoryPeak, r.MaxMemory, r.CopyBytes} {
		row = append(row, strconv.FormatInt(n, 10))
	}
	return [][]string{{"shards", "done", "replicas", "memory_now", "memory_after", "memory_peak", "max_memory", "copy_bytes"}, row}
}
