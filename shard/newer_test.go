package shard

import (
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestHaltsAtWhatANewerReleaseWrote(t *testing.T) {
	known := define(t, 1, "frequent")
	good := write(t, known, numbered(1, 1, 1), event{"a", 1})
	c, err := decodeCommand(good)
	if err != nil {
		t.Fatal(err)
	}
	type laterConfig struct {
		Algorithm string
		Later     bool
	}
	defined := func(config laterConfig) []byte {
		encoded, err := pack.Append(nil, &config)
		if err != nil {
			t.Fatal(err)
		}
		return WriteCommand(&Definition{id: 2, encoded: encoded}, c.id, c.part)
	}
	for name, command := range map[string][]byte{
		"command version":  {commandVersion + 1, kindSeal},
		"command kind":     {commandVersion, 200},
		"command field":    append(SealCommand(), 1),
		"kind of batch id": {commandVersion, kindProbe, 1, 100, 0},
		"algorithm":        defined(laterConfig{Algorithm: "later"}),
		"definition field": defined(laterConfig{Algorithm: "frequent", Later: true}),
		"batch version":    WriteCommand(known, c.id, slices.Concat([]byte{100}, c.part[1:])),
		"batch column":     WriteCommand(known, c.id, slices.Concat(c.part[:1], []byte{c.part[1] | 0x80, 2}, c.part[2:])),
	} {
		s := New(sketches.AllSlots())
		if s.Apply(at(0), command); !errors.Is(s.Err(), version.ErrNewer) {
			t.Errorf("unknown %s: the shard's error is %v", name, s.Err())
		}
		_, queryErr := s.Query(known, sketches.Query{})
		if Outcome(s.Apply(at(1), good)) == nil || queryErr == nil || s.Save(io.Discard) == nil {
			t.Errorf("unknown %s: the shard goes on", name)
		}
	}

	// Every replica refuses a truncated command alike, so none has to halt.
	s := New(sketches.AllSlots())
	for n := range len(good) - len(c.part) {
		expect(t, s, 0, good[:n], ErrInvalid)
	}
	expect(t, s, 0, good, nil)
}
