package format

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

// The splitters look at 64 bytes at a time, and beyond the line's end.
func TestSplittersAgreeWithStrings(t *testing.T) {
	r := rand.New(rand.NewPCG(9, 10))
	for range 5000 {
		var text []byte
		for len(text) < 300 {
			text = append(text, strings.Repeat([]string{"a", "b", " ", "\t", ",", "§", "©"}[r.IntN(7)], 1+r.IntN(1<<r.IntN(8)))...)
		}
		start := r.Uint32N(20)
		line := sketches.Span{Start: start, End: start + []uint32{r.Uint32N(280), 64, 128}[r.IntN(3)]}
		text = text[:min(len(text), int(line.End)+1+r.IntN(100))]
		content, n := string(text[line.Start:line.End]), 1+r.IntN(30)
		check := func(fields []sketches.Span, want []string) {
			var got []string
			for _, f := range fields {
				got = append(got, string(text[f.Start:f.End]))
			}
			if !slices.Equal(got, want[:min(n, len(want))]) {
				t.Fatalf("%d fields of %q: got %q, want %q", n, content, got, want)
			}
		}
		words := strings.FieldsFunc(content, func(r rune) bool { return r == ' ' || r == '\t' })
		check(splitBlanks(nil, text, line, n), words)
		if len(words) > 0 {
			delimiter := []string{",", "\t", "§"}[r.IntN(3)]
			check(splitAt(nil, text, line, n, delimiter), strings.Split(content, delimiter))
		}
	}
}
