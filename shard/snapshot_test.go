package shard

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestLoadReplacesEverything(t *testing.T) {
	s, blank := populated(t), New(sketches.Range{Start: 5, End: 9})
	if err := s.Load(bytes.NewReader(save(t, blank))); err != nil {
		t.Fatal(err)
	}
	if s.Digest() != blank.Digest() || s.Size() != 0 || s.Slots() != blank.Slots() {
		t.Fatalf("%d bytes in %v are left", s.Size(), s.Slots())
	}
}

func TestSnapshotOfManyFrames(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	for i := range uint64(5000) {
		s.Apply(at(0), WriteCommand(d, named(i, i), nil))
	}
	for i := range uint64(20) {
		expect(t, s, 0, write(t, d, numbered(1, i, i), event{fmt.Sprint(i, strings.Repeat("x", 10_000)), 1}), nil)
	}
	twin := Empty()
	if err := twin.Load(iotest.HalfReader(bytes.NewReader(save(t, s)))); err != nil || twin.Digest() != s.Digest() {
		t.Fatalf("the copy differs: %v", err)
	}
}

func TestDamagedSnapshotsAreRefused(t *testing.T) {
	s := populated(t)
	good, digest := save(t, s), s.Digest()
	refuse := func(what string, data []byte) {
		if err := s.Load(bytes.NewReader(data)); !errors.Is(err, sketches.ErrCorrupt) {
			t.Fatalf("%s: %v", what, err)
		}
	}
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 1 << (i % 8)
		refuse(fmt.Sprint("a bit of byte ", i), flipped)
		refuse(fmt.Sprint("cut at ", i), good[:i])
	}
	refuse("a byte too many", append(slices.Clone(good), 0))
	header := snapshotMagic + "\x01\x00\x01\x00\x00"
	refuse("2^42 live streams", framed([]byte(header+"\x80\x80\x80\x80\x80\x80\x01")))
	refuse("2^42 names", framed([]byte(header+"\x00\x00\x00\x00\x00\x80\x80\x80\x80\x80\x80\x01")))
	if err := s.Load(bytes.NewReader(framed([]byte(snapshotMagic + "\x03")))); err == nil || !strings.Contains(err.Error(), "version 3") {
		t.Errorf("a later version: %v", err)
	}
	if s.Digest() != digest {
		t.Error("a failed Load changed the state")
	}
}

func TestSaveReportsAFailedWrite(t *testing.T) {
	r, w := io.Pipe()
	r.CloseWithError(io.ErrShortWrite)
	if err := populated(t).Save(w); !errors.Is(err, io.ErrShortWrite) {
		t.Fatal(err)
	}
}

// framed gives sections good checksums, so that their content is what is tested.
func framed(sections ...[]byte) []byte {
	var buf bytes.Buffer
	e := newEncoder(&buf)
	for _, section := range sections {
		e.raw(section)
		e.frames.endSection()
	}
	return buf.Bytes()
}

func FuzzLoad(f *testing.F) {
	separator := []byte("<section>")
	d := newDecoder(bytes.NewReader(save(f, populated(f))))
	var sections [][]byte
	for {
		section, err := io.ReadAll(d.in)
		if err != nil {
			break
		}
		sections, d.frames.err = append(sections, section), nil
	}
	f.Add(bytes.Join(sections, separator))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := Empty()
		if s.Load(bytes.NewReader(data)) != nil && s.Load(bytes.NewReader(framed(bytes.Split(data, separator)...))) != nil {
			return
		}
		s.Apply(at(0), write(t, define(t, 2, "frequent"), numbered(1, 9, 3), event{"a", 1}))
		if reload(t, s).Digest() != s.Digest() {
			t.Fatal("what was loaded does not survive a save")
		}
	})
}

func FuzzApply(f *testing.F) {
	for i, algorithm := range []string{"frequent", "lossy", "hcount"} {
		for _, d := range []*Definition{define(f, uint64(i+2), algorithm), define(f, 9, algorithm)} {
			f.Add(write(f, d, numbered(1, 7, 3), event{"a", 5}, event{"c", 1}), int64(0))
			f.Add(write(f, d, named(8, 8), event{"", 1 << 62}), int64(1e15))
			f.Add(write(f, d, within(1, named(7, 7)), event{"a", 1}), int64(601_000))
			f.Add(write(f, d, within(1, numbered(7, 1, 1)), event{"a", 1}), int64(0))
			f.Add(StreamHorizonCommand(d), int64(0))
			f.Add(ProbeCommand(d, named(2, 9)), int64(-1))
		}
	}
	f.Add(RetainCommand(3, []uint64{3}), int64(0))
	f.Add(SealCommand(), int64(0))
	f.Add(JobCommand(define(f, 2, "frequent"), named(1, 0).Name, Job{Plan: []byte("plan")}), int64(0))
	f.Add(transplant(f, New(sketches.AllSlots()), sketches.AllSlots(), 4)[0], int64(0))
	start := save(f, populated(f))
	f.Fuzz(func(t *testing.T, command []byte, millis int64) {
		s := Empty()
		if err := s.Load(bytes.NewReader(start)); err != nil {
			t.Fatal(err)
		}
		now := time.UnixMilli(at(0).UnixMilli() + millis)
		first := s.Apply(now, command)
		if errors.Is(Outcome(first), errBroken) {
			t.Fatal(Outcome(first))
		}
		if errors.Is(s.Err(), version.ErrNewer) {
			if s.Save(io.Discard) == nil {
				t.Fatal("a halted shard was saved")
			}
			return
		}
		twin := reload(t, s)
		if again := twin.Apply(now, command); again[0] != first[0] || twin.Digest() != s.Digest() {
			t.Fatalf("the second try did something: %q after %q", again, first)
		}
	})
}
