package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

type ingestResult struct {
	Stream string `json:"stream"`
	wire.Receipt
	// Repeat means that an earlier run with this --id counted everything.
	Repeat  bool `json:"repeat,omitempty"`
	created bool
}

func (r ingestResult) table(s render.Screen) string {
	if r.Repeat {
		return "This input is already counted in " + r.Stream + " under that id; nothing was added.\n"
	}
	text := "Ingested " + s.Plural(r.Accepted, "event") + " into "
	if r.created {
		text += "the new stream "
	}
	text += r.Stream
	if r.Skipped > 0 {
		text += ", and skipped " + s.Plural(r.Skipped, "bad record")
	}
	if missed := r.Late + r.Future; missed > 0 {
		text += "; its window leaves out " + s.Number(missed) + " of them"
	}
	return text + ".\n"
}

func (r ingestResult) rows() [][]string {
	return [][]string{{"stream", "accepted", "skipped"}, {r.Stream, strconv.FormatInt(r.Accepted, 10), strconv.FormatInt(r.Skipped, 10)}}
}

// fail gives up on what has not been sent yet.
func (in *ingest) fail(err error, to *destination) error {
	return in.account(explainDeletes(to.abort(err), to), to)
}

// explainDeletes gives the command that the pointer to hcount comes down to.
func explainDeletes(err error, to *destination) error {
	switch {
	case !errors.Is(err, sketches.ErrNoDeletes):
		return err
	case to.algorithm.Name == "":
		return fmt.Errorf("%w; there is no stream %s yet, so first run hhctl create %[2]s --algorithm hcount", err, to.name)
	}
	return fmt.Errorf("%w; stream %s was created with %s", err, to.name, to.algorithm.Name)
}

// account adds to a failure what became of the events.
func (in *ingest) account(err error, to *destination) error {
	switch t := to.tally(); {
	case in.id != "" && t.Acknowledged+t.Unconfirmed > 0:
		return fmt.Errorf("%w; acknowledged: %s; run the same command again to count the rest, and none twice", err, in.events(t.Acknowledged))
	case in.id != "":
		return fmt.Errorf("%w; nothing was counted by this run", err)
	case t.Unconfirmed > 0:
		return fmt.Errorf("%w; acknowledged: %s; sent but not confirmed, so maybe counted: %s; the rest is not counted",
			err, in.events(t.Acknowledged), in.events(t.Unconfirmed))
	case t.Acknowledged > 0:
		return fmt.Errorf("%w; acknowledged before that: %s; the rest is not counted", err, in.events(t.Acknowledged))
	}
	return fmt.Errorf("%w; nothing was counted", err)
}

func (in *ingest) events(n int64) string { return in.stderr.screen.Plural(n, "event") }
