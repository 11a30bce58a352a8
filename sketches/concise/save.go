package concise

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
)

// A saved sample may be larger than memory, so it is a series of frames, each a
// length and a codec value. The first has the totals. The others have keys in
// order of position, each after its points, and then a zero. The last is marked,
// and has the sum of all points.
const (
	version   = 1
	frameCost = 256 << 10
	maxFrame  = 2 * frameCost
)

type frameWriter struct {
	*codec.Writer
	to    io.Writer
	frame bytes.Buffer
}

func (w *frameWriter) begin() {
	w.frame.Reset()
	w.Writer = codec.NewWriter(&w.frame, name, version)
}

// next writes the frame and begins another.
func (w *frameWriter) next() error {
	defer w.begin()
	_ = w.Close() // a buffer takes anything
	if err := binary.Write(w.to, binary.LittleEndian, uint32(w.frame.Len())); err != nil {
		return err
	}
	_, err := w.frame.WriteTo(w.to)
	return err
}

func (s *synopsis) Save(to io.Writer) error {
	w := frameWriter{to: to}
	w.begin()
	s.totals.Save(w.Writer)
	w.Uint(s.plan().chance)
	w.Uint(uint64(s.coins))
	if err := w.next(); err != nil {
		return err
	}
	var sum, size int64
	err := s.sample.view().drain(true, func(key []byte, _ uint64, points int64) error {
		w.Count(points)
		w.Bytes(key)
		sum += points
		if size += entryCost + int64(len(key)); size < frameCost {
			return nil
		}
		size = 0
		w.Count(0)
		w.Bool(false)
		return w.next()
	})
	if err != nil {
		return err
	}
	w.Count(0)
	w.Bool(true)
	w.Count(sum)
	return w.next()
}

// readFrame reads one frame. Errors in its content show in the Reader that it
// returns.
func readFrame(from io.Reader) (*codec.Reader, error) {
	var length uint32
	switch err := binary.Read(from, binary.LittleEndian, &length); {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), length > maxFrame:
		return nil, fmt.Errorf("%w in a saved %s: a frame is missing or too long", sketches.ErrCorrupt, name)
	case err != nil:
		return nil, err
	}
	return codec.NewReader(io.LimitReader(from, int64(length)), name, version), nil
}

// Load changes nothing when it fails.
func (s *synopsis) Load(from io.Reader) error {
	loaded := newSynopsis(s.config, s.home)
	loaded.plan = s.plan
	err := loaded.load(from)
	if err == nil {
		*s, *loaded = *loaded, *s
	}
	loaded.sample.Close()
	return err
}

func (s *synopsis) load(from io.Reader) error {
	r, err := readFrame(from)
	if err != nil {
		return err
	}
	s.totals.Load(r, 0)
	if r.Uint() != s.plan().chance {
		r.Failf("it was sampled at another rate")
	}
	s.coins = Coins(r.Uint())

	var (
		last position
		sum  int64
	)
	for done := false; !done; done = r.Bool() {
		if err := r.Close(); err != nil {
			return err
		}
		if r, err = readFrame(from); err != nil {
			return err
		}
		for points := r.Count(); points > 0; points = r.Count() {
			key := r.Bytes(sketches.MaxKeyLen)
			at := position{sketches.Hash(key, s.config.Seed), key}
			if sum > 0 && at.compare(last) <= 0 || !s.home.Slots.Has(sketches.SlotOf(at.hash)) || points > s.totals.Total()-sum {
				r.Failf("its keys are out of order, or do not fit its totals")
			} else if err := s.sample.Add(key, at.hash, points); err != nil {
				return err
			}
			last, sum = at, sum+points
		}
	}
	if r.Count() != sum {
		r.Failf("some of its keys are missing")
	}
	switch _, err := io.ReadFull(from, make([]byte, 1)); {
	case err == nil:
		r.Failf("bytes follow its end")
	case !errors.Is(err, io.EOF):
		return err
	}
	return r.Close()
}
