package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/cli/source/follow"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

func (in *ingest) addFollowFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&in.follow, "follow", false, "follow the files or globs until stopped, and count each line once across restarts and rotation")
	cmd.Flags().Func("source", "the `name` under which the cluster keeps the position (default: the host's name and the path)", func(name string) error {
		in.source = name
		return position.CheckName(name)
	})
}

func (in *ingest) runFollow(cmd *cobra.Command, c *client.Client, name string, paths []string) error {
	if len(paths) == 0 {
		return explainFile(cmd, name, usagef("--follow needs a file, or a glob such as '/var/log/nginx/*.log'"))
	}
	sources, err := follow.Sources(in.source, paths)
	if err != nil {
		return usageError{err}
	}
	return in.runSources(cmd, c, name, func(ctx context.Context, r *source.Runner) error {
		return follow.Run(ctx, r, sources, follow.DefaultSettings())
	})
}
