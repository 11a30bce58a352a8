package input

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"go.uber.org/goleak"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// What the formats and the documented limits fix.
const (
	gzipMagic = "\x1f\x8b\x08"
	zstdMagic = "\x28\xb5\x2f\xfd"
	utf8Mark  = "\xef\xbb\xbf"

	maxProblems = 5
	maxFields   = 64
	maxLabel    = 256
	subsetBatch = 128 << 10
)

type event struct {
	key    string
	weight int64
}

// recorder is a sink that keeps all it gets.
type recorder struct {
	events []event
	blocks []int
	clocks []int64
}

func (r *recorder) Add(e *sketches.Events) error {
	for i := range e.Len() {
		r.events = append(r.events, event{string(e.Key(i)), e.Weight(i)})
	}
	r.clocks = append(r.clocks, e.Clocks...)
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

func zstdOf(text string) string {
	// A frame of raw blocks costs no encoder. The window is 128 KiB.
	frame := zstdMagic + "\x00\x38"
	for last := 0; last == 0; {
		size := min(len(text), 1<<17)
		if size == len(text) {
			last = 1
		}
		frame += string(binary.LittleEndian.AppendUint32(nil, uint32(size<<3|last))[:3]) + text[:size]
		text = text[size:]
	}
	return frame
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
		{"slow pipe", 2, func(_ testing.TB, text string) Source {
			return Source{Reader: iotest.OneByteReader(strings.NewReader(text))}
		}},
		{"body", 1, func(_ testing.TB, text string) Source {
			return Source{Reader: iotest.OneByteReader(strings.NewReader(text)), Direct: true}
		}},
		{"zstd", 1, func(t testing.TB, text string) Source {
			return pipe(t, zstdOf(text[:len(text)/2])+zstdOf(text[len(text)/2:]))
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

// keys are the texts of events, sorted, with any weight but 1 after a star.
func keys(events []event) []string {
	var texts []string
	for _, e := range events {
		text, _ := sketches.DecodeKey(e.key)
		if e.weight != 1 {
			text += fmt.Sprint("*", e.weight)
		}
		texts = append(texts, text)
	}
	slices.Sort(texts)
	return texts
}

// example is a text, and what must come of it in every way.
type example struct {
	name, flags, text string
	// want is the keys, in any order, with | between them.
	want string
	// warning is part of the only warning, if there is one; failure, of the error.
	warning, failure string
}

func checkExamples(t *testing.T, examples []example) {
	t.Helper()
	for _, c := range examples {
		t.Run(c.name, func(t *testing.T) {
			for _, w := range ways() {
				c.check(t, w)
			}
		})
	}
}

func (c example) check(t *testing.T, w way) {
	t.Helper()
	events, report, err := w.read(t, c.text, options(t, c.flags), sizes{block: 32, record: 4096, section: 16})
	if c.failure != "" {
		wantError(t, err, c.failure)
		if !errors.Is(err, ErrMalformed) {
			t.Fatalf("%s: %v is not ErrMalformed", w.name, err)
		}
		return
	}
	want := slices.Sorted(strings.SplitSeq(c.want, "|"))
	if c.want == "" {
		want = nil
	}
	if got := keys(events); err != nil || !slices.Equal(got, want) {
		t.Fatalf("%s: got %q, %+v, %v; want %q", w.name, got, report, err, want)
	}
	if got := report.Warnings(); len(got) != min(len(c.warning), 1) || len(got) == 1 && !strings.Contains(got[0], c.warning) {
		t.Fatalf("%s: got the warnings %q, want %q", w.name, got, c.warning)
	}
}
