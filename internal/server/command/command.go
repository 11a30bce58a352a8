// Package command is the hhnode command line.
package command

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/base/flaghelp"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/recovery"
	"github.com/hhcluster/hhcluster/internal/server"
)

const help = `Examples:
  hhnode                                                          # a cluster of one
  hhnode --listen 127.0.0.1:7410 --data n2 --join 127.0.0.1:7400  # and a second node

hhnode runs one node of a heavy-hitter cluster. A restart with the same command
line resumes. Every flag is also a variable: --max-body is HH_MAX_BODY.`

// Main runs hhnode until ctx ends, and returns the exit status.
func Main(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	config := server.DefaultConfig()
	injectFaults(&config)
	var logs logFlags
	var recovering recoverFlags
	var probing bool
	status := 2
	cmd := &cobra.Command{
		Use: "hhnode", Long: help, Version: version.String(), Args: cobra.NoArgs,
		SilenceUsage: true, SilenceErrors: true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := fromEnvironment(cmd.Flags()); err != nil {
				return err
			}
			if config.Logger, err = logs.logger(stderr); err != nil {
				return err
			}
			if probing {
				status = 1
				return probe(ctx, config, stdout)
			}
			if err := recovering.check(); err != nil {
				return err
			} else if recovering.on {
				status, recovering.Data, recovering.Replicas = 1, config.Data, max(config.Replicas, 1)
				return recovery.Recover(ctx, recovering.Options, stdout)
			}
			config.ShardsGiven, config.ReplicasGiven = cmd.Flags().Changed("shards"), cmd.Flags().Changed("replicas")
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			defer signal.Stop(hangups)
			config.Reload, config.LoadSecrets = hangups, func(c *server.Config) error { return loadSecrets(cmd.Flags(), c) }
			if err := config.LoadSecrets(&config); err != nil {
				return err
			}
			if err := config.Check(); err != nil {
				return err
			}
			status = 1
			limitHeap(config.Settings)
			return server.Run(ctx, config)
		},
	}
	cmd.SetVersionTemplate("hhnode {{.Version}}\n")
	cmd.SetUsageFunc(func(cmd *cobra.Command) error {
		_, err := fmt.Fprintf(stdout, "Usage:\n  %s\n\nFlags:\n%s", cmd.UseLine(), flaghelp.List(cmd.Flags(), 0))
		return err
	})
	cmd.Flags().SortFlags = false
	bind(cmd.Flags(), &config)
	bindGuard(cmd.Flags(), &config)
	recovering.bind(cmd.Flags())
	cmd.Flags().BoolVar(&probing, "probe", false, "start no node: exit with 0 if the one at --listen is ready, or else with 1")
	logs.bind(cmd.Flags())
	cmd.SetArgs(args)
	cmd.SetOut(stdout)
	cmd.SetErr(stderr)
	if err := cmd.Execute(); err != nil {
		fmt.Fprintln(stderr, "hhnode:", err)
		if status == 2 {
			fmt.Fprintln(stderr, "Run 'hhnode --help' for the settings.")
		}
		return status
	}
	return 0
}

// fromEnvironment sets each flag that was not given from its HH_ variable.
func fromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		name := "HH_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !f.Changed && f.Name != "version" && f.Name != "help" && err == nil {
			if err = flags.Set(f.Name, value); err != nil {
				err = fmt.Errorf("%s: %w", name, err)
			}
		}
	})
	return err
}
