package edge_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
	"github.com/hhcluster/hhcluster/sketches/lossy"
)

// sealed adds the checksum, so that a changed body gets past it.
func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(bytes.Clone(body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
}

// staysSound checks that bounds are in order and that the state can be loaded.
func (s *shards) staysSound() {
	p := s.query(sketches.Query{MinCount: 1})
	for _, row := range p.Rows {
		if row.Lower < 0 || row.Upper < row.Lower {
			s.t.Fatalf("got %+v", row)
		}
	}
	if p.Unlisted < 0 {
		s.t.Fatalf("unlisted is %d", p.Unlisted)
	}
	s.restart()
}

func FuzzLoadFrequent(f *testing.F) { fuzzLoad(f, frequent.Algorithm()) }
func FuzzLoadLossy(f *testing.F)    { fuzzLoad(f, lossy.Algorithm()) }

func fuzzLoad(f *testing.F, a sketches.Algorithm) {
	// Few slots keep the saved totals from being most of the input.
	start := func(t testing.TB) *shards {
		s := newShards(t, a, config(0.2), 64)
		s.ranges, s.synopses = s.ranges[:1], s.synopses[:1]
		return s
	}
	s := start(f)
	for i := range 12 {
		data := saved(f, s.synopses[0])
		f.Add(data[:len(data)-crc32.Size])
		for j := range 100 {
			s.add(distinct(i*100+j, i*100+j+1+i%3, 2))
		}
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		s := start(t)
		if s.synopses[0].Load(bytes.NewReader(sealed(body))) != nil {
			return
		}
		s.staysSound()
		if err := merge(s.synopses[0], s.synopses[0]); err != nil && !errors.Is(err, sketches.ErrOverflow) {
			t.Fatal(err)
		}
		s.staysSound()
	})
}

func TestLoadTakesNoSizeOnTrust(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, a sketches.Algorithm) {
		s := newShards(t, a, config(0.1), 1).synopses[0]
		empty := saved(t, s)
		body := empty[:len(empty)-crc32.Size]
		must(t, s.Load(bytes.NewReader(sealed(body))))
		// An empty synopsis ends with its floor, its length and any counters.
		for back := 1; back <= 4; back++ {
			claim := binary.AppendUvarint(bytes.Clone(body[:len(body)-back]), 1<<40)
			if err := s.Load(bytes.NewReader(sealed(claim))); !errors.Is(err, sketches.ErrCorrupt) {
				t.Errorf("2^40 at %d bytes from the end: got %v", back, err)
			}
		}
	})
}

// Whatever decodes can be cut and applied, even without Check, and leaves a
// synopsis that can be saved and loaded.
func FuzzApply(f *testing.F) {
	c := config(0.2)
	for _, n := range []int{1, 10, 300} {
		b := edge.New(frequent.Algorithm(), c)
		must(f, b.Add(distinct(0, n, 1)))
		must(f, b.Add(weighted("a", 1<<61)))
		data, err := b.Flush().AppendBinary(nil)
		must(f, err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var b sketches.Batch
		if b.Decode(data, c.Seed) != nil {
			return
		}
		for _, a := range []sketches.Algorithm{frequent.Algorithm(), lossy.Algorithm()} {
			s := newShards(t, a, c, 1)
			checked := edge.Check(a, c, &b) == nil
			if checked {
				s.send(&b)
			}
			for range 5 {
				if err := s.synopses[0].Apply(&b); err != nil && checked && !errors.Is(err, sketches.ErrOverflow) {
					t.Fatal(err)
				}
				s.staysSound()
			}
		}
	})
}
