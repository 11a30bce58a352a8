package input_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

type keyList []string

func (l *keyList) Add(e *sketches.Events) error {
	for i := range e.Len() {
		*l = append(*l, string(e.Key(i)))
	}
	return nil
}

// However a text arrives, and wherever a new framer takes over, its pieces give the events of the whole.
func TestPiecesAddUpToTheWhole(t *testing.T) {
	t.Parallel()
	rows := func(format string) (text string) {
		for i := range 80 {
			text += fmt.Sprintf(format, i)
		}
		return text
	}
	for name, c := range map[string]struct {
		text    string
		options input.Options
	}{
		"lines":   {rows("a %d\r\n") + rows("\x1f\x8b%d b\n"), input.Options{}},
		"csv":     {"\ufeffTitle\n\nid,user\n" + rows("%d,\"x\ny\"\n") + "user,id\n" + rows("u,%d\n"), input.Options{Fields: []string{"user"}}},
		"latin1":  {"caf\xe9\xe9\xe9,user\n" + rows("%d,\xe9\n"), input.Options{Fields: []string{"user"}, Encoding: "latin1"}},
		"w3c":     {"#Fields: a b\n" + rows("%d x\n") + "#Fields: b c a\n" + rows("y z %d\n"), input.Options{Fields: []string{"a", "b"}}},
		"json":    {rows("{\n  \"a\": %d\n}\n"), input.Options{Fields: []string{"a"}}},
		"ndjson":  {rows("{\"a\": %d}\n"), input.Options{Fields: []string{"a"}, Match: []string{"1"}}},
		"aligned": {"PID  USER\n" + rows("%-4d root\n"), input.Options{Fields: []string{"PID"}}},
	} {
		var want, got keyList
		whole, err := input.Read(t.Context(), input.Source{Reader: strings.NewReader(c.text)}, c.options, &want)
		if err != nil || len(want) == 0 {
			t.Fatalf("%s: %d events, %v", name, len(want), err)
		}
		random, text := rand.New(rand.NewPCG(1, 2)), []byte(c.text)
		head := []byte(strings.Join(strings.SplitAfter(c.text, "\n")[:input.HeadLines], ""))
		for at, header, written := 0, 0, 0; at < len(text); {
			f, err := input.NewFramer("", c.options, []input.Spec{c.options.Spec()})
			if err != nil {
				t.Fatal(err)
			}
			d, err := f.Detect(head, true)
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			if at = max(at, d.Start); header > 0 {
				f.Resume(text[header:])
			}
			written = min(max(written, at)+random.IntN(40), len(text))
			p := f.Cut(text[at:written], int64(strings.Count(c.text[:at], "\n")), written == len(text))
			report, err := input.Read(t.Context(), p.Source, c.options, &got)
			if whole.Skipped -= report.Skipped; err != nil && report.Skipped == 0 || whole.Skipped < 0 {
				t.Fatalf("%s at %d: %v, %v", name, at, report.Problems, err)
			}
			if p.Header >= 0 {
				header = at + p.Header
			}
			at += p.Len
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q\nwant %q", name, got, want)
		}
	}
}
