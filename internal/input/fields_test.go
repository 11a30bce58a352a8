package input

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestTransforms(t *testing.T) {
	for _, c := range []struct{ transforms, value, want string }{
		{"noquery", "/a/b?x=1#y", "/a/b"},
		{"noquery", "/a#y?", "/a"},
		{"depth:1", "/a/b?x=1", "/a"},
		{"depth:2", "/a?x=/1/2", "/a"},
		{"depth:2", "/a//b/c", "/a//b"},
		{"depth:1", "/", "/"},
		{"depth:1", "a/b", "a"},
		{"depth:1", "https://example.org/a/b", "https://example.org/a"},
		{"host", "https://Example.org:8443/a", "example.org"},
		{"host", "http://me:pw@[2001:DB8::1]:80?q=a@b", "2001:db8::1"},
		{"host", "example.org:80/a?u=http://b/", "example.org"},
		{"host", "//cdn.example/a", "cdn.example"},
		{"host", "-", "-"},
		{"host", "/a", ""},
		{"noport", "192.0.2.7:5121", "192.0.2.7"},
		{"noport", "[2001:db8::1]:443", "2001:db8::1"},
		{"noport", "2001:db8::1", "2001:db8::1"},
		{"net", "192.0.2.7", "192.0.2.0/24"},
		{"net", "::ffff:192.0.2.7", "192.0.2.0/24"},
		{"net:16", "fe80::1:2:3:4%eth0", "fe80::/64"},
		{"net:16:32", "2001:db8:1::1", "2001:db8::/32"},
		{"net", "example.org", ""},
		{"first|net:8", "192.0.2.7, 10.0.0.1", "192.0.0.0/8"},
		{"last", "a, b , c", "c"},
		{"first", `["a, b","c"]`, "a"},
		{"last", `["a","c"]`, "c"},
		{"lower", "GÉT\xff", "gét\xff"},
		{"times:1000", "0.0424", "42"},
		{"times:1000", "1.0005", "1001"},
		{"times:1000", "1.234", "1234"},
		{"times:100", "-1.005", "-101"},
		{"times:0.001", "1,500", "2"},
		{"times:10", "4e-7", "0"},
		{"times:2", "9223372036854775807", ""},
		{"times:2", "fast", ""},
	} {
		o := Options{Format: "lines", Delimiter: "\t", Fields: []string{"2|" + c.transforms}, Encoding: "binary"}
		events, _, err := ways()[0].read(t, "x\t"+c.value, o, defaultSizes())
		if c.want == "" {
			wantError(t, err, "no record fits", c.value)
		} else if got := keys(events); err != nil || !slices.Equal(got, []string{c.want}) {
			t.Errorf("%q through %s: got %q, %v; want %q", c.value, c.transforms, got, err, c.want)
		}
	}
}

func TestConditions(t *testing.T) {
	const text = `{"k":"a","n":500,"ip":"10.1.2.3","s":"x y"}
{"k":"b","n":"499.5","ip":"2001:db8::1","s":"\u0058"}
{"k":"c","n":-1e3,"ip":"::ffff:192.0.2.1","a=b":1}
{"k":"d","n":null,"ip":"-"}
{"k":"e"}
`
	for conditions, want := range map[string]string{
		"n=500": "a", "n!=500": "bcde", "n>=500": "a", "n > 499.5": "a", "n<=499.50": "bc", "n<-999": "c",
		"s=x y": "a", `s = "x y"`: "a", "s|lower=x": "b", "s~^[xX]": "ab", "s!~y": "bcde", `"a=b"=1`: "c",
		"ip in 10.0.0.0/8, 192.0.2.1": "ac", "ip not in 2001:db8::/32": "acde", "n>0&k!=a": "b",
	} {
		for _, w := range ways() {
			o := Options{Fields: []string{"k"}, Where: strings.Split(conditions, "&"), Strict: true}
			events, report, err := w.read(t, text, o, sizes{block: 32, record: 4096, section: 16})
			if got := strings.Join(keys(events), ""); got != want || err != nil || len(report.Warnings()) > 0 {
				t.Errorf("%s from %s: got %q, %q, %v; want %q", conditions, w.name, got, report.Warnings(), err, want)
			}
		}
	}
}

func TestFieldsInEveryFormat(t *testing.T) {
	const log = `192.0.2.1 - - [01/Jan/2026:00:00:00 +0000] "GET /a?x HTTP/1.1" 500 512 "-" "bot"
192.0.2.2 - - [01/Jan/2026:00:00:00 +0000] "GET /b HTTP/1.1" 200 - "-" "curl"
192.0.2.3 - - [01/Jan/2026:00:00:00 +0000] "GET /c HTTP/1.1" 503 7
`
	checkExamples(t, []example{
		{name: "log", flags: "field=path|noquery where=status>=500", text: log, want: "/a|/c"},
		{name: "log without the field", flags: "field=path where=agent!=bot strict", text: log, want: "/b|/c"},
		{name: "no bytes", flags: "field=path where=bytes<1", text: log, want: "/b"},
		{name: "whole lines", flags: "where=2>1", text: "a 1\nb 2\n", want: "b 2"},
		{name: "short lines", flags: "field=2 where=3=x strict", text: "a b x\nc\nd e\n", want: "b"},
		{name: "weight", flags: "field=k weight=s|times:1000", text: "k,s\na,0.0424\n", want: "a*42"},
		{name: "time", flags: "field=k time=t|first", text: "k,t\na,\"2026-01-31, x\"\n", want: "a"},
		{name: "decimal comma", flags: "field=k where=n>1.2", text: "k;n\na;1,5\nb;1,1\n", want: "a"},
		{name: "doubtful number", flags: "field=k where=n>2", text: "k;n\na;3\nb;1,100\n", want: "a", warning: "--decimal"},
		{name: "no number", flags: "field=k where=n>2", text: "k,n\na,3\nb,9 kg\n", want: "a", warning: `"9 kg" is not a number`},
		{name: "bad value", flags: "field=1|net", text: "::1\nhost\n", want: "::/64", warning: `line 2: in --field "1|net", the value "host" is not an IP`},
		{name: "dropped before bad", flags: "field=2 where=1|net!=x where=2=a strict", text: "::1 a\nhost b\n", want: "a"},
		{name: "subsets keep the column", flags: "subsets=2 where=a=x", text: "a,b\nx,1\ny,2\n", want: "a=x,b=1"},
		{name: "baskets", flags: "format=baskets where=1=b weight=3|times:2", text: "b a 1\nc a 1\n", want: "a,b*2"},
		{name: "own name in a header", flags: "field=a|lower", text: "a,a|lower\nX,Y\n", want: "Y"},
		{name: "own name, then a transform", flags: "field=a|b|lower", text: "a,a|b\nX,Y\n", want: "y"},
		{name: "own name in JSON", flags: "field=a|lower", text: `{"a":"X","a|lower":"Y"}`, want: "Y"},
		{name: "own name in a later record", flags: "field=a|b where=n>1", text: "{\"n\":1}\n{\"a|b\":\"Y\",\"n\":2}\n", want: "Y"},
		{name: "between pipes", flags: "field=city|first", text: "id|city|first\n1|a,b|c\n", want: "a"},
		{name: "none kept", flags: "field=path where=status=404", text: log, warning: `--where "status=404" kept no record`},
		{name: "none has the field", flags: "field=a where=c=1", text: `{"a":1}`, warning: `has the field "c"`},
		{name: "not in the header", flags: "field=a where=c=1", text: "a,b\n1,2\n", failure: `--where "c"`},
	})
}

func TestSubsetsShowTransforms(t *testing.T) {
	events, _, err := ways()[0].read(t, "a,b\nX,1\n", options(t, "subsets=2 field=A|lower,1"), defaultSizes())
	if got := keys(events); err != nil || !slices.Equal(got, []string{"a|lower=x,a=X"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestUsageErrorsPointAtThePlace(t *testing.T) {
	for _, c := range []struct{ flag, value, want string }{
		{"field", "path|noqery", `character 6: "noqery" is not a transform`},
		{"field", "path|depth|lower", "character 6: depth takes"},
		{"field", "1|lower|net:33", "character 9: net takes"},
		{"field", "|lower", "a field's name must come before"},
		{"weight", "bytes|times:x", "character 7: times takes"},
		{"where", "status", "character 7: one of"},
		{"where", ">5", "character 1: a field must come first"},
		{"where", "status>=5xx", `character 9: "5xx" is not a number`},
		{"where", "status==500", "character 8: write F=V"},
		{"where", "path|x=1", "character 6"},
		{"where", "path~a**", "character 7: this is not a regular expression"},
		{"where", "ip in 10.0.0.0/8,10/8", `character 18: "10/8" is not a network`},
		{"where", "path~(a?){1000}b", "over the limit of 2500"},
		{"match", "(a?){1000}b", "over the limit of 2500"},
		{"exclude", "(a?){1000}b", "over the limit of 2500"},
	} {
		for _, format := range []string{"auto", "access-log"} {
			o := Options{Format: format}
			if err := o.Set(c.flag, c.value); err != nil {
				t.Fatal(err)
			}
			_, _, err := ways()[0].read(t, logLine, o, defaultSizes())
			if wantError(t, err, "--"+c.flag, c.want); !errors.Is(err, ErrUsage) {
				t.Errorf("%v is not ErrUsage", err)
			}
		}
	}
	many := Options{Match: slices.Repeat([]string{"a{1000}"}, 51)}
	wantError(t, many.Check(), "together")
}

// cancelling ends a context when its text has been read.
type cancelling struct {
	*strings.Reader
	cancel func()
}

func (c cancelling) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	if c.Len() == 0 {
		c.cancel()
	}
	return n, err
}

// A match that is cut short finds nothing, which must not let its record through.
func TestCancelledMatchCountsNothing(t *testing.T) {
	for _, flags := range []string{"exclude=(?:a?){1000}b", "format=lines where=1!~(?:a?){1000}b"} {
		ctx, cancel := context.WithCancel(t.Context())
		var sink recorder
		src := Source{Reader: cancelling{strings.NewReader(strings.Repeat("a", 9000) + "b\n"), cancel}, Direct: true}
		if _, err := Read(ctx, src, options(t, flags), &sink); !errors.Is(err, context.Canceled) || len(sink.events) > 0 {
			t.Errorf("%s: got %d events and %v", flags, len(sink.events), err)
		}
	}
}

func FuzzFields(f *testing.F) {
	f.Add("a|host|depth:2", "b|first|net in ::/0", "a,b\nhttp://x/y,::1\n")
	f.Add("1|times:1.5", `"2" >= 1e3`, "0.5 1,000\n")
	f.Add("a|b|lower", "a|noport!~x", `{"a|b":"É","a":"[x]:1"}`)
	f.Fuzz(func(t *testing.T, field, condition, text string) {
		o := Options{Fields: []string{field}, Where: []string{condition}}
		whole, _, wholeErr := ways()[0].read(t, text, o, defaultSizes())
		slow, _, slowErr := ways()[5].read(t, text, o, defaultSizes())
		if (wholeErr == nil) != (slowErr == nil) || wholeErr == nil && !slices.Equal(keys(whole), keys(slow)) {
			t.Fatalf("at once %q, %v; slowly %q, %v", keys(whole), wholeErr, keys(slow), slowErr)
		}
	})
}
