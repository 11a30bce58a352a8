package input

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const logLine = `198.18.0.1 - - [17/May/2015:08:05:32 +0200] "GET /a?b=1,2 HTTP/1.1" 200 512 "-" "curl/8 (x, y)"` + "\n"

func TestJSON(t *testing.T) {
	long := `{"u":"` + strings.Repeat(`}\"`, 2000) + `"}`
	checkExamples(t, []example{
		{name: "commas", flags: "field=u", text: `{"u":"a,b","n":1}` + "\n" + `{"n":2,"u":"a,b"}`, want: "a,b|a,b"},
		{name: "no field", text: `{"u": 1}` + "\n[\n", want: `{"u": 1}|[`},
		{name: "escapes", flags: "field=u", text: `{"u":"é/"}` + "\r\n" + `{"\u0075":"\u00E9\/"}`, want: "é/|é/"},
		{name: "paths", flags: "field=.a.b,c.1", text: `{"a":{"b":1},"c":[2,true]}` + "\n" + `{"a.b":null,"c":{"1":{ "x" : "\u0079" }}}`, want: `1,true|null,"{""x"":""y""}"`},
		{name: "weights", flags: "field=u weight=n", text: `{"u":"a","n":9007199254740993}` + "\n" + `{"u":"b","n":"1,200"}` + "\n" + `{"u":"c","n":2.000}`, want: "a*9007199254740993|b*1200|c*2"},
		{name: "an array", flags: "field=u", text: `[{"u":"a"},{"u":"]"}]`, want: "a|]"},
		{name: "an empty array", flags: "field=u", text: "[]"},
		{name: "indented", flags: "field=u", text: "[\n {\n  \"u\": \"a\"\n },\n {\n  \"v\": 1\n }\n]\n", want: "a", warning: `line 5: there is no field "u"; the fields are "v"`},
		{name: "as jq prints", flags: "field=u", text: "{\n  \"u\": \"a\"\n}\n{\n  \"u\": \"b\"\n}\n", want: "a|b"},
		{name: "back to back", flags: "field=u", text: strings.Repeat(`{"u":1}`, 1000), want: strings.Repeat("|1", 1000)[1:]},
		{name: "strings", flags: "format=json", text: `["a", "\u0061", 1]`, want: "a|a|1"},
		{name: "cut short", flags: "field=u", text: `{"u":"a","v":` + "\n" + `{"u":"b"}` + "\n", want: "b", warning: "line 1: this is not valid JSON"},
		{name: "a banner", flags: "field=u", text: "[INFO] starting\n" + `{"u":"b"}`, want: "b", warning: "line 1: this is not valid JSON"},
		{name: "broken in an array", flags: "field=u", text: "[\n{\"u\":\"a\n{\"u\":\"b\"},\n{\"u\":\"c\"}]", want: "b|c", warning: "line 2: this is not valid JSON"},
		{name: "too long in an array", flags: "field=u", text: `[{"u":1},` + "\n" + long + `,{"u":2}]`, want: "1|2", warning: "line 2: the record is longer"},
		{name: "a wrong name", flags: "field=ip", text: `{"client":{"ip":1},"n":2}`, failure: `the fields are "client.ip", "n"`},
		{name: "a column", flags: "field=1", text: `{"a":1,"b":2}`, failure: "--format lines"},
		{name: "filtered", flags: "field=u exclude=b", text: `[{"u":"a"},{"u":"b"}]`, want: "a"},
		{name: "Fluent Bit", flags: "field=u,date", text: strings.Repeat("\x92\x92\xd7\x00\x00\x00\x00\x07\x00\x00\x00\x00\x80\x81\xa1u\xa1a", 2), want: "a,7|a,7"},
	})
}

func TestAccessLog(t *testing.T) {
	with := func(from, to string) string { return strings.Replace(logLine, from, to, 1) }
	common := with(` "-" "curl/8 (x, y)"`, "")
	checkExamples(t, []example{
		{name: "all fields", flags: "field=ip,user,time,method,path,protocol,STATUS,bytes,referrer,agent", text: logLine,
			want: `198.18.0.1,-,17/May/2015:08:05:32 +0200,GET,"/a?b=1,2",HTTP/1.1,200,512,-,"curl/8 (x, y)"`},
		{name: "columns", flags: "field=9", text: logLine + logLine, want: "200|200"},
		{name: "both", flags: "field=9 weight=bytes", text: logLine, want: "200*512"},
		{name: "a short request", flags: "field=path,status,agent", text: with("GET /a?b=1,2 HTTP/1.1", "-"), want: `-,200,"curl/8 (x, y)"`},
		{name: "an empty request", flags: "field=status", text: with("GET /a?b=1,2 HTTP/1.1", ""), want: "200"},
		{name: "spaces and quotes", flags: "field=path", text: with("/a?b=1,2", `/a \" 1 2 b`) + with("/a?b=1,2", `/"x" y`), want: `/a \" 1 2 b|/"x" y`},
		{name: "no bytes", flags: "field=bytes weight=bytes", text: with("512", "-"), want: "-*0"},
		{name: "a user's name", flags: "field=ip,user", text: with("198.18.0.1 - -", "::1 - Ann Lee"), want: "::1,Ann Lee"},
		{name: "a virtual host", flags: "field=ip", text: "example.com:443 " + logLine, want: "198.18.0.1"},
		{name: "proxies", flags: "field=ip,user", text: with(" - -", ", 10.0.0.1, 10.0.0.2 - bo"), want: "198.18.0.1,bo"},
		{name: "more at the end", flags: "field=agent", text: with("\n", ` "-" 0.003`+"\r\n"), want: "curl/8 (x, y)"},
		{name: "common", flags: "field=ip weight=bytes", text: common, want: "198.18.0.1*512"},
		{name: "no agent", flags: "field=agent", text: common, failure: "there is no agent"},
		{name: "cut short", flags: "field=ip", text: logLine[40:] + logLine, want: "198.18.0.1", warning: "line 1: this is not in the common or combined"},
		{name: "a wrong name", flags: "field=url", text: logLine, failure: "its fields are ip, user,"},
	})
}

func TestTimesFillClocks(t *testing.T) {
	const want = 1431842732000
	for _, c := range []struct{ flags, text string }{
		{"field=ip time=time", logLine},
		{"field=1 time=4", logLine},
		{"field=1 time=2", "a 2015-05-17 08:05:32 +02:00 200\n"},
		{"field=a time=t", `{"a":1,"t":1431842732}`},
		{"field=a time=t date-order=mdy", "a,t\n1,5/17/2015 6:05:32 AM\n2,never\n"},
		{"format=baskets time=1", "1431842732000 a b\n"},
		{"subsets=2 time=1", "1431842732 a b\n"},
	} {
		var got recorder
		_, err := Read(t.Context(), Source{Reader: strings.NewReader(c.text)}, options(t, c.flags), &got)
		if err != nil || len(got.events) != 1 || !slices.Equal(got.clocks, []int64{want}) {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
}

func TestEachRecordHasItsOwnTime(t *testing.T) {
	// Runs of one time, with bad and empty ones among them, over several blocks.
	var text strings.Builder
	var want []int64
	const records = 40_000
	for i := range int64(records) {
		switch second := 1431842732 + i/7%50; {
		case i%11 == 4 || i%11 == 5:
			text.WriteString(`{"a":1,"t":"never"}` + "\n")
		case i%13 == 1:
			text.WriteString(`{"a":1,"t":""}` + "\n")
		default:
			fmt.Fprintf(&text, `{"a":1,"t":%d}`+"\n", second)
			want = append(want, 1000*second)
		}
	}
	var got recorder
	report, err := Read(t.Context(), Source{Reader: strings.NewReader(text.String())}, options(t, "field=a time=t"), &got)
	if err != nil || len(got.blocks) < 2 || report.Skipped != records-int64(len(want)) || !slices.Equal(got.clocks, want) {
		t.Errorf("got %d times in %d blocks and skipped %d, want %d times in order; error %v", len(got.clocks), len(got.blocks), report.Skipped, len(want), err)
	}
}
