// Package cli is hhctl. Each subcommand is one file; the flags that several
// share are in the flags_ files.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

const (
	defaultAddr = "127.0.0.1:7400"
	// quietRetries is how long retries go unmentioned: longer than a failover.
	quietRetries = 5 * time.Second
)

// app is one run of hhctl.
type app struct {
	stdin  *os.File
	stdout io.Writer
	stderr *console
	screen render.Screen // of stdout

	addrs       []string
	timeout     time.Duration
	format      outputFormat
	credentials credentials
	// allowPartial accepts answers that lack some shards.
	allowPartial bool
	// onRetry, if set, is told of retries in place of stderr.
	onRetry func(cause error, elapsed time.Duration)
	// parsed means that the command line was accepted.
	parsed bool
}

// Main runs hhctl as this process, and returns its exit status.
func Main() int {
	// Writing to a closed pipe then fails instead of killing the process.
	signal.Ignore(syscall.SIGPIPE)
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: newConsole(os.Stderr), screen: render.ScreenOf(os.Stdout)}
	command, err := a.root().ExecuteC()
	if err == nil {
		return 0
	}
	a.stderr.say("%v", err)
	if _, usage := errors.AsType[usageError](err); usage || !a.parsed {
		a.stderr.line(fmt.Sprintf("See '%s --help'.", command.CommandPath()))
		return 2
	}
	return 1
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "hhctl",
		Short: "Find the heaviest keys of a file, a pipe or a cluster, with bounds on every count",
		Example: `  hhctl top --file access.log --field 1    # no cluster needed
  hhctl ingest hits access.log --field 1   # into a cluster; start one with hhnode
  hhctl top hits`,
		Version:       version.String(),
		Args:          cobra.ArbitraryArgs,
		RunE:          noCommand,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(*cobra.Command, []string) error {
			if a.timeout <= 0 {
				return usagef("--timeout must be above zero, such as 30s")
			}
			a.parsed = true
			return nil
		},
		SuggestionsMinimumDistance: 2,
	}
	root.SetVersionTemplate("hhctl {{.Version}}\n")
	root.SetHelpFunc(a.help)
	root.SetFlagErrorFunc(explainFlag)

	a.format = formatTable
	flags := root.PersistentFlags()
	flags.StringSliceVar(&a.addrs, "addr", nil, "`address` of any node, or several with commas (default: $HH_ADDR, or "+defaultAddr+")")
	flags.VarP(&a.format, "output", "o", "`format` of the result: table, json or csv")
	flags.DurationVar(&a.timeout, "timeout", 20*time.Second, "how long to keep retrying one request")
	a.credentials.bind(flags)

	root.AddCommand(a.topCommand(), a.ingestCommand(), a.previewCommand(), a.countCommand(), a.rulesCommand(), a.icebergCommand(), a.createCommand(), a.streamsCommand(), a.dropCommand(), a.statusCommand())
	a.addCompletion(root)
	root.AddCommand(a.scaleCommand(), a.drainCommand(), a.removeCommand(), a.backupCommand(), a.restoreCommand())
	return root
}

func noCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return usagef("no command is given; try hhctl top --file FILE")
	}
	if args[0] == "version" {
		return usagef("unknown command %q; try hhctl --version", args[0])
	}
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		return usagef("unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return usagef("unknown command %q", args[0])
}

// hasAddr reports whether the user said where the cluster is.
func (a *app) hasAddr() bool { return len(a.addrs) > 0 || os.Getenv("HH_ADDR") != "" }

// connect returns a client of the cluster that the user named.
func (a *app) connect() (*client.Client, error) {
	addrs, from := a.addrs, "--addr"
	if addrs == nil {
		addrs, from = strings.Split(cmp.Or(os.Getenv("HH_ADDR"), defaultAddr), ","), "HH_ADDR"
	}
	var once sync.Once
	options := client.Options{Timeout: a.timeout, AllowPartial: a.allowPartial, OnRetry: func(cause error, elapsed time.Duration) {
		if a.onRetry != nil {
			a.onRetry(cause, elapsed)
		} else if elapsed >= quietRetries {
			once.Do(func() { a.stderr.say("still trying, for up to %v (--timeout): %v", a.timeout, cause) })
		}
	}}
	if err := a.credentials.apply(&options); err != nil {
		return nil, usagef("%w", err)
	}
	c, err := client.New(addrs, options)
	if err != nil {
		return nil, usagef("%s: %w", from, err)
	}
	return c, nil
}

// withClient makes a command's RunE out of one that needs the cluster.
func (a *app) withClient(run func(cmd *cobra.Command, c *client.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := a.connect()
		if err != nil {
			return err
		}
		defer c.Close()
		err = run(cmd, c, args)
		if errors.Is(err, client.ErrUnreachable) {
			return fmt.Errorf("%w with --addr or HH_ADDR", err)
		}
		return err
	}
}
