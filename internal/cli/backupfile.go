package cli

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
)

func backupFile(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) != 1 || args[0] == "":
		return usagef("name one file, as in hhctl %s monday.hhb", cmd.Name())
	case args[0] == file.Stdin:
		return usagef("%s needs a file, not a pipe; to stream it, use curl with /v1/%[1]s", cmd.Name())
	}
	return nil
}

// withBackup makes the RunE of backup or restore. sentence is the format of the
// report, and is given the number of streams, the file's name and its size.
func (a *app) withBackup(do func(*client.Client, context.Context, string) (client.Backup, error), sentence string) func(*cobra.Command, []string) error {
	return a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
		ctx, cancel := context.WithCancelCause(cmd.Context())
		defer cancel(nil)
		defer onSignal(func() { cancel(fmt.Errorf("%w; run it again", errInterrupted)) })()
		b, err := do(c, ctx, args[0])
		if err != nil {
			return err
		}
		return a.show(backupResult{args[0], b, sentence})
	})
}

type backupResult struct {
	File string `json:"file"`
	client.Backup
	sentence string
}

func (r backupResult) table(s render.Screen) string {
	return fmt.Sprintf(r.sentence, s.Plural(int64(r.Streams), "stream"), strconv.Quote(r.File), bytesize.Size(r.Bytes))
}

func (r backupResult) rows() [][]string {
	return [][]string{
		{"file", "cluster", "taken", "streams", "shards", "bytes"},
		{r.File, r.Cluster, r.Taken.Format(time.RFC3339), strconv.Itoa(r.Streams), strconv.Itoa(r.Shards), strconv.FormatInt(r.Bytes, 10)},
	}
}
