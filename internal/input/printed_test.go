package input

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestColumnsUnderNames(t *testing.T) {
	const docker = `CONTAINER ID   IMAGE     COMMAND        STATUS          PORTS                  NAMES
4c01db0b339c   nginx     "nginx -g …"   Up 2 hours      80/tcp, 443/tcp        web
d7886598dbe2   redis     "redis"        Up 3 minutes                           cache
`
	const pods = `NAME    READY   RESTARTS      AGE   NOMINATED NODE   READINESS GATES
web-1   1/1     0             5d    <none>           <none>
web-2   0/1     3 (5m ago)    2h    <none>           <none>
`
	const ps = `USER         PID %CPU    VSZ   RSS TTY      COMMAND
root           1  0.0 167744 11264 ?        /sbin/init splash
ann          812  1.5 1234567890 123456 pts/0 java -jar a.jar
ann         9000  0.0   8000   900 pts/0    ps
`
	const df = `Filesystem     1K-blocks  Used Use% Mounted on
/dev/sda1           1000   500  50% /
tmpfs                 64     0   0% /run/user/1000
`
	checkExamples(t, []example{
		{name: "after a name of two words", flags: "field=IMAGE", text: docker, want: "nginx|redis"},
		{name: "a name of two words", flags: "field=container_id", text: docker, want: "4c01db0b339c|d7886598dbe2"},
		{name: "half a name", flags: "field=ID", text: docker, failure: `"CONTAINER ID", "IMAGE"`},
		{name: "a cell of several", flags: "field=STATUS", text: docker, want: "Up 2 hours|Up 3 minutes"},
		{name: "after an empty cell", flags: "field=NAMES", text: docker, want: "web|cache"},
		{name: "kubectl", flags: "field=AGE,nominated_node", text: pods, want: "5d,<none>|2h,<none>"},
		{name: "a row that overflows", flags: "field=TTY weight=RSS", text: ps, want: "?*11264|pts/0*123456|pts/0*900"},
		{name: "the last takes the rest", flags: "field=COMMAND", text: ps, want: "/sbin/init splash|java -jar a.jar|ps"},
		{name: "df", flags: "field=mounted_on weight=Used", text: df, want: "/*500|/run/user/1000*0"},
		{name: "below a title", flags: "field=Used", text: "Disks of this host\n" + df, want: "500|0"},
		{name: "quoted", flags: "field=home_city", text: "id \"home city\" n\n1 \"New York\" 3\n2 Oslo 4\n", want: "New York|Oslo"},
		{name: "not lined up", flags: "field=host", text: "user host n\na b c\n", want: "b"},
		{name: "a word too many", flags: "field=city", text: "id city n\n1 Oslo 3\n2 New York 4\n", want: "Oslo", warning: "4 words for 3 names"},
		{name: "maybe too many", flags: "field=city", text: "id city land\n2 New York US\n", want: "New", warning: "more words than"},
		{name: "the header again", flags: "field=b", text: "a b\n1 2\na b\n3 4\n", want: "2|4", warning: "comes again"},
	})
}

func TestPrintedTables(t *testing.T) {
	var examples []example
	for name, text := range map[string]string{
		"psql":           " n | city \n---+------\n 1 | Oslo\n 2 | Rome\n(2 rows)\n\n",
		"psql unaligned": "n|city\n1|Oslo\n2|Rome\n(2 rows)\n",
		"Markdown":       "| n | city |\n|:-|-:|\n| 1 | Oslo |\n| 2 | Rome |\n",
		"bare Markdown":  "n | city\n--- | ---\n1 | Oslo\n2 | Rome\n",
		"MySQL":          "+---+------+\n| n | city |\n+---+------+\n| 1 | Oslo |\n| 2 | Rome |\n+---+------+\n2 rows in set (0.00 sec)\n",
		"sqlcmd":         "n,city\r\n-,----\r\n1,Oslo\r\n2,Rome\r\n\r\n(2 rows affected)\r\n",
		"sqlcmd aligned": "n    city\n---- ------\n   1 Oslo\n   2 Rome\n\n(2 rows affected)\n",
		"psql timed":     " city | n \n------+---\n Oslo | 1\n Rome | 2\n(2 rows)\n\nTime: 0.412 ms\n",
		"named by head":  "==> a.csv <==\ncity,n\nOslo,1\nRome,2\n\n==> empty.csv <==\n",
		"one column":     " city \n------\n Oslo\n Rome\n(2 rows)\n",
		"name on two":    "\"unit\nprice\",city,\"a\nb\"\n1,Oslo,2\n2,Rome,3\n",
		"name before it": "city,\"unit\nprice\"\nOslo,1\nRome,2\n",
	} {
		examples = append(examples, example{name: name, flags: "field=city strict", text: text, want: "Oslo|Rome"})
	}
	checkExamples(t, append(examples,
		example{name: "by number", flags: "field=1", text: " a | b \n---+---\n x | y\n(1 row)\n", want: "x"},
		example{name: "dashes as data", flags: "field=a", text: "a,b\n-,-\n---,---\n", want: "-|---"},
		example{name: "joined, moved", flags: "field=city", text: "city,n,x\nOslo,1,a\n\"N\",\"City\",id\n2,Oslo,b\n", want: "Oslo|Oslo", warning: "comes again"},
		example{name: "joined, lacking", flags: "field=city", text: "city,n,x\nOslo,1,a\nn,x\n2,b\n", failure: "another header"},
		example{name: "joined, in place", flags: "field=city", text: "city,n,x\nOslo,1,a\nCITY,n,y\nRome,2,b\n", want: "Oslo|Rome", warning: "comes again"},
		example{name: "names as data", flags: "field=to", text: "from,to,n\nto,from,3\n", want: "from"},
	))
}

func TestOtherHeaders(t *testing.T) {
	const first, again = "city,n\nOslo,1\n", "comes again"
	const pods = "NAME    READY   AGE\nweb-1   1/1     5d\n\nNAME   TYPE        PORTS   AGE\nweb    ClusterIP   80      6d\n"
	checkExamples(t, []example{
		{name: "weighted", flags: "field=city weight=n", text: first + "\ufeffN,City\r\n2,Rome\r\n", want: "Oslo|Rome*2", warning: again},
		{name: "one name", flags: "field=city", text: first + "qty,city\n2,Rome\n", want: "Oslo|Rome", warning: again},
		{name: "one name in place", flags: "field=city", text: first + "city,qty\nRome,2\n", want: "Oslo|Rome", warning: again},
		{name: "wider", flags: "field=city", text: "city,land\nOslo,NO\nid,city,x\na,Rome,b\n", want: "Oslo|Rome", warning: again},
		{name: "semicolons", flags: "field=city", text: first + "n;city\n2,5;Rome\n", want: "Oslo|Rome", warning: again},
		{name: "within a cell", flags: "field=city", text: "city,n\nOslo,\"1\nn,city\n\"\nRome,2\n", want: "Oslo|Rome"},
		{name: "a value", flags: "field=name", text: "name,value\nport,80\nsort,name\nwait,30\n", want: "port|sort|wait", warning: "may be the header"},
		{name: "only words", flags: "field=city", text: "city,land\nOslo,NO\nid,city\n", want: "Oslo|id", warning: "may be the header"},
		{name: "between blanks", flags: "field=NAME", text: pods, want: "web-1|web", warning: again},
		{name: "moved between blanks", flags: "field=AGE", text: pods, failure: "another header"},
		{name: "as wide as its rule", flags: "field=city", text: "city     n\n-------- ------\nNew York      1\nRome          2\n", want: "New York|Rome"},
		{name: "a page's rule", flags: "field=A", text: "A   B\n--- ---\nx   1\n\nA   B\n--- ---\ny   2\n", want: "x|y", warning: again},
	})
}

// TestJoinedFilesAnywhere joins files whose columns are shuffled, so that blocks
// end anywhere around their headers.
func TestJoinedFilesAnywhere(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	for range 30 {
		var text strings.Builder
		var want []string
		for file := range 5 {
			order := r.Perm(3)
			write := func(cells ...string) {
				fmt.Fprintf(&text, "%s,%s,%s\n", cells[order[0]], cells[order[1]], cells[order[2]])
			}
			write("city", fmt.Sprint("n", file), fmt.Sprint("note", file))
			for range 1 + r.IntN(9) {
				want = append(want, fmt.Sprint("c", r.IntN(1000)))
				write(want[len(want)-1], "7", `"a, city"`)
			}
		}
		slices.Sort(want)
		for _, w := range ways() {
			events, report, err := w.read(t, text.String(), options(t, "field=city"), sizes{block: 16 + r.IntN(80), record: 4096, section: 16})
			if err != nil || !slices.Equal(keys(events), want) || report.Skipped != 4 {
				t.Fatalf("%s: got %q, %+v, %v from\n%s", w.name, keys(events), report, err, &text)
			}
		}
	}
}

func TestBasketsAsTheyAreWritten(t *testing.T) {
	var examples []example
	for name, text := range map[string]string{
		"comments":       "# items, by blanks\n#\na b\n// so, on\nc\n",
		"tight comments": "#items,more\n@x\na b\nc\n",
		"CSV comments":   "% note\na,b\n# x\nc\n",
		"quoted":         "\"a,b\"\nc\n",
		"lists":          "items\n\"['a', 'b']\"\n['c']\n[]\n",
		"JSON in cells":  "\"[\"\"a\"\",\"\"b\"\"]\"\n[\"c\"]\n",
		"sets":           "{a,b}\r\n{c}\r\n",
		"arrays":         "[a b]\n[c]\n",
	} {
		examples = append(examples, example{name: name, flags: "format=baskets", text: text, want: "a,b|c"})
	}
	many := strings.Repeat
	checkExamples(t, append(examples,
		example{name: "hashtags", flags: "format=baskets", text: "#a #b\n#c\n", want: "#a,#b|#c"},
		example{name: "a stray comma", flags: "format=baskets", text: "a b\na c\nb, c\n", want: `a,b|a,c|"b,",c`, warning: "--delimiter"},
		example{name: "few pairs", flags: "format=baskets", text: many("a\n", 20) + "a,b\n", want: many("a|", 20) + "a,b"},
		example{name: "few pairs of phrases", flags: "format=baskets", text: many("a b\n", 20) + "a b,c\n", want: many("a b|", 20) + "a b,c", warning: "--delimiter"},
		example{name: "a late comma", flags: "format=baskets", text: many("a\n", 70) + "a,b\n", want: many("a|", 70) + `"a,b"`, warning: "line 71"},
		example{name: "a list in a column", flags: "format=baskets", text: "1,\"a,b\"\n", want: `1,"a,b"`, warning: "one item"},
	))
}

func TestTimesInTables(t *testing.T) {
	want := []int64{time.Date(2026, 1, 31, 8, 5, 0, 0, time.UTC).UnixMilli()}
	for _, c := range [][2]string{
		{"field=k time=day", "day,time,k\n2026-01-31,08:05,a\n"},
		{"field=k time=day", "k;day;Uhrzeit\na;31.01.2026;\"8:05:00\"\n"},
		{"field=k time=day", "k,day,duration\na,2026-01-31 08:05,00:30\n"},
		{"field=k time=day", "k,day\na,46053.336806\n"},
		{"field=k time=day", "k,day,time\na,46053,8:05 AM\n"},
		{"field=k time=day", "k,day\na,202601310805\n"},
		{"field=k time=day", "day          at      k\n2026-01-31   08:05   a\n"},
		{"field=3 time=1", "2026-01-31,08:05:00,a\n"},
		{"field=4 time=1", "2026-01-31 08:05:00, Info a\n"},
		{"field=3 time=1 format=lines", "2026-01-31 08:05:00,Info a\n"},
	} {
		for _, w := range ways() {
			var got recorder
			_, err := Read(t.Context(), w.source(t, c[1]), options(t, c[0]), &got)
			if err != nil || !slices.Equal(got.clocks, want) {
				t.Fatalf("%q from %s: got %v, %v; want %v", c[1], w.name, got.clocks, err, want)
			}
		}
	}
	checkExamples(t, []example{{name: "a day in JSON", flags: "field=k time=t", text: `{"k":"a","t":46053}`, want: "a", warning: "1970"}})
}

func TestCompactTimes(t *testing.T) {
	when := time.Date(2026, 1, 31, 8, 5, 32, 0, time.UTC).UnixMilli()
	for text, want := range map[string]int64{
		"k,d\na,20260131080532123\n":        when + 123,
		"k,d,Time\na,20260131,080532\n":     when,
		"k,d,Zeit\na,31.01.2026,08.05.32\n": when,
		"k,d,n\na,20260131,080532\n":        when - 29132_000,
	} {
		got := new(recorder)
		if _, err := Read(t.Context(), Source{Reader: strings.NewReader(text)}, options(t, "field=k time=d"), got); err != nil || !slices.Equal(got.clocks, []int64{want}) {
			t.Errorf("%q: got %v, %v; want %d", text, got.clocks, err, want)
		}
	}
	checkExamples(t, []example{
		{name: "a month", flags: "field=k time=d", text: "k,d\na,202601\n", want: "a", warning: "write a month"},
		{name: "an hour", flags: "field=k time=d", text: "k,d\na,2199013108\n", want: "a", warning: "in 2039"},
	})
}
