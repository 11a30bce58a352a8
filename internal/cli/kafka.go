package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/cli/source/kafka"
	"github.com/hhcluster/hhcluster/internal/input/format"
)

const kafkaGroup = "Kafka"

// kafkaFlags are those of ingest --kafka. None takes the password itself, because it
// would show in the list of processes.
type kafkaFlags struct {
	brokers, topics               []string
	group                         string
	tls                           bool
	caFile, certFile, keyFile     string
	mechanism, user, passwordFile string
}

func (k *kafkaFlags) bind(cmd *cobra.Command) {
	f := pflag.NewFlagSet(kafkaGroup, pflag.ContinueOnError)
	f.StringSliceVar(&k.brokers, "kafka", nil, "consume from the Kafka `brokers` HOST:PORT,... until stopped; each message counts once")
	f.StringSliceVar(&k.topics, "topic", nil, "the `topics` to consume")
	f.StringVar(&k.group, "kafka-group", "", "the consumer `group`; a new one starts at the earliest offset (default: hhcluster.NAME)")
	f.BoolVar(&k.tls, "kafka-tls", false, "reach the brokers over TLS")
	f.StringVar(&k.caFile, "kafka-ca-file", "", "PEM `file` of the CA that signed the brokers' certificates; implies --kafka-tls")
	f.StringVar(&k.certFile, "kafka-cert-file", "", "PEM `file` of a client certificate; implies --kafka-tls")
	f.StringVar(&k.keyFile, "kafka-key-file", "", "PEM `file` of that certificate's key (default: the same file)")
	f.StringVar(&k.mechanism, "kafka-sasl", "", "the SASL `mechanism`: plain, scram-sha-256 or scram-sha-512")
	f.StringVar(&k.user, "kafka-user", "", "the SASL user's `name` (default: $HH_KAFKA_USER)")
	f.StringVar(&k.passwordFile, "kafka-password-file", "", "`file` with the SASL password (default: the password in $HH_KAFKA_PASSWORD)")
	addGroup(cmd, kafkaGroup, f)
}

func (in *ingest) runKafka(cmd *cobra.Command, c *client.Client, name string) error {
	if in.source != "" {
		return usagef("Kafka's positions are named after the group; give --kafka-group in place of --source")
	}
	cfg, err := in.kafka.config(name)
	if err != nil {
		return usagef("%w", err)
	}
	if cfg.TLS == nil && cfg.SASL != nil && cfg.SASL.Name() == "PLAIN" {
		in.warn([]string{"--kafka-sasl plain sends the password in the clear; add --kafka-tls"})
	}
	in.input.Carrier = format.Kafka
	return in.runSources(cmd, c, name, func(ctx context.Context, r *source.Runner) error { return kafka.Run(ctx, r, cfg) })
}

func (k *kafkaFlags) config(name string) (cfg kafka.Config, err error) {
	switch {
	case len(k.brokers) == 0 || slices.Contains(k.brokers, ""):
		return cfg, errors.New("name the brokers, as in --kafka kafka1:9092,kafka2:9092")
	case slices.ContainsFunc(k.brokers, func(b string) bool { return strings.ContainsAny(b, "/@") }):
		return cfg, errors.New("--kafka takes HOST:PORT with no scheme or user; see --kafka-tls and --kafka-sasl")
	case len(k.topics) == 0 || slices.Contains(k.topics, ""):
		return cfg, errors.New("--kafka needs a topic, as in --topic clicks")
	}
	cfg = kafka.Config{Brokers: k.brokers, Topics: slices.Compact(slices.Sorted(slices.Values(k.topics))), Group: cmp.Or(k.group, "hhcluster."+name)}
	if cfg.TLS, err = k.tlsConfig(); err == nil {
		cfg.SASL, err = k.sasl()
	}
	return cfg, err
}

func (k *kafkaFlags) tlsConfig() (config *tls.Config, err error) {
	if !k.tls && k.caFile+k.certFile+k.keyFile == "" {
		return nil, nil
	}
	if config = new(tls.Config); k.caFile != "" {
		if config, err = auth.ClientTLS(k.caFile); err != nil {
			return nil, fmt.Errorf("--kafka-ca-file: %w", err)
		}
	}
	if k.certFile+k.keyFile != "" {
		certificate, err := tls.LoadX509KeyPair(k.certFile, cmp.Or(k.keyFile, k.certFile))
		if err != nil {
			return nil, fmt.Errorf("--kafka-cert-file and --kafka-key-file: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

func (k *kafkaFlags) sasl() (sasl.Mechanism, error) {
	if k.mechanism+k.user+k.passwordFile == "" {
		return nil, nil
	}
	user := cmp.Or(k.user, os.Getenv("HH_KAFKA_USER"))
	password, err := auth.LoadPassword("--kafka-password-file", k.passwordFile, "HH_KAFKA_PASSWORD")
	if err != nil {
		return nil, err
	}
	mechanism := map[string]sasl.Mechanism{
		"plain":         plain.Auth{User: user, Pass: password}.AsMechanism(),
		"scram-sha-256": scram.Auth{User: user, Pass: password}.AsSha256Mechanism(),
		"scram-sha-512": scram.Auth{User: user, Pass: password}.AsSha512Mechanism(),
	}[strings.ToLower(k.mechanism)]
	switch {
	case mechanism == nil:
		return nil, errors.New("give --kafka-sasl plain, scram-sha-256 or scram-sha-512")
	case user == "" || password == "":
		return nil, errors.New("--kafka-sasl needs --kafka-user, and a password in --kafka-password-file or $HH_KAFKA_PASSWORD")
	}
	return mechanism, nil
}
