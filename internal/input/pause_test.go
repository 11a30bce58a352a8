package input_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input"
)

// dribble gives a few bytes at a time, as a slow pipe does.
type dribble struct {
	io.Reader
	random *rand.Rand
}

func (d dribble) Read(p []byte) (int, error) {
	return d.Reader.Read(p[:min(len(p), 1+d.random.IntN(200))])
}

// A pipe that pauses at random, and gains a target at its second pause, gives the first
// target every record once, and the second one all those from then on.
func TestAPausedPipeGoesOnWithOtherTargets(t *testing.T) {
	t.Parallel()
	const records = 400
	for _, c := range []struct {
		name, head, row, turn, turned, tail string
		zipped                              bool
	}{
		{name: "csv", head: "a,note,b\n", row: "a%d,\"two\nlines\",b%[1]d\n"},
		{name: "zipped csv", head: "a,b\n", row: "a%d,b%[1]d\n", zipped: true},
		{name: "JSON lines", row: `{"a":"a%d","b":"b%[1]d"}` + "\n"},
		{name: "JSON array", head: "[\n", row: "{\"a\":\"a%d\",\n\"b\":\"b%[1]d\"},\n", tail: "{}]\n"},
		{name: "W3C", head: "#Fields: a b\n", row: "a%d b%[1]d\n", turn: "#Fields: b a\n", turned: "b%d a%[1]d\n"},
	} {
		text := []byte(c.head)
		var wantA, wantB keyList
		for i := range records {
			if i == records/2 && c.turn != "" {
				text, c.row = append(text, c.turn...), c.turned
			}
			text, wantA, wantB = fmt.Appendf(text, c.row, i), append(wantA, fmt.Sprint("a", i)), append(wantB, fmt.Sprint("b", i))
		}
		if text = append(text, c.tail...); c.zipped {
			var zipped bytes.Buffer
			w := gzip.NewWriter(&zipped)
			for line := range bytes.Lines(text) {
				_, _ = w.Write(line) // A buffer takes everything.
				_ = w.Flush()
			}
			_ = w.Close()
			text = zipped.Bytes()
		}
		for seed := range uint64(5) {
			src := input.Source{Name: "pipe", Reader: dribble{bytes.NewReader(text), rand.New(rand.NewPCG(seed, 1))}}
			random := rand.New(rand.NewPCG(seed, 2))
			o := input.Options{Live: true, Pause: &input.Pause{Wanted: func() bool { return random.IntN(3) == 0 }}}
			var a, b keyList
			targets, before := []input.Target{{Spec: input.Spec{Fields: []string{"a"}}, Sinks: []input.Sink{&a}}}, -1
			for pauses := 0; pauses == 0 || o.Pause.Paused(); pauses++ {
				if pauses == 2 {
					targets, before = slices.Insert(targets, 0, input.Target{Spec: input.Spec{Fields: []string{"b"}}, Sinks: []input.Sink{&b}}), len(a)
				}
				for _, r := range input.ReadEach(t.Context(), src, o, targets...) {
					if r.Err != nil && (c.tail == "" || !strings.Contains(r.Err.Error(), "(1 skipped)")) {
						t.Fatalf("%s, seed %d: %v", c.name, seed, r.Err)
					}
				}
			}
			if before < 0 || !slices.Equal(a, wantA) || !slices.Equal(b, wantB[before:]) {
				t.Fatalf("%s, seed %d: the second target came after %d records\ngot %v\nand %v", c.name, seed, before, a, b)
			}
		}
	}
}
