package auth

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// rereadEvery is how soon a renewed certificate is in use.
const rereadEvery = 10 * time.Second

type certificate struct {
	certFile, keyFile string
	logger            *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	readAt  time.Time
	failing bool
}

// ServerTLS configures the API's TLS from two PEM files, which it reads again
// from time to time, and at once when reload is called. A failure keeps the last.
func ServerTLS(certFile, keyFile string, logger *slog.Logger) (_ *tls.Config, reload func() error, _ error) {
	c := &certificate{certFile: certFile, keyFile: keyFile, logger: logger}
	if err := c.read(); err != nil {
		return nil, nil, err
	}
	reload = func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.read()
	}
	// Without HTTP/2, the limit on connections is also one on requests.
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{"http/1.1"}, GetCertificate: c.get}, reload, nil
}

func (c *certificate) read() error {
	c.readAt = time.Now()
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return fmt.Errorf("cannot use --tls-cert and --tls-key: %w; give a PEM certificate and its key", err)
	}
	c.current = &pair
	return nil
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.readAt) >= rereadEvery {
		err := c.read()
		if err != nil && !c.failing {
			c.logger.Warn("keeping the previous certificate", "error", err)
		}
		c.failing = err != nil
	}
	return c.current, nil
}

// ClientTLS trusts the certificates of a PEM file, and no others.
func ClientTLS(caFile string) (*tls.Config, error) {
	data, err := readSmall(caFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CA file: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no PEM certificate; give the file of the CA that signed the nodes' --tls-cert", caFile)
	}
	return &tls.Config{RootCAs: roots}, nil
}
