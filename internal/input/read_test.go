package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

func numbered(n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, "key%d %d\n", i, i)
	}
	return b.String()
}

func receive[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(time.Minute):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func TestIdlePipeDeliversAndCancels(t *testing.T) {
	for _, compress := range []bool{false, true} {
		for sinks := 1; sinks <= 2; sinks++ {
			r, w, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			keys, done := make(chan string, 10), make(chan error)
			sink := sinkFunc(func(e *sketches.Events) error {
				for i := range e.Len() {
					keys <- string(e.Key(i))
				}
				return nil
			})
			ctx, cancel := context.WithCancel(t.Context())
			go func() {
				_, err := Read(ctx, Source{Reader: r}, Options{}, slices.Repeat([]Sink{sink}, sinks)...)
				done <- err
			}()
			for _, step := range [][2]string{{"a\n", "a"}, {"b\nunfin", "b"}, {"ished\nnever", "unfinished"}} {
				if compress {
					step[0] = zipped(t, step[0])
				}
				if _, err := w.WriteString(step[0]); err != nil {
					t.Fatal(err)
				}
				if got := receive(t, keys); got != step[1] {
					t.Fatalf("got %q, want %q", got, step[1])
				}
			}
			cancel()
			if err := receive(t, done); !errors.Is(err, context.Canceled) || len(keys) > 0 {
				t.Fatalf("got %v and %d more keys", err, len(keys))
			}
			w.Close()
			r.Close()
		}
	}
}

func TestCancelledReadIsAnError(t *testing.T) {
	for _, w := range ways() {
		ctx, cancel := context.WithCancel(t.Context())
		sink := sinkFunc(func(*sketches.Events) error { cancel(); return nil })
		report, err := read(ctx, w.source(t, numbered(500)), Options{}, tinySizes(), slices.Repeat([]Sink{sink}, w.sinks))
		if !errors.Is(err, context.Canceled) || report.Records > 20 {
			t.Errorf("%s: got %+v, %v", w.name, report, err)
		}
	}
}

func TestSinkErrorIsNeverLost(t *testing.T) {
	refused := errors.New("refused")
	for _, w := range ways() {
		for _, key := range []string{"key0", "key100", "key199"} {
			var taken atomic.Int64
			sink := sinkFunc(func(e *sketches.Events) error {
				for i := range e.Len() {
					if string(e.Key(i)) == key {
						return refused
					}
				}
				taken.Add(int64(e.Len()))
				return nil
			})
			report, err := read(t.Context(), w.source(t, numbered(200)), options(t, "field=1"), tinySizes(), slices.Repeat([]Sink{sink}, w.sinks))
			if !errors.Is(err, refused) || report.Records != taken.Load() {
				t.Errorf("%s, %s: got %+v, %v after %d events", w.name, key, report, err, taken.Load())
			}
		}
	}
}

func TestFileGivesTheSameBlocksEveryTime(t *testing.T) {
	text := numbered(3000)
	for _, content := range []string{text, zipped(t, text)} {
		for _, n := range []int{1, 3} {
			var first []Sink
			for range 3 {
				var sinks []Sink
				for range n {
					sinks = append(sinks, new(recorder))
				}
				if _, err := read(t.Context(), Source{Reader: fileOf(t, content)}, Options{}, sizes{500, 1000, 1000}, sinks); err != nil {
					t.Fatal(err)
				}
				if first == nil {
					first = sinks
				}
				if len(sinks[n-1].(*recorder).blocks) < 10 || !reflect.DeepEqual(sinks, first) {
					t.Fatalf("%d sinks: the blocks differ, or the last sink had few", n)
				}
			}
		}
	}
}

func TestFileIsReadFromItsOffset(t *testing.T) {
	for sinks := 1; sinks <= 2; sinks++ {
		file := fileOf(t, "header\n"+numbered(100))
		if _, err := file.Seek(7, io.SeekStart); err != nil {
			t.Fatal(err)
		}
		for _, want := range []int64{100, 0} {
			report, err := read(t.Context(), Source{Reader: file}, Options{}, tinySizes(), slices.Repeat([]Sink{discard()}, sinks))
			if err != nil || report.Records != want {
				t.Fatalf("%d sinks: got %+v, %v; want %d records", sinks, report, err, want)
			}
		}
	}
}

func TestTruncatedGzipIsAnError(t *testing.T) {
	whole := zipped(t, numbered(20))
	for size := len(gzipMagic); size < len(whole); size++ {
		for _, text := range []string{whole[:size], whole + whole[:size]} {
			got, _, err := ways()[0].read(t, text, Options{}, tinySizes())
			wantError(t, err, "in: the gzip data is truncated")
			for _, e := range got {
				if !strings.Contains(numbered(20), e.key+"\n") {
					t.Fatalf("got the part of a line %q", e.key)
				}
			}
		}
	}
}

func TestUnreadableSources(t *testing.T) {
	directory, err := os.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer directory.Close()
	writeOnly, err := os.OpenFile(fileOf(t, numbered(100)).Name(), os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer writeOnly.Close()
	good := zipped(t, "a\n")
	failing := func(text string) io.Reader {
		return io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrUnexpectedEOF))
	}
	for _, c := range []struct {
		reader    io.Reader
		want      string
		malformed bool
	}{
		{directory, "this is a directory", false},
		{writeOnly, "cannot read", false},
		{failing("a\nb"), "cannot read: unexpected EOF", false},
		{failing(good[:12]), "cannot read: unexpected EOF", false},
		{strings.NewReader(good[:len(good)-8] + "checksum"), "damaged", true},
		{strings.NewReader(good + "and some plain text\n"), "damaged", true},
		{strings.NewReader(zstdMagic + "the rest is no frame"), "zstd data is damaged", true},
		{strings.NewReader(zstdMagic + "\x04"), "zstd data is truncated", true},
		{strings.NewReader(zipped(t, good)), "compressed twice", true},
		{strings.NewReader("PK\x03\x04rest"), "zip data is damaged", true},
		{strings.NewReader("\x92\xd7\x00abc"), "MessagePack data is truncated", true},
	} {
		_, err := read(t.Context(), Source{Name: "a\x1bb", Reader: c.reader}, Options{}, tinySizes(), []Sink{discard(), discard()})
		wantError(t, err, `"a\x1bb": `, c.want)
		if errors.Is(err, ErrMalformed) != c.malformed {
			t.Errorf("%v: being ErrMalformed should be %t", err, c.malformed)
		}
	}
}

func TestGzipMayBePadded(t *testing.T) {
	got, _, err := ways()[0].read(t, zipped(t, "a\n")+"\x00\x00\x00", Options{}, tinySizes())
	if err != nil || len(got) != 1 {
		t.Fatalf("got %v, %v", got, err)
	}
}

func TestMaxBytes(t *testing.T) {
	text := numbered(100)
	for _, w := range ways() {
		if _, _, err := w.read(t, text, Options{MaxBytes: int64(len(text))}, tinySizes()); err != nil {
			t.Errorf("%s, at the limit: %v", w.name, err)
		}
		if _, _, err := w.read(t, text, Options{MaxBytes: int64(len(text)) - 1}, tinySizes()); !errors.Is(err, ErrTooLarge) {
			t.Errorf("%s, over the limit: %v", w.name, err)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'x'
	}
	return len(p), nil
}

func TestLineWithNoEndTakesBoundedMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r := io.MultiReader(io.LimitReader(endless{}, 64<<20), strings.NewReader("\na\n"))
	report, err := Read(t.Context(), Source{Reader: r, Direct: true}, Options{}, discard())
	runtime.ReadMemStats(&after)
	if err != nil || report.Records != 1 || report.Skipped != 1 {
		t.Fatalf("got %+v, %v", report, err)
	}
	if took := after.TotalAlloc - before.TotalAlloc; took > 16<<20 {
		t.Fatalf("allocated %d bytes", took)
	}
}

func TestCostly(t *testing.T) {
	for _, c := range []struct {
		flags, body string
		want        bool
	}{
		{"", "", false},
		{"field=1,2 weight=3", "a b 1\n", false},
		{"subsets=2", "a b c\n", true},
		{"field=1,2 cube", "a b\n", true},
		{"", zipped(t, "a\n"), true},
		{"", zstdOf("a\n"), true},
		{"", "P*M\x18\x00\x00\x00\x00" + zstdOf("a\n"), true},
		{"", "BZh91AY&SY", true},
		{"", "PK\x03\x04", true},
		{"match=a", "a\n", true},
		{"", "PAR1\x15", false}, // It is refused unread.
	} {
		if got := options(t, c.flags).Costly([]byte(c.body)); got != c.want {
			t.Errorf("%q with %q: got %v, want %v", c.body, c.flags, got, c.want)
		}
	}
}
