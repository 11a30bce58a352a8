package input

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"go.uber.org/goleak"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type event struct {
	key    string
	weight int64
}

// recorder is a sink that keeps all it gets.
type recorder struct {
	events []event
	blocks []int
}

func (r *recorder) Add(e *sketches.Events) error {
	for i := range e.Len() {
		r.events = append(r.events, event{string(e.Key(i)), e.Weight(i)})
	}
	r.blocks = append(r.blocks, e.Len())
	return nil
}

type sinkFunc func(*sketches.Events) error

func (f sinkFunc) Add(e *sketches.Events) error { return f(e) }

func discard() Sink { return sinkFunc(func(*sketches.Events) error { return nil }) }

// options parses flags such as "field=1,2 strict".
func options(t testing.TB, flags string) Options {
	t.Helper()
	var o Options
	for flag := range strings.FieldsSeq(flags) {
		name, value, _ := strings.Cut(flag, "=")
		if err := o.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	return o
}

func zipped(t testing.TB, members ...string) string {
	t.Helper()
	var buf bytes.Buffer
	for _, member := range members {
		w, err := gzip.NewWriterLevel(&buf, gzip.HuffmanOnly)
		if err == nil {
			_, err = io.WriteString(w, member)
		}
		if err != nil || w.Close() != nil {
			t.Fatal("cannot compress: ", err)
		}
	}
	return buf.String()
}

func fileOf(t testing.TB, text string) *os.File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}

// way is one of the ways in which a text can arrive.
type way struct {
	name   string
	sinks  int
	source func(t testing.TB, text string) Source
}

func ways() []way {
	memory := func(_ testing.TB, text string) Source { return Source{Reader: strings.NewReader(text)} }
	file := func(t testing.TB, text string) Source { return Source{Reader: fileOf(t, text)} }
	pipe := func(_ testing.TB, text string) Source {
		return Source{Reader: iotest.DataErrReader(iotest.HalfReader(strings.NewReader(text)))}
	}
	return []way{
		{"memory", 1, memory},
		{"file", 1, file},
		{"file in sections", 3, file},
		{"pipe", 1, pipe},
		{"pipe dealt out", 3, pipe},
		{"body", 1, func(_ testing.TB, text string) Source {
			return Source{Reader: iotest.OneByteReader(strings.NewReader(text)), Direct: true}
		}},
		{"gzip", 2, func(t testing.TB, text string) Source {
			return file(t, zipped(t, text[:len(text)/2], "", text[len(text)/2:]))
		}},
	}
}

// read returns the events of the first sink, then those of the next, and so on.
func (w way) read(t testing.TB, text string, o Options, s sizes) ([]event, Report, error) {
	t.Helper()
	src := w.source(t, text)
	src.Name = "in"
	sinks := make([]Sink, w.sinks)
	for i := range sinks {
		sinks[i] = new(recorder)
	}
	report, err := read(t.Context(), src, o, s, sinks)
	var events []event
	for _, sink := range sinks {
		events = append(events, sink.(*recorder).events...)
	}
	return events, report, err
}

func tinySizes() sizes { return sizes{block: 16, record: 64, section: 8} }

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}
