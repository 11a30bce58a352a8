package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire"
)

// Job is the cluster's record of one input that is ingested under an id, so that
// sending it again counts only what is missing.
type Job struct {
	// ID is the user's name for the input, within one stream.
	ID string
	// Fingerprint identifies the input and how it is read, for example by a hash
	// of both. BeginJob refuses an ID that it knows with another fingerprint.
	Fingerprint string
	// Lanes is the number of lanes that the input is divided among.
	Lanes int

	// Began is about when the job was first begun. BeginJob sets it.
	Began time.Time
	// Done means that all of the input is counted. BeginJob sets it.
	Done bool

	// record is the job as the cluster returned it. A Writer uses this, and not
	// the exported fields, which the caller could have changed.
	record wire.Job
}

// jobBatchEvents ends a job's batch after this many events, so that queries see
// the job's progress. A timer cannot do that, because every run of a job must
// cut the same batches.
const jobBatchEvents = 1 << 21

// Errors of BeginJob, which then also returns the job as it was first begun.
var (
	// ErrJobChanged means that the id belongs to another fingerprint.
	ErrJobChanged = errors.New("the id was used for another input")
	// ErrJobExpired means that the job is unfinished, and can no longer be finished.
	ErrJobExpired = errors.New("it began too long ago to tell which of its events were counted")
)

// BeginJob records a job with j's ID, Fingerprint and Lanes, or finds the one
// that already has that ID. If the job that it returns is Done, there is nothing
// to send. Otherwise pass it to NewWriter in WriterOptions.Job, call NewLane as
// many times as its Lanes says, and make the same calls of Add on each lane as
// in every earlier run.
func (c *Client) BeginJob(ctx context.Context, s Stream, j Job) (Job, error) {
	release := fmt.Sprintf("%.60s", version.String())
	asked := wire.Job{ID: j.ID, Fingerprint: j.Fingerprint, Lanes: j.Lanes, Release: release}
	if level := sharedLevel(s.FeatureLevel); level > version.Release1 {
		asked.FeatureLevel = level.Number()
	}
	got, err := c.postJob(ctx, s, asked)
	switch {
	case err != nil:
		return Job{}, err
	case got.Fingerprint != j.Fingerprint:
		err = ErrJobChanged
	case got.Expired:
		err = ErrJobExpired
	case !got.Done && got.Release != release:
		err = fmt.Errorf("it was begun by release %s, and %s might cut the input elsewhere; finish it with that release", got.Release, release)
	}
	return Job{ID: got.ID, Fingerprint: got.Fingerprint, Lanes: got.Lanes, Began: time.UnixMilli(got.Since), Done: got.Done, record: got}, err
}

func (c *Client) postJob(ctx context.Context, s Stream, j wire.Job) (wire.Job, error) {
	body, err := json.Marshal(j)
	if err = errors.Join(err, wire.CheckStreamName(s.Name)); err != nil {
		return wire.Job{}, err
	}
	if !utf8.ValidString(j.ID) { // JSON would make such ids alike.
		return wire.Job{}, errors.New("a job's id must be UTF-8")
	}
	j, _, err = call[wire.Job](ctx, c, request{
		method: http.MethodPost,
		path:   streamsPath + "/" + s.Name + "/jobs",
		header: http.Header{"Content-Type": {"application/json"}, wire.StreamIDHeader: {strconv.FormatUint(s.ID, 10)}},
		body:   body,
	})
	return j, err
}

// batchHeader returns the id of a lane's n'th batch. It is the same in every run
// of the job, which is how shards recognise the batches that they have counted.
func (j *Job) batchHeader(lane, n int) http.Header {
	return http.Header{
		wire.IdempotencyHeader: {fmt.Sprintf("job %x %d %d", xxh3.HashString128(j.record.ID).Bytes(), lane, n)},
		wire.SinceHeader:       {strconv.FormatInt(j.record.Since, 10)},
	}
}

// finishJob records that every batch of the writer's job is acknowledged.
func (w *Writer) finishJob() error {
	p, j := w.pipeline, w.job.record
	j.Done = true
	_, err := p.client.postJob(p.ctx, p.stream, j)
	return err
}
