package command_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/server/command"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestProbe(t *testing.T) {
	t.Parallel()
	await := func(status int, text string, args ...string) {
		t.Helper()
		clustertest.Eventually(t, func() error {
			var out strings.Builder
			if got := command.Main(t.Context(), append(args, "--probe"), &out, &out); got != status || !strings.Contains(out.String(), text) {
				return fmt.Errorf("%q exits with %d and says %q; want %d and %q", args, got, &out, status, text)
			}
			return nil
		})
	}
	c := clustertest.New(t)
	plain := c.Addr(c.Add())
	await(0, "ready", "--listen", plain)

	absent := clustertest.FreeAddr(t)
	await(1, "of a running node", "--listen", absent)

	var cert string
	waiting := c.Addr(c.Add(func(c *server.Config) {
		c.Join = []string{absent}
		c.TLSCert, c.TLSKey = clustertest.Certificate(t, c.Listen)
		cert = c.TLSCert
	}))
	await(1, "waiting for the nodes named by --join", "--listen", waiting, "--tls-cert", cert)
}
