package command

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/server"
)

// probeTimeout is longer than /readyz takes to give up.
const probeTimeout = 4 * time.Second

// probe asks the node that runs with these settings whether it is ready. It is
// the health check of an image that has no curl.
func probe(ctx context.Context, c server.Config, stdout io.Writer) error {
	host, port, err := net.SplitHostPort(c.Listen)
	if err != nil {
		return fmt.Errorf("--listen has the address %q; write HOST:PORT", c.Listen)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	scheme := "http://"
	if c.TLSCert != "" {
		scheme = "https://"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+net.JoinHostPort(host, port)+"/readyz", nil)
	if err != nil {
		return err
	}
	// The certificate seldom names loopback, and the request holds no token.
	transport := &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	reply, err := (&http.Client{Transport: transport, Timeout: probeTimeout}).Do(request)
	if err != nil {
		return fmt.Errorf("not ready: %w; --probe needs the --listen and --tls-cert of a running node", err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		why, _ := io.ReadAll(io.LimitReader(reply.Body, 1024)) // The status alone decides.
		return fmt.Errorf("not ready: %s: %s", reply.Status, strings.TrimSpace(string(why)))
	}
	_, err = fmt.Fprintln(stdout, "ready")
	return err
}
