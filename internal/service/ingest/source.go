package ingest

import (
	"context"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/rpc"
)

// OrderSource takes a source or marks its progress.
func (s *Service) OrderSource(ctx context.Context, o position.Order) (_ position.Standing, err error) {
	defer func() { err = s.cfg.Metrics.CountRefusal(err) }()
	if err := o.Check(); err != nil {
		return position.Standing{}, rpc.Errorf(rpc.Invalid, "%w", err)
	}
	if err := s.cfg.Coordinator.Require(ctx, version.Release2, "a source"); err != nil {
		return position.Standing{}, err
	}
	if err := s.cfg.Disk.Check(); err != nil {
		return position.Standing{}, err
	}
	streams := make([]*coordinator.Stream, len(o.Streams))
	for i, want := range o.Streams {
		stream, err := s.cfg.Coordinator.Find(ctx, want.Name, false)
		if err == nil && stream.PublicID() != want.ID {
			// Either this node or the sender has a stale definition.
			if stream, err = s.cfg.Coordinator.Find(ctx, want.Name, true); err == nil && stream.PublicID() != want.ID {
				err = rpc.Errorf(rpc.NotFound, "stream %q was dropped and made anew; start the ingest again", want.Name)
			}
		}
		if streams[i] = stream; err != nil {
			return position.Standing{}, err
		}
	}
	return s.cfg.Coordinator.OrderSource(ctx, streams, o)
}
