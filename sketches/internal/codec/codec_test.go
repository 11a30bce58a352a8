package codec_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
)

func written(t *testing.T, version uint64, write func(*codec.Writer)) io.Reader {
	var b bytes.Buffer
	w := codec.NewWriter(&b, "thing", version)
	write(w)
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return &b
}

func TestRoundTrip(t *testing.T) {
	long := bytes.Repeat([]byte("x"), 100_000) // longer than the writer's buffer
	r := codec.NewReader(written(t, 2, func(w *codec.Writer) {
		w.Int(math.MinInt64)
		w.Bytes(long)
		w.Bool(true)
		w.Count(math.MaxInt64)
	}), "thing", 3)
	same := r.Version() == 2 && r.Int() == math.MinInt64 && bytes.Equal(r.Bytes(len(long)), long) && r.Bool() && r.Count() == math.MaxInt64
	if err := r.Close(); !same || err != nil {
		t.Errorf("same values: %v; error %v", same, err)
	}
}

func TestRefusals(t *testing.T) {
	for name, read := range map[string]func(*codec.Reader){
		"more items than bytes": func(r *codec.Reader) { r.Len(math.MaxInt) },
		"over the limit":        func(r *codec.Reader) { r.Bool() },
		"bytes left over":       func(*codec.Reader) {},
		"past the end":          func(r *codec.Reader) { r.Uint(); r.Uint() },
	} {
		r := codec.NewReader(written(t, 1, func(w *codec.Writer) { w.Uint(1 << 40) }), "thing", 1)
		read(r)
		if err := r.Close(); !errors.Is(err, sketches.ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	nothing := func(*codec.Writer) {}
	if err := codec.NewReader(written(t, 1, nothing), "other", 1).Close(); !errors.Is(err, sketches.ErrCorrupt) {
		t.Errorf("another name: got %v", err)
	}
	if err := codec.NewReader(written(t, 2, nothing), "thing", 1).Close(); err == nil || !strings.Contains(err.Error(), "newer release") {
		t.Errorf("a newer version: got %v", err)
	}
}
