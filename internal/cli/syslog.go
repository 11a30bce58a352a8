package cli

import (
	"context"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/cli/source/syslog"
	"github.com/hhcluster/hhcluster/internal/input/format"
)

const syslogGroup = "Syslog"

// syslogFlags are those of ingest --syslog.
type syslogFlags struct {
	addresses []syslog.Address
	buffer    bytesize.Size
}

func (s *syslogFlags) bind(cmd *cobra.Command) {
	f := pflag.NewFlagSet(syslogGroup, pflag.ContinueOnError)
	f.Func("syslog", "listen at the `address` udp://HOST:PORT or tcp://HOST:PORT until stopped; with no HOST, on loopback; may be repeated", func(text string) error {
		address, err := syslog.ParseAddress(text)
		s.addresses = append(s.addresses, address)
		return err
	})
	s.buffer = 64 << 20
	f.Var(&s.buffer, "syslog-buffer", "the most that waits for the cluster; beyond it datagrams are dropped")
	addGroup(cmd, syslogGroup, f)
}

func (in *ingest) runSyslog(cmd *cobra.Command, c *client.Client, name string) error {
	switch {
	case len(in.syslog.addresses) == 0:
		return usagef("--syslog-buffer needs an address, as in --syslog udp://:5514")
	case in.input.IsOTLP():
		return usagef("syslog does not carry OTLP; leave out --format otlp")
	case in.input.Strict:
		return usagef("--strict would let any sender stop the listener; leave it out")
	}
	in.input.Carrier = format.Syslog
	cfg := syslog.Config{Addresses: in.syslog.addresses, Name: in.source, QueueBytes: int(in.syslog.buffer)}
	return in.runSources(cmd, c, name, func(ctx context.Context, r *source.Runner) error { return syslog.Run(ctx, r, cfg) })
}
