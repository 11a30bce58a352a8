package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
)

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "backup FILE",
		Short:   "Write every stream of a running cluster to a file",
		Example: "  hhctl backup monday.hhb",
		Long: `The file holds every event that was acknowledged before the command began, and
appears only once it is whole. Ingest and queries go on meanwhile.`,
		Args: backupFile,
		RunE: a.withBackup((*client.Client).Backup, "Backed up %s to %s (%v).\n"),
	}
}
