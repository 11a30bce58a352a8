package fluent

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

const eventTime = "\xd7\x00\x69\x55\xb9\x00\x0e\xe6\xb2\x80" // 1767225600.25

// packed is any value in MessagePack.
func packed(t testing.TB, v any) string {
	t.Helper()
	var buf bytes.Buffer
	if err := msgpack.NewEncoder(&buf).SetSortMapKeys(true).Encode(v); err != nil {
		t.Fatal(err)
	}
	return buf.String()
}

func convert(data string, longest int) (string, error) {
	text, err := io.ReadAll(NewReader(strings.NewReader(data), longest))
	return string(text), err
}

func TestEvents(t *testing.T) {
	record := packed(t, map[string]any{"a": "x\n\"\xff", "b": []any{nil, true, -1, uint64(math.MaxUint64), 0.5, []byte("y")}, "c": map[int]int{1: 2}})
	const members = `"a":"x\u000a\"` + "\xff" + `","b":[null,true,-1,18446744073709551615,0.5,"y"],"c":{"1":2}}` + "\n"
	for _, c := range []struct{ name, data, want string }{
		{"since 2.1", "\x92\x92" + eventTime + "\x81\xa1m\x01" + record, `{"date":1767225600.25,` + members},
		{"before 2.1", "\x92" + eventTime + record, `{"date":1767225600.25,` + members},
		{"wide headers", "\xdd\x00\x00\x00\x02\xdd\x00\x00\x00\x02\x07\xdf\x00\x00\x00\x00\x80", `{"date":7}` + "\n"},
		{"a bare record", record, "{" + members},
		{"a group's mark", "\x92\x92\xd7\x00\xff\xff\xff\xff\x00\x00\x00\x00\x80" + record, ""},
	} {
		if got, err := convert(c.data+c.data, 1000); err != nil || got != c.want+c.want {
			t.Errorf("%s: got %q, %v; want twice %q", c.name, got, err, c.want)
		}
		for size := 1; size < len(c.data); size++ {
			if got, err := convert(c.data[:size], 1000); !errors.Is(err, io.ErrUnexpectedEOF) || got != "" {
				t.Errorf("%s, cut at %d: got %q, %v", c.name, size, got, err)
			}
		}
	}
}

func TestLongEventIsCutShort(t *testing.T) {
	got, err := convert(packed(t, map[string]string{"a": strings.Repeat("x", 50_000)})+"\x80", 100)
	if long, next, _ := strings.Cut(got, "\n"); err != nil || len(long) <= 100 || len(long) > 110 || next != "{}\n" {
		t.Fatalf("got %q, %v", got, err)
	}
}

func FuzzReader(f *testing.F) {
	f.Add("\x92\x92" + eventTime + "\x80\x82\xa1a\x91\x01\xa1b\xcb\x40\x00\x00\x00\x00\x00\x00\x00")
	f.Add("\x81\xa1a\xdb\xff\xff\xff\xff")
	f.Add("\x81\xa1a" + strings.Repeat("\x91", 2*maxDepth))
	f.Add("\x81\x91\xa1a\x01")
	f.Fuzz(func(t *testing.T, data string) {
		text, _ := convert(data, math.MaxInt32)
		for line := range strings.Lines(text) {
			if !json.Valid([]byte(line)) {
				t.Fatalf("%q gives %q", data, line)
			}
		}
	})
}
