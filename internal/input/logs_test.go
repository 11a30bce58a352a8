package input

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const (
	criOut     = "2026-03-03T10:00:00.1Z stdout "
	criErr     = "2026-03-03T10:00:00.1Z stderr "
	syslogHead = "Mar  3 10:00:00 web1 nginx[7]: "
	haproxyRow = `192.0.2.1:3317 [06/Feb/2026:12:14:14.655] in~ app/a 10/0/30/69/109 200 2750 - - ---- 1/1/1/1/0 0/0 {h|x} "GET https://h:8/a?b HTTP/2.0"` + "\n"
	albRow     = `2026-01-31T08:05:32.1Z lb 2001:db8::1:2817 10.0.0.1:80 0.0 0.1 0.0 502 - 34 366 "GET http://h.example:80/a?b HTTP/1.1" "curl 8" - -` + "\n"
	w3cHead    = "#Software: IIS\n#Fields: date time cs-uri-stem cs-uri-query c-ip sc-status\n"
	w3cRow     = "2015-05-17 06:05:32 /a b=1 192.0.2.1 200\n"
	zeekHead   = "#separator \\x09\n#fields\tts\tid.orig_h\turi\n#types\ttime\taddr\tstring\n"
)

func dockerLine(message string) string {
	return fmt.Sprintf(`{"log":%q,"stream":"stdout","time":"2026-03-03T10:00:00Z"}`+"\n", message)
}

func TestWhatStandsBeforeTheAddress(t *testing.T) {
	with := func(client string) string { return strings.Replace(logLine, "198.18.0.1 - -", client, 1) }
	checkExamples(t, []example{
		{name: "virtual hosts", flags: "field=ip,host", text: with("a.example 192.0.2.1 - -") + with("a.example:443 ::1 - Ann Lee") + with("_ c.example - -") + with("10.0.0.1 192.0.2.1 - -") + with("192.0.2.2 a.example -"),
			want: "192.0.2.1,a.example|::1,a.example|c.example,_|192.0.2.1,10.0.0.1|192.0.2.2,a.example"},
		{name: "lists", flags: "field=ip,forwarded_for", text: with(`"192.0.2.1, ::1" - -`) + with(`h 192.0.2.1,::1 - -`) + with(`::2 "::3, ::4" - -`) + with(`"::3, ::4" ::2 - -`),
			want: `192.0.2.1,"192.0.2.1, ::1"|192.0.2.1,"192.0.2.1,::1"|::2,"::3, ::4"|::2,"::3, ::4"`},
		{name: "a list at the end", flags: "field=forwarded_for", text: strings.Replace(logLine, "\n", ` "::1, ::2"`+"\n", 1) + strings.Replace(logLine, "\n", ` "a.example"`+"\n", 1),
			want: "::1, ::2", warning: "line 2: there is no forwarded_for"},
		{name: "unknown prefixes", flags: "field=ip", text: "[pod/a/b] " + logLine + "2026-03-03 10:00:00 10.0.0.9 INFO " + logLine, want: "198.18.0.1|198.18.0.1"},
		{name: "a user who looks like a client", flags: "field=ip", text: with("192.0.2.1 - 10.0.0.1 - x"), want: "192.0.2.1"},
		{name: "no address", flags: "field=ip", text: logLine + with("10:00:00 - -"), want: "198.18.0.1", warning: `line 2: the ip "10:00:00" is neither an address nor a host name`},
		{name: "numbers that are no address", flags: "field=ip", text: with("1.2.3.256 - -") + with("1..2.3 - -") + with("0.2.1 - -") + with("200 - -"), failure: "(4 skipped)"},
		{name: "grep's prefix", flags: "field=ip", text: "a.log:" + logLine, failure: "neither an address"},
		{name: "an address that is not wanted", flags: "field=status", text: with("- - -"), want: "200"},
	})
}

func TestEnvelopes(t *testing.T) {
	checkExamples(t, []example{
		{name: "CRI", flags: "field=ip,stream,1", text: criOut + "F " + logLine, want: "198.18.0.1,stdout,2026-03-03T10:00:00.1Z"},
		{name: "partial lines", flags: "field=a,stream", text: strings.Repeat(criOut+`P {"a":"x `+"\n"+criErr+`F {"a":2}`+"\n"+criOut+"P y\n"+criOut+`F z"}`+"\n", 3),
			want: "x yz,stdout|x yz,stdout|x yz,stdout|2,stderr|2,stderr|2,stderr"},
		{name: "an unfinished line", flags: "field=a", text: criOut + "F a=1\n" + criOut + "P a=2", want: "1", warning: "line 2: this is the first part"},
		{name: "the message's name wins", flags: "field=time,cri.time", text: criOut + `F {"time":1}`, want: "1,2026-03-03T10:00:00.1Z"},
		{name: "a bad message", flags: "field=ip where=status=200", text: criOut + "F starting\n" + criOut + "F " + logLine, want: "198.18.0.1", warning: `line 1: this is not in the common or combined log format: "starting"`},
		{name: "a named format", flags: "format=json field=a", text: criOut + `F {"a":1}`, want: "1"},
		{name: "a table", flags: "field=city", text: criOut + "F n,city\n" + criOut + "F 1,Oslo\n", want: "Oslo"},
		{name: "Docker", flags: "field=agent,stream", text: dockerLine(logLine[:30]) + dockerLine(logLine[30:]), want: `"curl/8 (x, y)",stdout`},
		{name: "Docker's own", flags: "field=log", text: dockerLine("a=1\n"), want: "a=1\n"},
		{name: "a shipper's", flags: "field=a", text: dockerLine("a=1") + dockerLine("a=2"), want: "1|2"},
		{name: "Compose", flags: "field=service,a", text: "\x1b[32mweb-1  |\x1b[0m a=1\nmy_db_2 | 2026-03-03T10:00:00.123456789Z a=2\n", want: "web,1|my_db,2"},
		{name: "a coloured header", flags: "field=IMAGE", text: "\x1b[1;32mCONTAINER ID   IMAGE   STATUS\x1b[0m\nab12           \x1b[36mnginx\x1b[m   Up 2 hours\ncd34           redis   Up 3 hours\n", want: "nginx|redis"},
		{name: "a coloured directive", flags: "field=c-ip", text: "\x1b[32m" + w3cHead + "\x1b[0m" + w3cRow, want: "192.0.2.1"},
		{name: "an escape that is no colour", flags: "field=a", text: "\x1b[0ma=1\x1b[2J\na=2\x1b[3", want: "1\x1b[2J|2\x1b[3"},
		{name: "colours in a numbered field", flags: "field=1", text: "\x1b[0ma b\n", want: "\x1b[0ma"},
		{name: "a container's own name", flags: "field=container,ip", text: "proxy | " + logLine, want: "proxy,198.18.0.1"},
		{name: "a table between bars", flags: "field=n", text: "web-1 | n\nweb-2 | 5\n", want: "5"},
		{name: "syslog", flags: "field=ip,app,host,syslog.host", text: syslogHead + logLine + syslogHead + "a.example " + logLine, want: "198.18.0.1,nginx,web1,web1|198.18.0.1,nginx,a.example,web1"},
		{name: "one program of several", flags: "field=ip where=app=nginx", text: "Mar  3 10:00:00 web1 cron: x\n" + syslogHead + logLine, want: "198.18.0.1"},
		{name: "two envelopes", flags: "field=ip,app,stream", text: criOut + "F " + syslogHead + logLine, want: "198.18.0.1,nginx,stdout"},
		{name: "a wrong name", flags: "field=url", text: syslogHead + logLine, failure: "read as syslog, which adds message, time, host"},
	})
}

func TestLogFormats(t *testing.T) {
	checkExamples(t, []example{
		{name: "RFC 3164", flags: "field=host,program,message", text: syslogHead + "a b\n2026-03-03T10:00:00+01:00 h cron: host=x\n", want: "web1,nginx,a b|h,cron,host=x"},
		{name: "no host", flags: "field=app,facility,severity", text: "<190>Mar 13 10:00:00 nginx: a\n", want: "nginx,local7,info"},
		{name: "RFC 5424", flags: "format=syslog field=host,pid,msgid,message", text: `<34>1 2026-03-03T10:00:00Z h su 7 ID [a b="\"] "][c] host=x`, want: "h,7,ID,host=x"},
		{name: "logfmt", flags: "field=a,b", text: `b="x \"y\" a=0" a=1` + "\n" + `INFO "a=0" a=2, b=3, c=4` + "\n", want: `1,"x ""y"" a=0"|2,3`},
		{name: "a firewall", flags: "field=DST", text: "Mar  3 10:00:00 h kernel: [1.2] OUT= DST=::1 SYN [SRC=::2 DST=::3 ]\n", want: "::1"},
		{name: "a banner above JSON", flags: "field=a", text: "starting a=0\n" + `{"a":1}`, want: "1", warning: "line 1: this is not valid JSON"},
		{name: "a wrong key", flags: "field=c", text: "a=1 b=2\n", failure: `the fields are "a", "b"`},
		{name: "pairs below a header", flags: "field=USER", text: "USER CMD\nann USER=root\n", want: "ann"},
		{name: "HAProxy", flags: "field=ip,host,path,status,frontend,server,total_time weight=bytes", text: syslogHead + haproxyRow, want: "192.0.2.1,h,/a?b,200,in,a,109*2750"},
		{name: "HAProxy's TCP", flags: "field=ip,backend weight=bytes", text: "::1:80 [06/Feb/2026:12:14:14.655] in app/a 0/0/5 212 -- 0/0/0/0/3 0/0\n", want: "::1,app*212"},
		{name: "load balancers", flags: "field=ip,host,path,status,agent,target_ip weight=bytes", text: albRow + "h2 " + albRow,
			want: "2001:db8::1,h.example,/a?b,502,curl 8,10.0.0.1*366|2001:db8::1,h.example,/a?b,502,curl 8,10.0.0.1*366"},
		{name: "W3C", flags: "field=ip,path,cs-uri-stem,status", text: w3cHead + w3cRow, want: "192.0.2.1,/a?b=1,/a,200"},
		{name: "W3C by number", flags: "field=5", text: w3cHead + w3cRow + w3cHead + w3cRow, want: "192.0.2.1|192.0.2.1"},
		{name: "other columns", flags: "field=c-ip", text: w3cHead + w3cRow + "#Fields: c-ip x\n::1\ta b\n" + w3cHead + w3cRow, want: "192.0.2.1|::1|192.0.2.1"},
		{name: "quotes within quotes", flags: "field=b", text: "#Fields: a b\n" + `"x ""y"" z" 1`, want: "1"},
		{name: "moved cells", flags: "field=c-ip", text: w3cHead + w3cRow + "x " + w3cRow, want: "192.0.2.1", warning: "line 4: this does not have one cell for each name"},
		{name: "no names", flags: "format=w3c field=ip", text: w3cRow, failure: "#Fields:"},
		{name: "Zeek", flags: "field=id.orig_h,path,2", text: zeekHead + "1.5\t::1\t\"/a b\n#close\tx\n", want: `::1,"""/a b",::1`},
		{name: "Caddy", flags: "field=ip,path,agent,referrer weight=bytes", text: `{"request":{"remote_ip":"::1","uri":"/a","headers":{"User-Agent":["c"]}},"size":5}`, want: "::1,/a,c,-*5"},
		{name: "Traefik and Cloudflare", flags: "field=ip,status", text: `{"ClientHost":"::1","DownstreamStatus":200}` + "\n" + `{"ClientIP":"::2","EdgeResponseStatus":200,"status":"own"}`, want: "::1,200|::2,own"},
		{name: "another size", flags: "field=bytes", text: `{"size":5}`, failure: `there is no field "bytes"`},
	})
}

func TestJSONDocuments(t *testing.T) {
	many := strings.Repeat(`{"u":"]"},`, 999) + `{"u":"]"}`
	checkExamples(t, []example{
		{name: "NaN", flags: "field=u", text: `{"u":1,"v":[NaN,-Infinity,Infinity]}`, want: "1"},
		{name: "a wrapper longer than a record", flags: "field=u", text: `{"n":[1],"r":{"s":[` + many + `]},"z":{"v":0}}`, want: strings.Repeat("|]", 1000)[1:]},
		{name: "indented", flags: "field=m.u", text: "{\n\"items\": [\n{\n" + strings.Repeat("\"a\": [{}],\n", 80) + "\"m\": {\"u\": 1}\n},\n{}\n],\n\"m\": {}\n}\n", want: "1", warning: `line 86: there is no field "m.u"`},
		{name: "joined wrappers", flags: "field=u", text: `{"r":[{"u":1}]}` + "\n" + `{"r":[]}{"r":[{"u":2}]}`, want: "1|2"},
		{name: "a record with an array", flags: "field=u", text: `{"r":[{"u":1}],"u":2}`, want: "2", warning: "--records"},
		{name: "two arrays", flags: "field=u", text: `{"r":[{"u":1}],"s":[{"u":2}]}`, failure: `"r", "s"; name the one that holds the records with --records`},
		{name: "a late second array", flags: "field=u exclude=]", text: `{"r":[{"u":1},` + many + `],"s":[{"u":2}]}`, want: "1", warning: `not those of "s"; choose with --records`},
		{name: "a chosen array", flags: "field=u records=.a.s", text: `{"r":[{"u":1}],"a":{"s":[{"u":2}]}}`, want: "2"},
		{name: "strings", flags: "records=r", text: `{"r":["a","b"],"s":["c"]}`, want: "a|b"},
		{name: "a wrong array", flags: "field=u records=x", text: `{"r":[{"u":1}]}`, failure: `its arrays of objects are "r"`},
		{name: "a truncated wrapper", flags: "field=u", text: `{"r":[{"u":1}]`, want: "1", warning: "ends before its array or object is closed"},
		{name: "a truncated array", flags: "field=u strict", text: `[{"u":1},{"u":2}`, failure: "ends before its array or object is closed"},
		{name: "a truncated record", flags: "field=u", text: `[{"u":1},{"u":`, want: "1", warning: "not valid JSON"},
	})
}

func TestPostedJSONWithNoField(t *testing.T) {
	for text, want := range map[string]struct {
		keys     string
		warnings int
	}{
		`["a","b","a"]`: {"a|a|b", 0}, "[\n 1,\n 2\n]": {"1|2", 0}, "[]": {"", 0},
		`{"a":1}`: {`{"a":1}`, 0}, `[{"a":1}]`: {`[{"a":1}]`, 1}, "[INFO] a": {"[INFO] a", 0},
	} {
		var got recorder
		report, err := Read(t.Context(), Source{Reader: strings.NewReader(text), ContentType: "application/json; charset=utf-8"}, Options{}, &got)
		if err != nil || strings.Join(keys(got.events), "|") != want.keys || len(report.Warnings()) != want.warnings {
			t.Errorf("%q: got %q, %+v, %v", text, keys(got.events), report, err)
		}
	}
}

func TestDescribedLogs(t *testing.T) {
	const combined = `$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"`
	for _, c := range []struct{ pattern, format, fields, text, want string }{
		{format: combined, fields: "ip,method,status,http_user_agent", text: logLine, want: `198.18.0.1,GET,200,"curl/8 (x, y)"`},
		{format: combined, fields: "ip,stream", text: criOut + "F " + logLine, want: "198.18.0.1,stdout"},
		{format: combined, fields: "ip", text: syslogHead + logLine, want: "198.18.0.1"},
		{format: "log_format main '$time_local $upstream_addr '\n  '$host$uri$is_args$args rt=$request_time';", fields: "time,upstream_addr,host,path,request_time",
			text: "17/May/2015:08:05:32 +0200 a:1, b:2 h/a?b rt=0.5\n", want: `17/May/2015:08:05:32 +0200,"a:1, b:2",h,/a?b,0.5`},
		{format: `LogFormat "%v:%p %h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"" vhost`, fields: "host,ip,time,bytes,referrer", text: "h:80 " + logLine, want: "h,198.18.0.1,17/May/2015:08:05:32 +0200,512,-"},
		{format: `%{X-Forwarded-For}i %U%q %D`, fields: "ip,path,request_time_us", text: "::1, ::2 /a 7\n", want: "::1,/a,7"},
		{pattern: `user (?P<user>\w+)|for (?P<user>\w+)`, fields: "user,app", text: syslogHead + "for ann\n", want: "ann,nginx"},
		{pattern: `^(?P<month>\w+) `, fields: "month", text: syslogHead + "a b\n", want: "Mar"},
		{pattern: `^(?P<ip>\S+) `, fields: "ip", text: criOut + "F " + logLine, want: "198.18.0.1"},
	} {
		o := options(t, "field="+c.fields)
		o.Pattern, o.LogFormat = c.pattern, c.format
		events, report, err := ways()[0].read(t, c.text, o, defaultSizes())
		if got := keys(events); err != nil || !slices.Equal(got, []string{c.want}) || report.Skipped > 0 {
			t.Errorf("%+v: got %q, %+v, %v", c, got, report, err)
		}
	}
	for want, o := range map[string]Options{
		"at character 3":                    {Pattern: `a **`},
		"no named group":                    {Pattern: `(a)`},
		`no --field "b"; its fields are a`:  {Pattern: `(?P<a>.)`, Fields: []string{"b"}},
		"at character 4: Apache has no":     {LogFormat: `%h %J`},
		"at character 4: a variable is":     {LogFormat: `$a ${b`},
		"at character 3: nothing shows":     {LogFormat: `$a$b`},
		"single quotes":                     {LogFormat: ` - [] ""`},
		"not both":                          {Pattern: "a", LogFormat: "b"},
		"does not go with --format haproxy": {Records: "a", Format: "haproxy"},
	} {
		wantError(t, o.Check(), want)
	}
}

func TestOwnTime(t *testing.T) {
	const when = 1431842732000
	tarred, zipped := archives(t, "empty", "", "a.log", logLine)
	for _, c := range []struct {
		flags, text, warning string
		timed                bool
	}{
		{"field=ip", logLine, "", true},
		{"field=7", logLine, "", true},
		{"field=ip", tarred, "", true},
		{"field=ip", zipped, "", true},
		{"field=a", `[pod/a/b] 2015-05-17T06:05:32.000000000Z {"a":1}`, "", true},
		{"", logLine, "", true},
		{"field=ip", criOut + "F " + logLine, "", true},
		{"field=ip", w3cHead + w3cRow, "", true},
		{"field=ip", zeekHead + "1431842732.0\t::1\t/\n", "", true},
		{"field=a", "2015-05-17T06:05:32Z h app: a=1\n", "", true},
		{"field=a", `{"a":1,"time":0.25,"ts":1431842732}`, `taken from its field "ts"`, true},
		{"field=a", "a,time\n1,2015-05-17\n", "no time of its own", false},
		{"", "a\n", "no time of its own", false},
	} {
		o, got := options(t, c.flags), new(recorder)
		o.OwnTime = true
		report, err := Read(t.Context(), Source{Reader: fileOf(t, c.text)}, o, got)
		warnings := strings.Join(report.Warnings(), "\n")
		if err != nil || len(got.events) != 1 || slices.Equal(got.clocks, []int64{when}) != c.timed || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%+v: got %+v, %q, %v", c, got, warnings, err)
		}
	}
}

// TestPartialLinesAnywhere cuts messages at random, and reads them in blocks and
// sections that end anywhere.
func TestPartialLinesAnywhere(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 20 {
		var text strings.Builder
		var want []string
		var rest [2]string
		for len(want) < 40 || rest != [2]string{} {
			stream := r.IntN(2)
			if rest[stream] == "" {
				if len(want) >= 40 || rest[1-stream] != "" && r.IntN(3) > 0 {
					continue
				}
				want = append(want, fmt.Sprint("key ", r.IntN(1000)))
				rest[stream] = fmt.Sprintf(`{"a":%q}`, want[len(want)-1])
			}
			n, tag := len(rest[stream]), "F "
			if n > 1 && r.IntN(2) == 0 {
				n, tag = 1+r.IntN(n-1), "P "
			}
			text.WriteString([]string{criOut, criErr}[stream] + tag + rest[stream][:n] + "\n")
			rest[stream] = rest[stream][n:]
		}
		for _, w := range ways() {
			events, report, err := w.read(t, text.String(), options(t, "field=a"), sizes{block: 1 + r.IntN(200), record: 1024, section: 16})
			if slices.Sort(want); err != nil || report.Skipped > 0 || !slices.Equal(keys(events), want) {
				t.Fatalf("%s, %q: got %q, %+v, %v", w.name, text.String(), keys(events), report, err)
			}
		}
	}
}

func TestJSONAfterAnyPrefix(t *testing.T) {
	var examples []example
	for _, prefix := range []string{"2026-01-31T08:05:32.123456789Z ", "[pod/web-1/app] ", "web.1.x@node | ", "a.log:12:", "2026-01-31T08:05:32Z\ttag\t", "Jan 31 08:05:32 h daemon.info app: "} {
		for _, flags := range []string{"field=a.b", "field=a.b format=json"} {
			examples = append(examples, example{name: prefix + flags, flags: flags, text: prefix + `{"a": {"b":"x"}, "c":"d=e"}` + "\n" + prefix + `{"a":{"b":"y"}}`, want: "x|y"})
		}
	}
	checkExamples(t, append(examples,
		example{name: "the prefix", flags: "field=prefix.text,a", text: `web {"a":"x"}`, want: "web,x"},
		example{name: "a column", flags: "field=b", text: "a\tb\nx\t{\"b\":1}\n", want: `{"b":1}`},
	))
}

func TestAFieldOfBothWrapperAndRecords(t *testing.T) {
	const order = `{"id":"a","items":[{"id":"b"}]}` + "\n"
	checkExamples(t, []example{
		{name: "kubectl", flags: "field=kind", text: `{"apiVersion":"v1","items":[{"kind":"Pod"},{"kind":"Job"}],"kind":"List"}`, want: "Pod|Job"},
		{name: "one document", flags: "field=id", text: order, want: "a", warning: `--records "items"`},
		{name: "several", flags: "field=id", text: order + order, want: "a|a"},
	})
}
