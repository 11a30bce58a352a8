package cli

import (
	"cmp"
	"os"

	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/auth"
)

// credentials is how hhctl and a node come to trust each other. No flag takes
// the token itself, which would show in the list of processes.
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
