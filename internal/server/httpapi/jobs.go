package httpapi

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// plan is the part of a wire.Job that never changes, as a shard stores it.
type plan struct {
	Fingerprint, Release string
	Lanes                int
}

func (s *server) postJob(w http.ResponseWriter, r *http.Request) error {
	stream, _, err := target(r)
	if err != nil {
		return err
	}
	id, err := streamID(r.Header)
	if err != nil {
		return err
	}
	var job wire.Job
	if err := json.NewDecoder(io.LimitReader(r.Body, smallBody)).Decode(&job); err != nil {
		return rpc.Errorf(rpc.Invalid, `the body is not a job (%w); send {"id": "...", "fingerprint": "...", "lanes": 1}`, err)
	}
	p := plan{job.Fingerprint, job.Release, job.Lanes}
	encoded, err := pack.Append(nil, &p)
	if err != nil || len(encoded) > shard.MaxPlan || job.ID == "" || len(job.ID) > wire.MaxJobID || job.Lanes < 1 || job.Lanes > wire.MaxJobLanes {
		return rpc.Errorf(rpc.Invalid, "a job needs an id of 1 to %d bytes, 1 to %d lanes, and a fingerprint and release of at most 200 bytes together", wire.MaxJobID, wire.MaxJobLanes)
	}
	stored, expired, err := s.coordinator.Job(r.Context(), stream, id, job.ID, shard.Job{Plan: encoded, Done: job.Done})
	if err != nil {
		return err
	}
	p = plan{}
	if err := pack.Decode(stored.Plan, &p); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, wire.Job{
		ID: job.ID, Fingerprint: p.Fingerprint, Release: p.Release, Lanes: p.Lanes, Since: stored.Since, Done: stored.Done, Expired: expired,
	})
}
