package wire

import (
	"net/url"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestQueryRoundTrip(t *testing.T) {
	field := rapid.SliceOfN(rapid.SampledFrom([]byte("a,\"\r\n \x00\xff&%+")), 0, 5)
	rapid.Check(t, func(t *rapid.T) {
		want := sketches.Query{
			K:        rapid.IntRange(0, 1<<30).Draw(t, "k"),
			MinCount: rapid.Int64Min(0).Draw(t, "min"),
			Support:  rapid.SampledFrom([]sketches.Share{{}, {Num: 1, Den: 3}, {Num: 1, Den: 1000}}).Draw(t, "support"),
			Keys: []string{
				string(sketches.AppendKey(nil, field.Draw(t, "key"))),
				string(sketches.AppendTuple(nil, rapid.SliceOfN(field, 2, 4).Draw(t, "parts")...)),
			},
		}
		v, err := url.ParseQuery(EncodeQuery(want).Encode())
		if err != nil {
			t.Fatal(err)
		}
		if got, err := DecodeQuery(v); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, %v; want %#v", got, err, want)
		}
	})
}

func TestBadQueries(t *testing.T) {
	for query, hint := range map[string]string{
		"k=0":          "at least 1",
		"k=ten":        "whole number",
		"min_count=-1": "at least 1",
		"support=2":    "0.1%",
		"parts=":       "use key=",
		`parts="a,b`:   "row of CSV",
		`parts="a"b,c`: "row of CSV",
		"key=" + strings.Repeat("x", sketches.MaxKeyLen+1): "more than 16384",
	} {
		v, err := url.ParseQuery(query)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := DecodeQuery(v); err == nil || !strings.Contains(err.Error(), hint) {
			t.Errorf("%.20s: got %v, want a hint %q", query, err, hint)
		}
	}
}

func TestSequence(t *testing.T) {
	want := Sequence{Session: 1<<64 - 1, Seq: 7, Oldest: 5}
	if got, err := ParseSequence(want.String()); err != nil || got != want {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	for _, text := range []string{"", "1 2", "1 2 1 1", "0 2 1", "1 2 3", "1 -2 1", "a 2 1"} {
		if _, err := ParseSequence(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestStreamNames(t *testing.T) {
	for name, valid := range map[string]bool{
		"hits": true, "_web.eu-1:404": true, "7": true, strings.Repeat("n", MaxStreamName): true,
		"": false, ".": false, "..": false, "-k": false, "a/b": false, "a b": false, "é": false, strings.Repeat("n", MaxStreamName+1): false,
	} {
		if err := CheckStreamName(name); (err == nil) != valid {
			t.Errorf("%q: %v", name, err)
		}
	}
}
