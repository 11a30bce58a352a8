package sketches_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

const batchSeed = 42

// exactBatch has one entry for each key, with totals to match.
func exactBatch(keys []string, weights []int64) *sketches.Batch {
	b := &sketches.Batch{Count: int64(len(keys))}
	sums := map[int]int64{}
	for i, key := range keys {
		b.Data = append(b.Data, "gap"[:i%2*3]...)
		b.Append([]byte(key), weights[i])
		b.Hashes = append(b.Hashes, sketches.Hash([]byte(key), batchSeed))
		sums[sketches.SlotOf(b.Hashes[i])] += weights[i]
	}
	for slot := range sketches.Slots {
		if sum, ok := sums[slot]; ok {
			b.Totals = append(b.Totals, sketches.SlotTotal{Slot: slot, Weight: sum})
		}
	}
	return b
}

func flooredBatch() *sketches.Batch {
	b := exactBatch([]string{"a", "b"}, []int64{90, 7})
	b.Floor, b.Slack = 3, []int64{0, 3}
	b.Totals[0].Weight += 20
	return b
}

func sampleBatches() []*sketches.Batch {
	timed := exactBatch([]string{"a", "a", "b"}, []int64{1, 1, 1})
	timed.Clocks = []int64{1_700_000_000_000, math.MinInt64, math.MaxInt64}
	odd := exactBatch([]string{"", "\x00", strings.Repeat("x", 200), "d"}, []int64{0, -5, math.MaxInt64, 5 - math.MaxInt64})
	return []*sketches.Batch{{}, timed, odd, flooredBatch()}
}

func encodeBatch(t testing.TB, b *sketches.Batch) []byte {
	t.Helper()
	data, err := b.AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func sameBatch(a, b *sketches.Batch) bool {
	for i := range min(a.Len(), b.Len()) {
		if !bytes.Equal(a.Key(i), b.Key(i)) {
			return false
		}
	}
	return a.Count == b.Count && a.Floor == b.Floor && slices.Equal(a.Hashes, b.Hashes) && slices.Equal(a.Weights, b.Weights) &&
		slices.Equal(a.Slack, b.Slack) && slices.Equal(a.Clocks, b.Clocks) && slices.Equal(a.Totals, b.Totals)
}

func TestBatchRoundTrip(t *testing.T) {
	var got sketches.Batch // reused, so that what one batch leaves behind shows
	longest := exactBatch([]string{strings.Repeat("x", sketches.MaxKeyLen)}, []int64{1})
	for i, want := range append(sampleBatches(), longest) {
		data := encodeBatch(t, want)
		if err := got.Decode(data, batchSeed); err != nil {
			t.Fatalf("batch %d: %v", i, err)
		}
		clear(data)
		if !sameBatch(&got, want) {
			t.Errorf("batch %d: got %+v, want %+v", i, got, want)
		}
	}
}

// Logs hold batches, so these bytes must be read for ever.
func TestBatchVersion1(t *testing.T) {
	const stored = "\x01\x03\x02\x03\x02\xb1\x02\xdc\x01\x96\x01\x0e\x02\x01\x01ab\xb4\x01\x0e\x00\x06"
	var got sketches.Batch
	if err := got.Decode([]byte(stored), batchSeed); err != nil || !sameBatch(&got, flooredBatch()) {
		t.Errorf("got %+v, %v; the batch now encodes as %q", got, err, encodeBatch(t, flooredBatch()))
	}
}

func TestDecodeRefuses(t *testing.T) {
	changed := func(change func(*sketches.Batch)) []byte {
		b := flooredBatch()
		change(b)
		return encodeBatch(t, b)
	}
	cases := map[string][]byte{
		"a later version":       {3, 0, 0, 0, 0, 0},
		"an unknown column":     {1, 0x80, 0, 0, 0, 0},
		"2^40 entries":          binary.AppendUvarint([]byte{1, 0, 0, 0, 0}, 1<<40),
		"a slot past the last":  {1, 0, 0, 0, 1, 0x80, 8, 0, 0},
		"a key over the limit":  append([]byte{1, 0, 1, 0, 0, 1, 0x81, 0x80, 1}, make([]byte, sketches.MaxKeyLen+1)...),
		"bytes after the end":   append(encodeBatch(t, flooredBatch()), 0),
		"slack above the floor": changed(func(b *sketches.Batch) { b.Slack[0] = 4 }),
		"negative slack":        changed(func(b *sketches.Batch) { b.Slack[0] = -1 }),
		"a negative floor":      changed(func(b *sketches.Batch) { b.Floor = -1 }),
		"a delete and a floor":  changed(func(b *sketches.Batch) { b.Weights[0] = -1 }),
		"hidden weight":         changed(func(b *sketches.Batch) { b.Floor, b.Slack = 0, nil }),
		"a total too small":     changed(func(b *sketches.Batch) { b.Totals[1].Weight-- }),
		"a missing total":       changed(func(b *sketches.Batch) { b.Totals = b.Totals[:1] }),
		"totals that wrap":      changed(func(b *sketches.Batch) { b.Totals[0].Weight = math.MaxInt64 }),
		"weights that wrap":     encodeBatch(t, exactBatch([]string{"a", "a", "a"}, []int64{math.MaxInt64, math.MaxInt64, 3})),
		"the lowest weight":     encodeBatch(t, exactBatch([]string{"a"}, []int64{math.MinInt64})),
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for name, data := range cases {
		var b sketches.Batch
		if err := b.Decode(data, batchSeed); !errors.Is(err, sketches.ErrCorrupt) || b.Len() != 0 {
			t.Errorf("%s: got %v and %d entries", name, err, b.Len())
		}
	}
	runtime.ReadMemStats(&after)
	if grown := after.TotalAlloc - before.TotalAlloc; grown > 1<<20 {
		t.Errorf("refusing took %d bytes", grown)
	}

	var b sketches.Batch
	if err := b.Decode(encodeBatch(t, flooredBatch()), batchSeed+1); err == nil || !strings.Contains(err.Error(), "seed") {
		t.Errorf("another seed: got %v", err)
	}
	for _, sample := range sampleBatches() {
		data := encodeBatch(t, sample)
		for n := range data {
			if err := b.Decode(data[:n], batchSeed); !errors.Is(err, sketches.ErrCorrupt) {
				t.Fatalf("%d of %d bytes: got %v", n, len(data), err)
			}
		}
	}
}

func TestAppendBinaryRefuses(t *testing.T) {
	for name, change := range map[string]func(*sketches.Batch){
		"a short column":      func(b *sketches.Batch) { b.Slack = b.Slack[:1] },
		"a key outside Data":  func(b *sketches.Batch) { b.Keys[1].End = 99 },
		"totals out of order": func(b *sketches.Batch) { slices.Reverse(b.Totals) },
	} {
		b := flooredBatch()
		change(b)
		if out, err := b.AppendBinary([]byte("kept")); err == nil || string(out) != "kept" {
			t.Errorf("%s: got %q, %v", name, out, err)
		}
	}
}

func FuzzBatchDecode(f *testing.F) {
	for _, b := range sampleBatches() {
		f.Add(encodeBatch(f, b))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var b, again sketches.Batch
		if err := b.Decode(data, batchSeed); err != nil {
			if !errors.Is(err, sketches.ErrCorrupt) {
				t.Fatal(err)
			}
			return
		}
		if err := again.Decode(encodeBatch(t, &b), batchSeed); err != nil || !sameBatch(&b, &again) {
			t.Fatalf("%+v came back as %+v, %v", b, again, err)
		}
	})
}
