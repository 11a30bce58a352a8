package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
)

func (a *app) restoreCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "restore FILE",
		Short:   "Fill a cluster that has no streams from a backup",
		Example: "  hhctl restore monday.hhb",
		Long: `The cluster may have any number of nodes and shards; shards are split where the
backup's begin. The file is checked whole first, and the streams appear together
at the end. If restore is interrupted, run it again.`,
		Args: backupFile,
		RunE: a.withBackup((*client.Client).Restore, "Restored %s from %s (%v).\n"),
	}
}
