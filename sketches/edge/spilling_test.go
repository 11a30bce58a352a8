package edge_test

import (
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func spilledBatch(t testing.TB) (sketches.Algorithm, sketches.Config, *edge.Builder) {
	a, c, err := catalog.Resolve(sketches.Config{Algorithm: "hcount", Epsilon: 0.4, Depth: 2, Seed: 1})
	must(t, err)
	b := edge.NewSpilling(a, c)
	must(t, b.Add(weighted("heavy", 50)))
	must(t, b.Add(distinct(0, 100, 1)))
	return a, c, b
}

func TestCheckRefusesAFalseSpill(t *testing.T) {
	for hint, spoil := range map[string]func(*sketches.Batch, *sketches.Config){
		"too high":      func(b *sketches.Batch, _ *sketches.Config) { b.Floor = 34 },
		"do not add up": func(b *sketches.Batch, _ *sketches.Config) { b.Cells[len(b.Cells)-1]++ },
		"does not fit":  func(b *sketches.Batch, _ *sketches.Config) { b.Cells = nil },
		"not fit this":  func(_ *sketches.Batch, c *sketches.Config) { c.Depth++ },
		"exact weights": func(b *sketches.Batch, _ *sketches.Config) { b.Spilled = false },
		"lists a key twice": func(b *sketches.Batch, _ *sketches.Config) {
			b.Append([]byte("heavy"), 0)
			b.Hashes = append(b.Hashes, b.Hashes[0])
		},
	} {
		a, c, builder := spilledBatch(t)
		b := builder.Flush()
		must(t, edge.Check(a, c, b))
		spoil(b, &c)
		if err := edge.Check(a, c, b); err == nil || !strings.Contains(err.Error(), hint) {
			t.Errorf("got %v, want %q", err, hint)
		}
	}
}

func TestDeletionEndsSpilling(t *testing.T) {
	_, _, b := spilledBatch(t)
	deletion := weighted("heavy", -1)
	if b.Takes(deletion) || b.Add(deletion) == nil || b.Count() != 101 {
		t.Fatal("a deletion joined a spilled batch")
	}
	b.Flush()
	must(t, b.Add(deletion))
	b.Flush()
	must(t, b.Add(distinct(0, 100, 1)))
	if batch := b.Flush(); batch.Spilled || batch.Len() != 100 {
		t.Errorf("after a deletion, a batch keeps %d of 100 keys", batch.Len())
	}
}

// Whatever passes Check can be applied, and leaves a synopsis that can be saved and loaded.
func FuzzApplySpilled(f *testing.F) {
	a, c, builder := spilledBatch(f)
	data, err := builder.Flush().AppendBinary(nil)
	must(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		var b sketches.Batch
		if b.Decode(data, c.Seed) != nil || !b.Spilled {
			return
		}
		s := newShards(t, a, c, 1)
		for i := range 3 {
			if err := s.synopses[0].Apply(&b); err != nil && i == 0 && edge.Check(a, c, &b) == nil {
				t.Fatal(err)
			}
			s.staysSound()
		}
	})
}
