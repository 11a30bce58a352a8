package input

import (
	"encoding/csv"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func encoded(t *testing.T, charset encoding.Encoding, text string) string {
	t.Helper()
	text, err := charset.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestTablesAsTheyAreSaved(t *testing.T) {
	const clean, want = "city name,n\nKöln,1200\nParis,3\nKöln,5\n", "Köln*1200|Paris*3|Köln*5"
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	var examples []example
	for name, text := range map[string]string{
		"clean":          clean,
		"mark":           utf8Mark + clean,
		"UTF-16":         encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"UTF-16BE":       encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"unmarked":       encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-32":         encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"CRLF":           with("\n", "\r\n"),
		"CR":             with("\n", "\r"),
		"semicolons":     with(",", ";"),
		"tabs":           with(",", "\t"),
		"pipes":          with(",", "|"),
		"blank rows":     "\n" + with("3\n", "3\n,\n \n\"\",\"\"\n") + "\n",
		"title":          "Sales by city\n\n" + clean,
		"padded title":   "Sales by city,\n,\n" + clean,
		"title, a comma": "Sales, 2026\n\n" + clean,
		"sep line":       "sep=;\n" + with(",", ";"),
		"spaces":         with(",", " , ", "\n", " \n "),
		"quoted":         with("city name", `"city name"`, "Köln", ` "Köln" `, "1200", `"1,200"`),
		"letter case":    with("city name,n", "CITY Name,N"),
		"grouped":        with("1200", "1 200"),
		"no last LF":     strings.TrimSpace(clean),
	} {
		examples = append(examples,
			example{name: name + " by name", flags: "field=city_name weight=n", text: text, want: want},
			example{name: name + " by number", flags: "field=1 weight=2", text: text, want: want})
	}
	legacy := encoded(t, charmap.Windows1252, clean)
	checkExamples(t, append(examples,
		example{name: "code page", flags: "field=1 weight=2 encoding=cp1252", text: legacy, want: want},
		example{name: "unnamed code page", flags: "field=1", text: legacy, want: "K\xf6ln|Paris|K\xf6ln", warning: `line 2: "K\xf6ln" is not UTF-8`},
		example{name: "code page in the header", flags: "field=größe", text: "gr\xf6\xdfe,n\na,1\n", failure: "--encoding"},
	))
}

func TestTables(t *testing.T) {
	checkExamples(t, []example{
		{name: "no field", text: "a,b\n\"1\n2\",3\n", want: `a,b|"1|2",3`},
		{name: "no header", flags: "field=2", text: "39, State-gov, 1\n50, Private, 2\n", want: "State-gov|Private"},
		{name: "a header or not", flags: "field=1", text: "name,city\nann,rome\n", want: "name|ann", warning: "--header or --no-header"},
		{name: "--header", flags: "field=1 header", text: "name,city\nann,rome\n", want: "ann"},
		{name: "--no-header", flags: "field=1 no-header", text: "a,b\nc,1\n", want: "a|c"},
		{name: "--header above lines", flags: "header", text: "\nword\na\n", want: "a"},
		{name: "no header above a gap", flags: "field=1", text: "a,N/A\nb,1\nc,2\na,3\n", want: "a|b|c|a"},
		{name: "years", flags: "field=land weight=2025", text: "land,2024,2025\nfi,1,2\n", want: "fi*2"},
		{name: "one column", flags: "field=city", text: "Cities\n\ncity\nParis, TX\n\"a\nb\"\n", want: "Paris, TX|a\nb"},
		{name: "a name with a comma", flags: `field="a,b"`, text: "\"a,b\",c\n1,2\n", want: "1"},
		{name: "a name in two cases", flags: "field=A", text: "a,A\n1,2\n", want: "2"},
		{name: "a name twice", flags: "field=a", text: "a,a\n1,2\n", failure: "both column 1 and column 2"},
		{name: "a wrong name", flags: "field=town", text: "Title\ncity;n\na;1\nb;2\n", failure: `the fields of line 2 are "city", "n"`},
		{name: "only a header", flags: "field=a", text: "a,b\n"},
		{name: "decimal commas", flags: "field=2", text: "1,5;a;2,5\n3,5;b;4,5\n", want: "a|b"},
		{name: "a doubtful mark", flags: "field=k weight=n", text: "k;n\na;1.234\nb;2\n", want: "b*2", warning: "--decimal comma"},
		{name: "--decimal", flags: "field=k weight=n decimal=comma", text: "k;n\na;1.234\n", want: "a*1234"},
		{name: "a cell too many", flags: "field=b", text: "a,b\n1,2\nx,y,3\n4,5,\n", want: "2|5", warning: "line 3: there are 3 cells, not 2"},
		{name: "a cell too few", flags: "field=b", text: "a,b\n\"1\n\",2\nx\n", want: "2", warning: "line 4: there is no column 2"},
		{name: "a quote left open", flags: "field=a", text: "a,b\n\"x,1\ny,2\n\"z\",3\n", want: "y|z", warning: "line 2: a quoted cell"},
		{name: "open to the end", flags: "field=a", text: "a,b\n\"x,1\n" + strings.Repeat("y,2\n", 1200), want: strings.Repeat("|y", 1200)[1:], warning: "line 2: a quoted"},
		{name: "inches", flags: "field=a", text: "a,b\n5\" nail,1\n6\",2\n", want: `5" nail|6"`},
		{name: "quotes in TSV", flags: "field=a", text: "a\tb\n\"x\" y\t1\n\"z\t2\n", want: `"x" y|"z`},
		{name: "too long", flags: "field=a", text: "a,b\n" + strings.Repeat("x", 5000) + ",1\ny,2\n", want: "y", warning: "line 2: the record is longer"},
		{name: "files joined", flags: "field=a", text: "a,b\n1,2\n" + utf8Mark + "a,b\n3,4\n", want: "1|3", warning: "line 3: the header comes again"},
		{name: "totals", flags: "field=a weight=b", text: "a,b\nx,2\nTotal,2\n", want: "x*2|Total*2", warning: "line 3: \"Total,2\" is counted"},
		{name: "ragged", flags: "field=1", text: "whole milk,tea\nrye bread\nsoda,tea,jam\nsoda,jam\n", want: "whole milk|rye bread|soda|soda"},
		{name: "filters", flags: "field=a match=x match=^y exclude=9$", text: "a,b\nx,1\ny,2\nz,3\nx,9\nbad\n", want: "x|y"},
		{name: "all filtered", flags: "field=a match=q", text: "a,b\nx,1\n", warning: "kept no record"},

		{name: "prose is no table", flags: "field=2", text: "so it is, and was ever\nno it is not, said he\n", want: "it|it"},
		{name: "nor a log's time", flags: "field=1", text: "2026-01-01 10:00:00,123 up\n2026-01-02 10:00:01,456 down\n", want: "2026-01-01|2026-01-02"},
		{name: "nor an indent", flags: "field=1", text: "\ta b\n\tc d\n", want: "a|c"},
		{name: "nor what cannot fit", flags: "field=1 weight=2", text: "a,b 5\nc,d 7\n", want: "a,b*5|c,d*7"},
		{name: "nor a browser's name", flags: "field=1", text: strings.Repeat("a GET (X11; Linux x86)\n", 9), want: strings.Repeat("|a", 9)[1:]},
		{name: "likely lines", flags: "field=1", text: "a GET /x,y 200\nb GET /y,z 404\n", want: "a|b", warning: "--format csv splits at commas"},
		{name: "names between blanks", flags: "field=user weight=rss", text: "USER   PID  RSS\nroot     1  100\n", want: "root*100"},
		{name: "names between spaces", flags: "field=b delimiter=space", text: "a  b\n1 2\n", want: "2"},
		{name: "nor grouped digits", flags: "field=1 weight=2", text: "a 1,234\nb 12,345\nc 6\n", want: "a*1234|b*12345|c*6"},
		{name: "Excel for Mac", flags: "field=k", text: "k,n\r\"a\nb\",1\rc,2\r", want: "a\nb|c"},
		{name: "either", flags: "field=1", text: "a b,1\nc d,2\n", want: "a b|c d", warning: "--format lines"},
	})
}

func TestHints(t *testing.T) {
	for _, c := range []struct{ name, contentType, text, want string }{
		{"in.CSV.gz", "", "a b\na b\n", "a b"},
		{"body", "text/csv; charset=ISO-8859-1", "\xe9 b\n\xe9 b\n", "é b"},
		{"in.csv", "", "a;1\na;2\n", "a"},
		{"body", "application/x-www-form-urlencoded", "a b\na b\n", "a"},
		{"body", "application/json", "a,1\na,2\n", "a"},
	} {
		var got recorder
		_, err := Read(t.Context(), Source{Name: c.name, ContentType: c.contentType, Reader: strings.NewReader(c.text)}, options(t, "field=1"), &got)
		if err != nil || !slices.Equal(keys(got.events), []string{c.want, c.want}) {
			t.Errorf("%+v: got %v, %v", c, got.events, err)
		}
	}
}

// Blocks of over a KiB are cut by a look at their ends alone.
func TestCoresNeverSplitARow(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", "bc", `"`, `"`, ",", "\n", "\r\n", "x\",\"y", "z\"\n"}
	var text strings.Builder
	var want []string
	w := csv.NewWriter(&text)
	for i := range 3000 {
		row := []string{strconv.Itoa(i + 2), "", ""}
		for range r.IntN(12) {
			row[1+r.IntN(2)] += pieces[r.IntN(len(pieces))]
		}
		want = append(want, row[2]+"*"+row[0])
		if err := w.Write(row); err != nil {
			t.Fatal(err)
		}
	}
	w.Flush()
	slices.Sort(want)
	for _, way := range ways() {
		for _, block := range []int{50, 1100, 3000} {
			got, report, err := way.read(t, text.String(), options(t, "field=3 weight=1"), sizes{block: block, record: 8000, section: 100})
			if err != nil || report.Skipped > 0 || !slices.Equal(keys(got), want) {
				t.Fatalf("%s, blocks of %d: got %d keys, %+v, %v", way.name, block, len(got), report, err)
			}
		}
	}
}
