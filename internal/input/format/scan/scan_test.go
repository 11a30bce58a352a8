package scan

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// randomText has LFs at one of many densities, among the bytes that word
// arithmetic is most likely to mistake for them.
func randomText(r *rand.Rand, size int) []byte {
	const others = "\x0b\x09\x8a\x00\x01\xff !a"
	text, gap := make([]byte, size), 1<<r.IntN(9)
	for i := range text {
		if text[i] = others[r.IntN(len(others))]; r.IntN(gap) == 0 {
			text[i] = '\n'
		}
	}
	return text
}

func TestAppendAllAgreesWithALoop(t *testing.T) {
	for _, vector := range []bool{false, true} {
		t.Run(fmt.Sprint("vector=", vector), func(t *testing.T) {
			if vector && !hasVector() {
				t.Skip("no vector instructions in this build or on this CPU")
			}
			r := rand.New(rand.NewPCG(1, 2))
			for i := range 1000 {
				text, b := randomText(r, i%300+i%7/5*r.IntN(3*window)), "\n\n\x00\xff"[i%4]
				want := []uint32{7}
				for at := range text {
					if text[at] == b {
						want = append(want, uint32(at))
					}
				}
				if got := appendAll([]uint32{7}, text, b, vector); !slices.Equal(got, want) {
					t.Fatalf("%q in %q: got %v, want %v", b, text, got, want)
				}
			}
		})
	}
}

func TestVectorWritesWithinItsRoom(t *testing.T) {
	if !hasVector() {
		t.Skip("no vector instructions in this build or on this CPU")
	}
	for matches := range 65 {
		text := append(bytes.Repeat([]byte{'\n'}, 64+matches), make([]byte, 64-matches)...)
		dst := slices.Repeat([]uint32{1 << 31}, 256)
		n := findVector(dst, text, 0, '\n')
		if n != 64+matches || slices.Min(dst[n+spill:]) != 1<<31 {
			t.Fatalf("%d matches: found %d and wrote %v", 64+matches, n, dst)
		}
	}
}

func TestMaskAgreesWithALoop(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 20000 {
		text, a, b := randomText(r, r.IntN(130)), "\n\x00z"[r.IntN(3)], " \xffz"[r.IntN(3)]
		var want uint64
		for i, c := range text {
			if c == a || c == b {
				want |= 1 << i
			}
		}
		if got, portable := Mask(text, a, b), maskWords(text, a, b); got != want || portable != want {
			t.Fatalf("%q or %q in %q: got %x and %x, want %x", a, b, text, got, portable, want)
		}
	}
}

func BenchmarkAppendAll(b *testing.B) {
	for _, length := range []int{13, 150} {
		for _, vector := range slices.Compact([]bool{false, hasVector()}) {
			b.Run(fmt.Sprintf("line=%d/vector=%t", length, vector), func(b *testing.B) {
				text := bytes.Repeat(append(make([]byte, length-1), '\n'), 128<<10/length)
				b.SetBytes(int64(len(text)))
				var ends []uint32
				for b.Loop() {
					ends = appendAll(ends[:0], text, '\n', vector)
				}
			})
		}
	}
}

func TestIndexCellAgreesWithALoop(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range 10000 {
		const letters = "aaAbbB_\x7f,;|:-\xc3"
		text := make([]byte, r.IntN(300))
		for i := range text {
			text[i] = letters[r.IntN(len(letters))]
		}
		word, want := []string{"a", "aB_", "_a,A", "bbbb"}[r.IntN(4)], -1
		for at := len(text) - len(word) - 1; at >= 0; at-- {
			if bytes.EqualFold(text[at:at+len(word)], []byte(word)) && bytes.IndexByte([]byte(",;|:\xc3"), text[at+len(word)]) >= 0 {
				want = at
			}
		}
		if got, portable := IndexCell(text, word, ':'), indexCell(text, word, ':', false); got != want || portable != want {
			t.Fatalf("%q in %q: got %d and %d, want %d", word, text, got, portable, want)
		}
	}
}
