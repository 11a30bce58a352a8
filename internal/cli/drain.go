package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
)

func (a *app) drainCommand() *cobra.Command {
	return a.retiring((*client.Client).Drain, &cobra.Command{
		Use:     "drain NODE",
		Short:   "Move a running node's replicas to the others, and retire it",
		Example: "  hhctl drain 10.0.0.3:7400",
		Long:    "NODE is an id or an address from hhctl status. Stop the node when this is done.",
	})
}
