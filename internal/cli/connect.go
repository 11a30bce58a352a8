package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/auth"
)

const (
	defaultAddr = "127.0.0.1:7400"
	// quietRetries is how long hhctl retries before it tells the user. It is
	// longer than a failover, which needs no mention.
	quietRetries = 5 * time.Second
)

// hasAddr reports whether the user said where the cluster is.
func (a *app) hasAddr() bool { return len(a.addrs) > 0 || os.Getenv("HH_ADDR") != "" }

// connect returns a client of the cluster that the user named.
func (a *app) connect() (*client.Client, error) {
	addrs, from := a.addrs, "--addr"
	if addrs == nil {
		addrs, from = strings.Split(cmp.Or(os.Getenv("HH_ADDR"), defaultAddr), ","), "HH_ADDR"
	}
	options := client.Options{Timeout: a.timeout, AllowPartial: a.allowPartial, OnRetry: a.retryReporter()}
	if err := a.credentials.apply(&options); err != nil {
		return nil, usagef("%w", err)
	}
	c, err := client.New(addrs, options)
	if err != nil {
		return nil, usagef("%s: %w", from, err)
	}
	return c, nil
}

// retryReporter tells the user once of each kind of long wait.
func (a *app) retryReporter() func(cause error, elapsed time.Duration) {
	var failing, waiting sync.Once
	return func(cause error, elapsed time.Duration) {
		switch {
		case a.onRetry != nil:
			a.onRetry(cause, elapsed)
		case elapsed < quietRetries:
		case errors.Is(cause, client.ErrBacklog):
			waiting.Do(func() { a.stderr.say("waiting for the stream, past --timeout if need be: %v", cause) })
		default:
			failing.Do(func() { a.stderr.say("still trying, for up to %v (--timeout): %v", a.timeout, cause) })
		}
	}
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

// credentials names the files with the token and the CA certificate. No flag
// takes the token itself, because it would show in the list of processes.
type credentials struct{ tokenFile, caFile string }

func (c *credentials) bind(f *pflag.FlagSet) {
	f.StringVar(&c.tokenFile, "token-file", "", "`file` with the token (default: $HH_TOKEN_FILE, or the token in $HH_TOKEN)")
	f.StringVar(&c.caFile, "ca-file", "", "PEM `file` of the CA that signed the nodes' certificates; implies https (default: $HH_CA_FILE)")
}

func (c *credentials) apply(o *client.Options) error {
	tokens, err := auth.LoadSecrets("--token-file", cmp.Or(c.tokenFile, os.Getenv("HH_TOKEN_FILE")), "HH_TOKEN")
	if err != nil {
		return err
	}
	if !tokens.IsZero() {
		o.Token = tokens.Reveal()[0]
	}
	if file := cmp.Or(c.caFile, os.Getenv("HH_CA_FILE")); file != "" {
		o.TLS, err = auth.ClientTLS(file)
	}
	return err
}
