package input

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input/decode"
)

// formatSamples are some flags, each with a text that they suit.
func formatSamples() [][2]string {
	return [][2]string{
		{"field=1", "a b\nc d\n"},
		{"field=2,1 weight=3", "x;y;1\n\"p\n;\";q;2\n"},
		{"field=a", "T\n\na,b\n1,\"2\"\"\"\n3,4\n"},
		{"field=a,b time=t", `{"a":1,"b":[2],"t":3}` + "\n{\"a\":\n"},
		{"field=ip,path,agent weight=bytes", logLine},
		{"format=json", `[{"a":"]"}, 2,` + "\n" + `{"a":{]`},
		{"format=csv", "\"a\nb\n"},
		{"format=baskets", "b,a,\"c\"\nd\n"},
		{"subsets=2", "a,b,c\n1,2,3\n"},
		{"field=a,b cube", "[\n{\"a\":1,\"b\":\"2\"},\n"},
		{"field=1 header", "\xff\xfea\x00\n\x00"},
		{"format=access-log field=user,7", logLine},
		{"field=a,stream", criOut + "P a=\n" + criOut + "F 1\n"},
		{"field=a,app", syslogHead + `{"a":1}` + "\n"},
		{"field=a", dockerLine("a=1\n")},
		{"field=c-ip", "#Fields: x c-ip\n1 ::1\n#Fields: c-ip\n::2\n"},
		{"field=u", `{"r":[{"u":1},` + "\n" + `{"u":2}]}` + "\n"},
		{"format=tsv field=1", "\"a\tb\n\"\tc\n"},
		{"field=b_c,d", "a   b c   d\n1   x y   \"2\"\n"},
		{"field=a time=t", " a | t | c\n---+---+---\n x | 46025 | 1:00\n(1 row)\n"},
		{"format=baskets weight=1", "# x\n\"[1, 'a']\"\n"},
		{"field=a delimiter=§", "a§b\n1§\"§\"\n"},
	}
}

// waysAgree checks that what comes of any text depends neither on how it
// arrives nor on where the blocks end.
func waysAgree(t *testing.T, text, flags string, w way, block int) {
	t.Helper()
	const record = 150
	o := options(t, flags)
	want, wantReport, wantErr := ways()[0].read(t, text, o, sizes{block: record, record: record, section: 4})
	got, report, err := w.read(t, text, o, sizes{block: 1 + block%record, record: record, section: 4})
	if fmt.Sprint(err) != fmt.Sprint(wantErr) || err != nil && !errors.Is(err, ErrMalformed) {
		t.Fatalf("%s, %s, %q: got the error %v, want %v", w.name, flags, text, err, wantErr)
	}
	if err == nil && (!slices.Equal(sorted(got), sorted(want)) || !reflect.DeepEqual(report, wantReport)) {
		t.Fatalf("%s, %s, %q:\n got %+v, %+v\nwant %+v, %+v", w.name, flags, text, got, report, want, wantReport)
	}
}

func TestWaysAgreeOnDamagedText(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	noise := append(strings.Split("\"\"\"\n\n\r,;\t {}[]:\\1a§", ""), "", "\xe9", strings.Repeat("x", 140), "sep=;\n")
	for i := range 1500 {
		sample := formatSamples()[i%len(formatSamples())]
		text := strings.Repeat(sample[1], 1+r.IntN(1<<r.IntN(6)))
		for range r.IntN(6) {
			at := r.IntN(len(text) + 1)
			text = text[:at] + noise[r.IntN(len(noise))] + text[min(len(text), at+r.IntN(3)):]
		}
		if r.IntN(5) == 0 {
			sample = formatSamples()[r.IntN(len(formatSamples()))]
		}
		waysAgree(t, text, sample[0], ways()[r.IntN(len(ways()))], r.IntN(1<<r.IntN(8)))
	}
}

// FuzzWaysAgree covers detection, and the parsers of every format.
func FuzzWaysAgree(f *testing.F) {
	for i, sample := range formatSamples() {
		f.Add(sample[1], uint8(i), uint8(i), uint8(i))
	}
	f.Fuzz(func(t *testing.T, text string, flags, route, block uint8) {
		if decode.IsCompressed([]byte(text)) || len(text) > 2000 {
			t.Skip("the ways differ in what they can unpack")
		}
		waysAgree(t, text, formatSamples()[int(flags)%len(formatSamples())][0], ways()[int(route)%len(ways())], int(block))
	})
}
