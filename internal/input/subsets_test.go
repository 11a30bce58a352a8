package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestBasketsAndSubsets(t *testing.T) {
	checkExamples(t, []example{
		{name: "blanks", flags: "format=baskets", text: "10 9 10 \n\n7\n", want: "10,9|7"},
		{name: "commas", flags: "format=baskets", text: "whole milk\ntea , cream cheese ,,tea\n,,\n\"a,\nb\",c\n", want: "whole milk|cream cheese,tea|\"a,\nb\",c"},
		{name: "weighted", flags: "format=baskets weight=1", text: "3 b a\n", want: "a,b*3"},
		{name: "word pairs", flags: "subsets=2", text: "to be or to\nbe\n", want: "be,or|be,to|or,to"},
		{name: "ragged rows are items", flags: "subsets=2", text: "b,a\nc,a,b\nd,a\n", want: "a,b|a,b|a,c|b,c|a,d"},
		{name: "columns", flags: "subsets=2", text: "1, x, x\n2, x, y\n", want: "1=1,2=x|1=1,3=x|2=x,3=x|1=2,2=x|1=2,3=y|2=x,3=y"},
		{name: "named columns", flags: "subsets=2 weight=N", text: "a,n,b=c\nx,5,\"y,z\"\n", want: `a=x,"""b=c""=y,z"*5`},
		{name: "cube", flags: "cube field=a,b.c", text: `{"a":1,"b":{"c":""}}`, want: "a=1|b.c=|a=1,b.c="},
		{name: "cube of a log", flags: "cube field=method,status", text: logLine, want: "method=GET|status=200|method=GET,status=200"},
		{name: "which fields", flags: "cube", text: logLine, failure: "need --field"},
		{name: "too many", flags: "cube format=baskets", text: "a\n" + strings.Join(strings.Split("abcdefghijklmnopqrstu", ""), " "), want: "a", warning: "line 2: its 21 items or fields make more than the limit of 1048576"},
	})
}

func TestBasketsAreSortedSets(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", "b", "\x00", "\xff", ",", `"`, "eight888"}
	var text strings.Builder
	var want []event
	for range 300 {
		var items [][]byte
		for range 1 + r.IntN(1<<r.IntN(8)) {
			items = append(items, []byte(pieces[r.IntN(len(pieces))]+pieces[r.IntN(len(pieces))][r.IntN(2):]))
		}
		fmt.Fprintf(&text, " %s\n", bytes.Join(items, []byte(" ")))
		slices.SortFunc(items, bytes.Compare)
		want = append(want, event{string(sketches.AppendTuple(nil, slices.CompactFunc(items, bytes.Equal)...)), 1})
	}
	got, _, err := ways()[0].read(t, text.String(), options(t, "format=baskets delimiter=space"), defaultSizes())
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %d baskets that differ, %v", len(got), err)
	}
}

func items(n, size int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, "%0*d ", size, i)
	}
	return b.String() + "\n"
}

func TestSubsetsAreAStream(t *testing.T) {
	seen := map[string]bool{}
	sink := sinkFunc(func(e *sketches.Events) error {
		if len(e.Data) > 2*subsetBatch {
			t.Errorf("%d bytes come at once", len(e.Data))
		}
		for i := range e.Len() {
			seen[string(e.Key(i))] = true
		}
		return nil
	})
	report, err := Read(t.Context(), Source{Reader: strings.NewReader(items(90, 3) + "a b c\n")}, options(t, "subsets=3"), sink)
	if want := 90*89*88/6 + 1; err != nil || report.Records != int64(want) || len(seen) != want {
		t.Fatalf("got %d distinct, %+v, %v; want %d", len(seen), report, err, want)
	}
}

func TestLongLabelsOfItemsAreAStream(t *testing.T) {
	name := strings.Repeat("n", maxLabel)
	o, err := options(t, "field=1,2").ForItemsets()
	if err != nil {
		t.Fatal(err)
	}
	text := name + ",b\n" + strings.Repeat("0,0\n", 10_000)
	want := string(sketches.AppendTuple(nil, []byte(name+"=0"), []byte("b=0")))
	report, err := Read(t.Context(), Source{Reader: strings.NewReader(text)}, o, sinkFunc(func(e *sketches.Events) error {
		if len(e.Data) > 2*subsetBatch || string(e.Key(0)) != want {
			t.Errorf("%d bytes come at once, with the key %q", len(e.Data), e.Key(0))
		}
		return nil
	}))
	if err != nil || report.Records != 10_000 {
		t.Errorf("got %+v, %v", report, err)
	}
}

func TestSubsetsStop(t *testing.T) {
	text, o := strings.Repeat(items(1000, 3), 20), options(t, "subsets=2")
	ctx, cancel := context.WithCancel(t.Context())
	report, err := Read(ctx, Source{Reader: strings.NewReader(text)}, o, sinkFunc(func(*sketches.Events) error { cancel(); return nil }))
	if !errors.Is(err, context.Canceled) || report.Records > subsetBatch {
		t.Errorf("after a cancel: got %+v, %v", report, err)
	}
	o.MaxBytes = 100_000
	_, err = Read(t.Context(), Source{Reader: strings.NewReader(text)}, o, discard())
	wantError(t, err, "the subsets take more than 800000 bytes")
}

func TestKeyLimits(t *testing.T) {
	for _, c := range []struct {
		flags, text     string
		limit           int
		events, skipped int64
	}{
		{"format=baskets", items(5000, 4), 0, 1, 1},
		{"format=baskets", items(5000, 4), 1 << 20, 2, 0},
		{"subsets=2", items(3, 8190), 0, 4, 0},
		{"subsets=2", "c " + items(2, 8191), 0, 1, 1}, // none of the record's pairs, not just the long one
	} {
		o := options(t, c.flags)
		o.MaxKeyLen = c.limit
		if _, report, err := ways()[0].read(t, "a b\n"+c.text, o, defaultSizes()); err != nil || report.Records != c.events || report.Skipped != c.skipped {
			t.Errorf("%s: got %+v, %v; want %d events and %d skipped", c.flags, report, err, c.events, c.skipped)
		}
	}
}

func TestKeyRule(t *testing.T) {
	for flags, text := range map[string]string{"": "007\nx\n7\n", "field=1": "007 a\nx\n7\n", "field=k": "{\"k\":\"007\"}\n{\"k\":\"x\"}\n{\"k\":7}"} {
		o := options(t, flags)
		o.Keys = func(dst, key []byte) ([]byte, error) {
			n, err := strconv.Atoi(string(key))
			if err != nil {
				return nil, errors.New("is no number")
			}
			return strconv.AppendInt(dst, int64(n), 10), nil
		}
		got, report, err := ways()[0].read(t, text, o, defaultSizes())
		if err != nil || !slices.Equal(keys(got), []string{"7", "7"}) || !slices.Equal(report.Problems, []string{`in line 2: the key "x" is no number`}) {
			t.Errorf("%q: got %v, %+v, %v", flags, got, report, err)
		}
	}
}
