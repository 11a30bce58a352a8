package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

// jobLanes does not follow the cores, so that batches are cut alike even where a
// restore or a recovery has kept some of them and not the job's record.
const jobLanes = 4

// pin fixes the bytes of a job's input. Close the result even after an error.
func (in *ingest) pin(sources []file.Source) (*file.Pinned, error) {
	return file.Pin(sources, func(name string) {
		in.stderr.say("with --id nothing is counted until %s ends; leave it out for a pipe that stays open", name)
	})
}

// beginJob points to at the job of in.id, and reports whether that is done.
func (in *ingest) beginJob(ctx context.Context, to *destination, sources []file.Source, content string) (done bool, err error) {
	// Flags that fit no record must not use up the id.
	for _, s := range sources {
		if _, err := s.Read(ctx, in.input, []input.Sink{firstBlock{}}); err != nil && !errors.Is(err, errEnough) {
			return false, err
		}
	}
	flags, err := hashFlags(in.input, sources)
	if err != nil {
		return false, err
	}
	job, err := to.beginJob(client.Job{ID: in.id, Fingerprint: content + " " + flags, Lanes: len(in.ordered(to, make([]input.Sink, jobLanes)))})
	switch began := job.Began.Format(time.DateTime); {
	case errors.Is(err, client.ErrJobChanged) && strings.HasPrefix(job.Fingerprint, content):
		err = fmt.Errorf("it was used at %s with other input flags, or a file name that suggests another format; give the same, or a new id to count the input again", began)
	case errors.Is(err, client.ErrJobChanged):
		err = fmt.Errorf("it was used at %s for other content; give the same files unchanged and in the same order, or a new id to count these in full", began)
	case errors.Is(err, client.ErrJobExpired):
		err = fmt.Errorf("its ingest, of %s, was not finished, and is too old to tell which events were counted; a new id counts all of the input, some of it again", began)
	}
	if err != nil {
		return false, fmt.Errorf("--id %q: %w", in.id, err)
	}
	return job.Done, nil
}

var errEnough = errors.New("enough was read")

// firstBlock is a sink that stops the reading at the first good record.
type firstBlock struct{}

func (firstBlock) Add(*sketches.Events) error { return errEnough }

// beginJob makes the stream if need be, and replaces the writer by the job's.
func (d *destination) beginJob(j client.Job) (client.Job, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.create(); err != nil {
		return j, err
	}
	j, err := d.client.BeginJob(d.ctx, d.stream, j)
	if err != nil || j.Done {
		return j, err
	}
	d.options.Job = &j
	return j, errors.Join(d.writer.Abort(), d.open(d.stream))
}

// width is the number of lanes. A job keeps that of its first run.
func (d *destination) width() int {
	if j := d.options.Job; j != nil {
		return j.Lanes
	}
	return lanes()
}

// hashFlags leaves out the options that are not set, so that a release with more
// of them still knows a job that is done.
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
