package source

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
)

// Target is the streams that a source fills, and how its records are read for them.
type Target struct {
	// IsFeed means that the streams may change while the source runs.
	IsFeed  bool
	Streams []client.Stream
	Options input.Options
	// Specs has one for each stream.
	Specs []input.Spec
}

// reading is how one stream's events are made, as the cluster keeps it.
type reading struct {
	Options input.Options
	Spec    struct {
		input.Spec
		// Keys hides the spec's function, which follows from the stream's definition.
		Keys struct{} `json:",omitzero"`
	}
}

func (t *Target) reading(stream int) ([]byte, error) {
	r := reading{Options: t.Options}
	r.Spec.Spec = t.Specs[stream]
	return json.Marshal(&r)
}

// asRead is t with the readings of an earlier holder, where it had any.
func (t *Target) asRead(readings [][]byte) (*Target, error) {
	earlier := &Target{Streams: t.Streams, Options: t.Options, Specs: slices.Clone(t.Specs)}
	for i, text := range readings {
		if text == nil {
			continue
		}
		var r reading
		if err := json.Unmarshal(text, &r); err != nil {
			return nil, fmt.Errorf("the input flags of the source's last run cannot be read: %w", err)
		}
		r.Spec.Spec.Keys = t.Specs[i].Keys
		earlier.Options, earlier.Specs[i] = r.Options, r.Spec.Spec
	}
	return earlier, nil
}

// overlaps reports whether other has any of t's streams, and so the sources' positions.
func (t *Target) overlaps(other *Target) bool {
	return slices.ContainsFunc(t.Streams, func(ours client.Stream) bool {
		return slices.ContainsFunc(other.Streams, func(theirs client.Stream) bool { return ours.ID == theirs.ID })
	})
}

func (t *Target) equal(other *Target) bool {
	if len(t.Streams) != len(other.Streams) {
		return false
	}
	for i := range t.Streams {
		ours, err := t.reading(i)
		theirs, _ := other.reading(i)
		if err != nil || t.Streams[i].ID != other.Streams[i].ID || !bytes.Equal(ours, theirs) {
			return false
		}
	}
	return true
}
