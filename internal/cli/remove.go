package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
)

func (a *app) removeCommand() *cobra.Command {
	return a.retiring((*client.Client).Remove, &cobra.Command{
		Use:     "remove NODE",
		Short:   "Rebuild a dead node's replicas on the others, and retire it",
		Example: "  hhctl remove 10.0.0.3:7400",
		Long: `NODE is an id or an address from hhctl status. A node that has the last replica
of a shard is refused. The cluster does the same by itself after hhnode's
--remove-after.`,
	})
}
