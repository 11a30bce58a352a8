package command

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/cluster/recovery"
)

type recoverFlags struct {
	on bool
	recovery.Options
}

func (r *recoverFlags) bind(f *pflag.FlagSet) {
	f.BoolVar(&r.on, "recover", false, "after a majority is lost for good: rebuild --data as a new cluster of one, and exit")
	f.StringSliceVar(&r.From, "recover-from", nil, "with --recover: the data `folders` of other survivors, or copies of them")
	f.BoolVar(&r.AcceptLoss, "accept-loss", false, "with --recover: go on although some shard has no sound replica")
}

func (r *recoverFlags) check() error {
	if !r.on && (r.AcceptLoss || len(r.From) > 0) {
		return errors.New("--recover-from and --accept-loss need --recover")
	}
	return nil
}
