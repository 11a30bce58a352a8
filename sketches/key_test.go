package sketches_test

import (
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func tuple(parts ...string) string {
	var raw [][]byte
	for _, part := range parts {
		raw = append(raw, []byte(part))
	}
	return string(sketches.AppendTuple(nil, raw...))
}

func TestTupleText(t *testing.T) {
	if text, _ := sketches.DecodeKey(tuple("a", "", "b,c", `say "x"`)); text != `a,,"b,c","say ""x"""` {
		t.Errorf("got %s", text)
	}
}

// FuzzKeys shows that no two keys share a stored form, by decoding each.
func FuzzKeys(f *testing.F) {
	samples := []string{"", "a", ",", `"`, `""`, "\r\n", "\xff", "\xfft", "\xff\xff"}
	for _, a := range samples {
		for _, b := range samples {
			f.Add(a, b)
		}
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		if text, parts := sketches.DecodeKey(string(sketches.AppendKey(nil, []byte(a)))); text != a || parts != nil {
			t.Errorf("%q came back as %q and %q", a, text, parts)
		}
		for _, want := range [][]string{nil, {a}, {a, b}, {b, a, b}} {
			if _, parts := sketches.DecodeKey(tuple(want...)); !slices.Equal(parts, want) {
				t.Errorf("%q came back as %q", want, parts)
			}
		}
	})
}
