package command

import (
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/server"
)

func bind(f *pflag.FlagSet, c *server.Config) {
	f.StringVar(&c.Listen, "listen", c.Listen, "the HTTP `address`; the node also uses the next two ports")
	f.StringVar(&c.Advertise, "advertise", "", "the `address` at which other nodes reach --listen, if it differs")
	f.StringVar(&c.Data, "data", c.Data, "the `folder` that holds this node's data")
	f.StringSliceVar(&c.Join, "join", nil, "--listen `addresses` of other nodes, separated by commas")
	f.IntVar(&c.Expect, "expect", 0, "the `number` of nodes that start a new cluster together, if a name in --join stands for several")
	f.IntVar(&c.Shards, "shards", c.Shards, "the `number` of shards, if this node founds the cluster")
	f.IntVar(&c.Replicas, "replicas", c.Replicas, "the `number` of replicas of each shard, if this node founds the cluster")
	sizeFlag(f, &c.DiskReserve, "disk-reserve", "the free space on the disk of --data below which the cluster refuses ingest (default: 512MiB, or a tenth of a smaller disk)")
	f.DurationVar(&c.RemoveAfter, "remove-after", c.RemoveAfter, "how long a node may be silent before its replicas are rebuilt on the others; 0 is never")
	f.DurationVar(&c.ElectionTimeout, "election-timeout", 0, "how long a silent leader is waited for; raise it on a slow network (default: suits a LAN)")
}

// sizeFlag shows no default for a size of 0, which means that the node works it out.
func sizeFlag(f *pflag.FlagSet, value *int64, name, usage string) {
	if f.Var((*bytesize.Size)(value), name, usage); *value == 0 {
		f.Lookup(name).DefValue = ""
	}
}

type logFlags struct{ level, format string }

func (l *logFlags) bind(f *pflag.FlagSet) {
	f.StringVar(&l.level, "log-level", "info", "debug, info, warn or error")
	f.StringVar(&l.format, "log-format", "text", "text or json")
}

func (l *logFlags) logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(l.level)) != nil {
		return nil, fmt.Errorf("--log-level is %q; give debug, info, warn or error", l.level)
	}
	options := &slog.HandlerOptions{Level: level}
	switch l.format {
	case "text":
		return slog.New(slog.NewTextHandler(w, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return nil, fmt.Errorf("--log-format is %q; give text or json", l.format)
}
