package ingest

import (
	"context"
	"errors"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// plan is the part of a wire.Job that never changes, as a shard stores it.
type plan struct {
	Fingerprint, Release string
	Lanes                int
	// FeatureLevel is left out while it is 0, as release 1 leaves it.
	FeatureLevel int
}

// Job records that an "ingest --id" begins or is done, and returns what the
// cluster now knows of it. streamID is as in a Request.
func (s *Service) Job(ctx context.Context, stream string, streamID uint64, job wire.Job) (wire.Job, error) {
	p := plan{job.Fingerprint, job.Release, job.Lanes, job.FeatureLevel}
	encoded, err := pack.Append(nil, &p)
	if err != nil || len(encoded) > shard.MaxPlan || job.ID == "" || len(job.ID) > wire.MaxJobID || job.Lanes < 1 || job.Lanes > wire.MaxJobLanes {
		return wire.Job{}, rpc.Errorf(rpc.Invalid,
			"a job needs an id of 1 to %d bytes, 1 to %d lanes, and a fingerprint and release of at most 200 bytes together", wire.MaxJobID, wire.MaxJobLanes)
	}
	if level := version.LevelOf(job.FeatureLevel); job.FeatureLevel != 0 {
		if level < version.Release2 || level > version.Current {
			return wire.Job{}, rpc.Errorf(rpc.Invalid, "a job's feature_level must be from 2 to %d, or left out", version.Current.Number())
		}
		if err := s.cfg.Coordinator.Require(ctx, level, "this job"); err != nil {
			return wire.Job{}, err
		}
	}
	stored, expired, err := s.recordJob(ctx, stream, streamID, job.ID, shard.Job{Plan: encoded, Done: job.Done})
	if errors.Is(err, shard.ErrDropped) {
		return wire.Job{}, rpc.Errorf(rpc.Conflict, "stream %q was dropped meanwhile; start the ingest again", stream)
	} else if err != nil {
		return wire.Job{}, s.cfg.Metrics.CountRefusal(err)
	}
	p = plan{}
	if err := pack.Decode(stored.Plan, &p); err != nil {
		return wire.Job{}, err
	}
	return wire.Job{ID: job.ID, Fingerprint: p.Fingerprint, Release: p.Release, Lanes: p.Lanes, FeatureLevel: p.FeatureLevel, Since: stored.Since, Done: stored.Done, Expired: expired}, nil
}

func (s *Service) recordJob(ctx context.Context, name string, streamID uint64, id string, j shard.Job) (_ shard.Job, expired bool, _ error) {
	for fresh := false; ; fresh = true {
		stream, err := s.cfg.Coordinator.Find(ctx, name, fresh)
		if err == nil && streamID != 0 && streamID != stream.PublicID() {
			if !fresh {
				continue // Either this node or the sender has a stale definition.
			}
			err = shard.ErrDropped
		}
		if err == nil && !j.Done {
			err = s.cfg.Disk.Check()
		}
		if err != nil {
			return shard.Job{}, false, err
		}
		// The shards say the same of a stream that was only reset.
		if stored, expired, err := s.cfg.Coordinator.RecordJob(ctx, stream, id, j); !errors.Is(err, shard.ErrDropped) {
			return stored, expired, err
		}
	}
}
