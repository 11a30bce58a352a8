package command

import (
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/server"
)

// secretFlag names the file of a secret. No flag takes the secret itself, which
// would show in the list of processes.
type secretFlag struct {
	name, what string
	into       *auth.Secrets
}

func secretFlags(c *server.Config) []secretFlag {
	return []secretFlag{
		{"secret", "the cluster secret, the same on every node", &c.Secret},
		{"read-token", "tokens that may query, one a line", &c.ReadTokens},
		{"write-token", "tokens that may also ingest and make streams", &c.WriteTokens},
		{"admin-token", "tokens that may do everything", &c.AdminTokens},
	}
}

func (s secretFlag) variable() string {
	return "HH_" + strings.ToUpper(strings.ReplaceAll(s.name, "-", "_"))
}

func bindGuard(f *pflag.FlagSet, c *server.Config) {
	for _, s := range secretFlags(c) {
		f.String(s.name+"-file", "", "a `file` with "+s.what+" (or the value in "+s.variable()+")")
	}
	f.Var(&c.Anonymous, "anonymous", "what anyone may do without a token: read, write or admin")
	f.Lookup("anonymous").DefValue = ""
	f.StringVar(&c.TLSCert, "tls-cert", "", "a PEM `file` with the certificate for serving the API over HTTPS")
	f.StringVar(&c.TLSKey, "tls-key", "", "a PEM `file` with that certificate's key")
	f.StringSliceVar(&c.Hosts, "allow-host", nil, "further host `names` by which callers without a token may address this node")
	f.BoolVar(&c.Insecure, "insecure", false, "listen beyond loopback without a secret, and without tokens serve anyone")

	sizeFlag(f, &c.MaxMemory, "max-memory", "the memory to stay within; one stream gets at most half (default: 3/4 of the container's or machine's)")
	sizeFlag(f, &c.MaxInflight, "max-inflight", "the memory for ingests under way (default: 8 times --max-body, within 1/4 of --max-memory)")
	sizeFlag(f, &c.MaxBody, "max-body", "the largest request body, after decompression")
	sizeFlag(f, &c.MaxAnswer, "max-answer", "the largest answer to a query")
	f.IntVar(&c.MaxConnections, "max-connections", c.MaxConnections, "the `number` of connections to the API")
	f.IntVar(&c.MaxQueries, "max-queries", c.MaxQueries, "the `number` of queries that run at once")
	f.DurationVar(&c.ClientTimeout, "client-timeout", c.ClientTimeout, "how long a client may take to send or receive each 64KiB")
	f.StringSliceVar(&c.MetricsTop, "metrics-top", nil, "`streams` whose top 10 keys /metrics shows; STREAM=K shows K, and STREAM@5m=K the top and the risers of the last five minutes")
}

func loadSecrets(f *pflag.FlagSet, c *server.Config) (err error) {
	for _, s := range secretFlags(c) {
		flag := s.name + "-file"
		if *s.into, err = auth.LoadSecrets("--"+flag, f.Lookup(flag).Value.String(), s.variable()); err != nil {
			return err
		}
	}
	return nil
}

// limitHeap makes Go collect garbage harder as the process nears --max-memory.
func limitHeap(s admission.Settings) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(s.Complete().MaxMemory)
	}
}
