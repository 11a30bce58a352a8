package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

// jobLanes is how many lanes a new job has. It is fixed, and not the number of
// cores, so that every machine cuts one input into the same batches. That
// matters when a restore or a recovery has kept some of a job's batches but lost
// its record, which holds the number of lanes.
const jobLanes = 4

// pin fixes the bytes of a job's input, and tells the user if that waits on a pipe.
func (in *ingest) pin(sources []file.Source) (*file.Pinned, error) {
	return file.Pin(sources, func(name string) {
		in.stderr.say("with --id nothing is counted until %s ends; leave it out for a pipe that stays open", name)
	})
}

// beginJob begins or resumes the job that --id names, and makes each stream of the
// target write under it. It reports whether an earlier run finished the job for all of
// them. content is the hash of the input.
func (in *ingest) beginJob(ctx context.Context, to *target, sources []file.Source, content string) (done bool, err error) {
	// Read the start of each source first. Input flags that match no record then
	// fail here, before the cluster has tied the id to them.
	for _, s := range sources {
		err := s.Open(ctx, func(ctx context.Context, src input.Source) error {
			_, err := to.plan.Read(ctx, src, slices.Repeat([][]input.Sink{{firstBlock{}}}, len(to.streams)))
			return err
		})
		if err != nil && !errors.Is(err, errEnough) {
			return false, err
		}
	}
	options, lanes := to.plan.Source, jobLanes
	if to.isFeed {
		options = to.sender // Each stream's own flags never change.
	}
	if to.isFeed || to.ordered() {
		lanes = 1 // A feed may gain a window, and its other streams must be cut as before.
	}
	flags, err := hashFlags(options, sources)
	if err != nil {
		return false, err
	}
	done = true
	for _, d := range to.streams {
		if job, err := d.beginJob(client.Job{ID: in.id, Fingerprint: content + " " + flags, Lanes: lanes}); err != nil {
			return false, explainJob(err, in.id, job, content)
		}
		done = done && d.done
	}
	return done, nil
}

func explainJob(err error, id string, job client.Job, content string) error {
	switch began := job.Began.Format(time.DateTime); {
	case errors.Is(err, client.ErrJobChanged) && strings.HasPrefix(job.Fingerprint, content):
		err = fmt.Errorf("it was used at %s with other input flags, or a file name that suggests another format; give the same, or a new id to count the input again", began)
	case errors.Is(err, client.ErrJobChanged):
		err = fmt.Errorf("it was used at %s for other content; give the same files unchanged and in the same order, or a new id to count these in full", began)
	case errors.Is(err, client.ErrJobExpired):
		err = fmt.Errorf("its ingest, of %s, was not finished, and is too old to tell which events were counted; a new id counts all of the input, some of it again", began)
	}
	return fmt.Errorf("--id %q: %w", id, err)
}

var errEnough = errors.New("enough was read")

// firstBlock is a sink that stops the reading at the first good record.
type firstBlock struct{}

func (firstBlock) Add(*sketches.Events) error { return errEnough }

// beginJob creates the stream if need be, records the job in the cluster, and
// replaces the writer with one that names its batches after the job.
func (d *destination) beginJob(j client.Job) (client.Job, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.create(); err != nil {
		return j, err
	}
	j, err := d.target.client.BeginJob(d.target.ctx, d.stream, j)
	if err != nil {
		return j, err
	}
	if d.done, d.jobLanes = j.Done, j.Lanes; d.done {
		return j, nil
	}
	d.options.Job = &j
	return j, errors.Join(d.writer.Abort(), d.open(d.stream))
}

// width is the number of lanes. A job keeps the number that its first run had.
func (d *destination) width() int {
	return cmp.Or(d.jobLanes, lanes())
}

// hashFlags hashes everything that decides how the input is read: the options,
// and the format that each file's name suggests. It leaves out options that are
// not set, so that a later release with more options gets the same hash, and
// still recognises a finished job.
func hashFlags(o input.Options, sources []file.Source) (string, error) {
	o.Live = false
	set, err := fieldsOf(o)
	unset, unsetErr := fieldsOf(input.Options{})
	maps.DeleteFunc(set, func(name string, value json.RawMessage) bool { return string(value) == string(unset[name]) })
	text, textErr := json.Marshal(set)
	for _, s := range sources {
		text = append(text, input.Source{Name: s.Name()}.Suggests()...)
	}
	return fmt.Sprintf("%016x", xxh3.Hash(text)), errors.Join(err, unsetErr, textErr)
}

func fieldsOf(o input.Options) (fields map[string]json.RawMessage, err error) {
	text, err := json.Marshal(o)
	if err == nil {
		err = json.Unmarshal(text, &fields)
	}
	return fields, err
}
