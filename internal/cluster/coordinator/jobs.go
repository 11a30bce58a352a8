package coordinator

import (
	"context"
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/shard"
)

// RecordJob stores the record of an "ingest --id", or returns the one that exists:
// see shard.JobCommand. expired means that some shard would refuse its batches.
func (c *Coordinator) RecordJob(ctx context.Context, s *Stream, id string, j shard.Job) (_ shard.Job, expired bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	horizon, record := shard.HorizonCommand(), shard.JobCommand
	if c.quota().names > 0 {
		horizon, record = shard.StreamHorizonCommand(s.definition), shard.StreamJobCommand
	}
	if !j.Done {
		if j.Since, err = c.lowestSince(ctx, horizon); err != nil {
			return shard.Job{}, false, err
		}
	}
	name := shard.Name{Hash: xxh3.Hash128(append(binary.LittleEndian.AppendUint64(nil, s.origin()), id...)).Bytes()}
	command := record(s.definition, name, j)
	var o outcome
	for shards := c.cfg.Directory.State().Shards; shards != nil; shards = o.children {
		owner, _ := ownerOf(name.Slot(), shards) // Children cover all their parent's slots.
		o = c.propose(ctx, owner, command)
	}
	stored, err := o.job()
	return stored, !stored.Done && stored.Since < j.Since, err
}

// lowestSince is the earliest start of a job whose batches every shard still takes.
func (c *Coordinator) lowestSince(ctx context.Context, horizon []byte) (since int64, _ error) {
	for _, o := range c.broadcast(ctx, c.cfg.Directory.State().Shards, horizon) {
		j, err := o.job()
		if err != nil {
			return 0, err
		}
		since = max(since, j.Since)
	}
	return since, nil
}

func (o outcome) job() (shard.Job, error) {
	if o.err != nil {
		return shard.Job{}, o.err
	}
	return shard.JobOutcome(o.result)
}
