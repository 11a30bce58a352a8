package input

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/sketches"
)

// model reads text in the plainest way: the events, and the bad lines' numbers.
func model(text string, o Options, longest int) (events []event, bad []int) {
	text = strings.TrimPrefix(text, utf8Mark)
	if head := text[:min(len(text), longest+1)]; !strings.Contains(head, "\n") && strings.Contains(head, "\r") {
		text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	}
	for i, raw := range strings.Split(text, "\n") {
		line := strings.TrimSuffix(raw, "\r")
		blank := line == "" || strings.Trim(line, " \t") == "" && (len(o.Fields) > 0 || o.Weight != "")
		if blank && len(raw) <= longest {
			continue
		}
		if e, ok := modelEvent(line, o); ok && len(raw) <= longest {
			events = append(events, e)
		} else {
			bad = append(bad, i+1)
		}
	}
	return events, bad
}

func modelEvent(line string, o Options) (event, bool) {
	columns := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' })
	if o.Delimiter != "" {
		columns = strings.Split(line, o.Delimiter)
	}
	ok := true
	column := func(number string) string {
		if n, _ := strconv.Atoi(number); n <= len(columns) {
			return columns[n-1]
		}
		ok = false
		return ""
	}
	var parts [][]byte
	for _, field := range o.Fields {
		parts = append(parts, []byte(column(field)))
	}
	key := sketches.AppendKey(nil, []byte(line))
	if len(parts) == 1 {
		key = sketches.AppendKey(nil, parts[0])
	} else if len(parts) > 1 {
		key = sketches.AppendTuple(nil, parts...)
	}
	weight := int64(1)
	if o.Weight != "" {
		var err error
		weight, err = strconv.ParseInt(strings.Trim(column(o.Weight), " \t"), 10, 64)
		ok = ok && err == nil && weight != math.MinInt64
	}
	if o.Delete {
		weight = -weight
	}
	return event{string(key), weight}, ok && len(key) <= sketches.MaxKeyLen
}

func sorted(events []event) []event {
	return slices.SortedFunc(slices.Values(events), func(a, b event) int {
		return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.weight, b.weight))
	})
}

// agree checks one way of reading text against the model.
func agree(t *testing.T, w way, text string, o Options, s sizes) {
	t.Helper()
	want, bad := model(text, o, s.record)
	var progress atomic.Int64
	o.Progress = func(n int64) { progress.Add(n) }
	got, report, err := w.read(t, text, o, s)
	about := fmt.Sprintf("%s, %+v, %+v, %q", w.name, o, s, text)

	if len(bad) > 0 && (o.Strict || len(want) == 0) {
		if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), fmt.Sprintf("in line %d:", bad[0])) {
			t.Fatalf("%s: got %v, want an error about line %d", about, err, bad[0])
		}
		return
	}
	if w.sinks > 1 {
		got, want = sorted(got), sorted(want)
	}
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("%s:\n got %#v, %v\nwant %#v", about, got, err, want)
	}
	if report.Records != int64(len(want)) || report.Skipped != int64(len(bad)) || len(report.Problems) != min(len(bad), maxProblems) {
		t.Fatalf("%s: got %+v, want %d records and bad lines %v", about, report, len(want), bad)
	}
	for i, p := range report.Problems {
		if !strings.HasPrefix(p, fmt.Sprintf("in line %d:", bad[i])) {
			t.Fatalf("%s: got %q, want bad lines %v", about, report.Problems, bad)
		}
	}
	if w.name != "gzip" && w.name != "zstd" && progress.Load() != int64(len(text)) {
		t.Fatalf("%s: progress adds up to %d of %d bytes", about, progress.Load(), len(text))
	}
}

func someFlags() []string {
	return []string{
		"", "delete", "field=1", "field=3", "field=2,1", "weight=1", "field=1 weight=2", "field=1,3 weight=2 delete",
		"field=2 delimiter=,", "field=1,1 weight=2 delimiter=tab", "field=2 delimiter=§",
	}
}

func randomText(r *rand.Rand) string {
	words := []string{
		"a", "bb", "a-longer-word", "1", "-7", "+3", "9223372036854775807", "\xff", "\x00", `"`, utf8Mark,
		" ", " ", " ", "\t", "\t", ",", ",", "§", "\xc2", "\r", strings.Repeat("x", 50), strings.Repeat("y", 64), strings.Repeat(" ", 61),
	}
	ends := [][]string{{"\n"}, {"\n"}, {"\r\n"}, {"\r"}, {"\n", "\r\n", "\r"}}[r.IntN(5)]
	var b strings.Builder
	for range r.IntN(40) {
		if r.IntN(2) == 0 {
			b.WriteString("k 1 k,k§k") // fits most flags, so that the first bad line may come late
		}
		for range r.IntN(3) * r.IntN(4) {
			b.WriteString(words[r.IntN(len(words))])
		}
		b.WriteString(ends[r.IntN(len(ends))])
	}
	return b.String() + []string{"", "last 5"}[r.IntN(2)]
}

func TestEveryWayAgreesWithTheModel(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	flags := someFlags()
	for i := range 330 {
		text, o := randomText(r), options(t, flags[i%len(flags)])
		o.Format, o.Strict = "lines", r.IntN(4) == 0
		s := sizes{block: 1 + r.IntN(1<<r.IntN(11)), section: 1 + r.Int64N(40)}
		s.record = s.block + r.IntN(1<<(4+r.IntN(6)))
		for _, w := range ways() {
			agree(t, w, text, o, s)
		}
	}
}

func FuzzRead(f *testing.F) {
	r := rand.New(rand.NewPCG(7, 8))
	for i := range uint8(12) {
		f.Add(randomText(r), i, i, 3*i)
	}
	f.Add(zipped(f, "a 1\n"), uint8(0), uint8(0), uint8(9))
	f.Fuzz(func(t *testing.T, text string, flags, route, block uint8) {
		o := options(t, someFlags()[int(flags)%len(someFlags())])
		o.Format, o.Strict = "lines", flags > 200
		w := ways()[int(route)%len(ways())]
		s := sizes{block: 1 + int(block), record: 20 + int(block), section: 4}
		if decode.IsPlain([]byte(text)) {
			agree(t, w, text, o, s)
		} else if _, _, err := w.read(t, text, o, s); err != nil && !errors.Is(err, ErrMalformed) {
			t.Fatalf("%q: %v is not ErrMalformed", text, err)
		}
	})
}
