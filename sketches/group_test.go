package sketches_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

func groupedBatch(n int, field func() []byte) *sketches.Batch {
	b := &sketches.Batch{Count: int64(n), Hashes: make([]uint64, n)}
	for range n {
		b.AppendGrouped(field(), field(), 1)
	}
	b.HashGroups(7)
	table.Total(b)
	return b
}

func TestGroupedBatchRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	// The longest fields repeat more than a batch may leave out.
	for _, times := range []int{0, 1, 10, 130, 4000} {
		b := groupedBatch(3000, func() []byte { return bytes.Repeat([]byte(strconv.Itoa(random.IntN(50))), times) })
		sent, err := b.AppendBinary(nil)
		var got sketches.Batch
		if err = errors.Join(err, got.Decode(sent, 7)); err != nil || !got.Grouped || got.Len() != b.Len() || !bytes.Equal(got.Data, b.Data) {
			t.Fatalf("fields of %d times a number: %d entries, %v", times, got.Len(), err)
		}
		if times == 10 && len(sent) > len(b.Data)/4 {
			t.Errorf("%d bytes of keys, nearly all repeats, take %d", len(b.Data), len(sent))
		}
	}
}

func TestGroupedBatchCannotRepeatWithoutEnd(t *testing.T) {
	// No totals, 2,000 entries, a group of 8,192 bytes, and then that group again and again.
	data := append([]byte{2, 0, 0xd0, 0x0f, 0, 0, 0xd0, 0x0f, 0x80, 0x80, 1}, make([]byte, 8192+1)...)
	data = append(data, bytes.Repeat([]byte{3, 0}, 1999)...)
	var b sketches.Batch
	if err := b.Decode(data, 7); !errors.Is(err, sketches.ErrCorrupt) || cap(b.Data) < 8<<20 || cap(b.Data) > 12<<20 {
		t.Errorf("got %v, with room for %d bytes", err, cap(b.Data))
	}
}

func FuzzDecodeGrouped(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 1))
	sent, _ := groupedBatch(8, func() []byte { return []byte("key" + strconv.Itoa(random.IntN(3))) }).AppendBinary(nil)
	f.Add(sent)
	f.Fuzz(func(t *testing.T, data []byte) {
		var b, again sketches.Batch
		if b.Decode(data, 7) != nil {
			return
		}
		sent, err := b.AppendBinary(nil)
		if err = errors.Join(err, again.Decode(sent, 7)); err != nil || !bytes.Equal(again.Data, b.Data) {
			t.Fatalf("a decoded batch does not come back: %v", err)
		}
	})
}
