package input

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestRecords(t *testing.T) {
	longest := strings.Repeat("k", sketches.MaxKeyLen)
	tuple := func(a, b string) string { return string(sketches.AppendTuple(nil, []byte(a), []byte(b))) }
	for _, c := range []struct {
		name, flags, text string
		want              []event
	}{
		{"nothing", "", "", nil},
		{"mixed line ends", "", "a\r\na\na", []event{{"a", 1}, {"a", 1}, {"a", 1}}},
		{"only CR", "", "a\ra\ra\r", []event{{"a", 1}, {"a", 1}, {"a", 1}}},
		{"a CR within a line", "", "a\rb\nc\n", []event{{"a\rb", 1}, {"c", 1}}},
		{"byte-order mark", "", utf8Mark + "a\na\n", []event{{"a", 1}, {"a", 1}}},
		{"blank lines", "", "\n\r\na\n \n", []event{{"a", 1}, {" ", 1}}},
		{"blank rows", "field=2 format=lines", "\n \t\r\n  a\t b c\n", []event{{"b", 1}}},
		{"odd keys", "field=1 weight=2 delimiter=,", ",2\n\x00, 0 \n", []event{{"", 2}, {"\x00", 0}}},
		{"marked key", "", "\xffta,b\n", []event{{"\xff\xffta,b", 1}}},
		{"tuples", "field=1,2 format=lines", "a,b c\na b,c\n", []event{{tuple("a,b", "c"), 1}, {tuple("a", "b,c"), 1}}},
		{"longest key", "", longest + "\r\n", []event{{longest, 1}}},
		{"short key on a long line", "field=2", strings.Repeat(longest, 20) + " a\n", []event{{"a", 1}}},
		{
			"heaviest weights", "field=1 weight=2 delete", "a 9223372036854775807\nb -09223372036854775807\n",
			[]event{{"a", -math.MaxInt64}, {"b", math.MaxInt64}},
		},
	} {
		for _, w := range ways() {
			got, report, err := w.read(t, c.text, options(t, c.flags), defaultSizes())
			if err != nil || report.Skipped != 0 || !slices.Equal(sorted(got), sorted(c.want)) {
				t.Errorf("%s, %s: got %#v, %+v, %v; want %#v", c.name, w.name, got, report, err, c.want)
			}
		}
	}
}

func TestBadRecordsSayWhy(t *testing.T) {
	longest := strings.Repeat("k", sketches.MaxKeyLen)
	for _, c := range []struct{ flags, line, want string }{
		{"field=2", "\x1b[2J", `there is no column 2, only 1, in "\x1b[2J"`},
		{"field=2 format=lines", "a,b", "--delimiter"},
		{"weight=2", "a 1.5", `the weight "1.5" is not a whole number`},
		{"weight=2", "a -", `the weight "-" is not a whole number`},
		{"weight=2", "a 9223372036854775808", "beyond 2^63-1"},
		{"weight=2", "a -9223372036854775808", "beyond 2^63-1"},
		{"weight=2", "a 18446744073709551617", "beyond 2^63-1"},
		{"", longest + "k", "16385 bytes, over the limit of 16384"},
		{"", "\xff" + longest[1:], "over the limit of 16384"},
		{"field=1,2", "a " + longest[1:], "over the limit of 16384"},
		{"field=1,2", "a " + longest, "over the limit of 16384"},
		{"field=1", strings.Repeat(longest, 100), "longer than the limit of 1048576 bytes"},
	} {
		memory, o, text := ways()[0], options(t, c.flags), "a 1\n\n"+c.line+"\nb 2\n"
		got, report, err := memory.read(t, text, o, defaultSizes())
		if err != nil || len(got) != 2 || report.Skipped != 1 {
			t.Fatalf("%s: got %d events, %+v, %v", c.want, len(got), report, err)
		}
		wantError(t, errors.New(report.Problems[0]), "in line 3: ", c.want)

		_, _, err = memory.read(t, c.line, o, defaultSizes())
		wantError(t, err, "no record fits", "in line 1: ", c.want)

		o.Strict = true
		_, _, err = memory.read(t, text, o, defaultSizes())
		wantError(t, err, "in line 3: ", c.want, "--strict")
	}
}

func TestWrongUsage(t *testing.T) {
	for _, c := range []struct{ name, value, want string }{
		{"field", "0", "count from 1"},
		{"field", "1,", `--field ""`},
		{"field", strings.Repeat("1,", maxFields) + "1", "at most 64"},
		{"weight", "-1", `--weight "-1"`},
		{"weight", "", "--weight is empty"},
		{"delimiter", "ab", "one character"},
		{"delimiter", "\n", "ends no line"},
		{"delimiter", "", "one character"},
		{"format", "xml", "use one of auto, lines"},
		{"subsets", "0", "a size from 1"},
		{"match", "(", "not a regular expression"},
		{"encoding", "klingon", "such as utf-8"},
		{"decimal", "dot", "point or comma"},
		{"date-order", "ymd", "dmy or mdy"},
		{"strict", "maybe", "true or false"},
		{"feild", "1", "format, field, by, weight"},
	} {
		var o Options
		err := o.Set(c.name, c.value)
		if err == nil {
			err = o.Check()
		}
		wantError(t, err, c.want)
	}
}

func TestFlagsThatConflict(t *testing.T) {
	for flags, want := range map[string]string{
		"format=lines field=ip":       `--field "ip" is not a column number`,
		"format=access-log field=url": "its fields are ip,",
		"format=baskets field=1":      "no use for --field",
		"format=json subsets=2":       "need --field",
		"header no-header":            "not both",
		"cube subsets=2":              "not both",
		"subsets=3 field=1,2":         "at least that many fields",
		"cube field=1,1":              "twice",
		"cube field=1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21": "the limit of 1048576",
	} {
		o := options(t, flags)
		wantError(t, o.Check(), want)
	}
}

func TestEveryFlagCanBeSet(t *testing.T) {
	for _, f := range Flags() {
		if err := new(Options).Set(f.Name, "1"); err != nil {
			t.Error(err)
		}
	}
}

func TestReportKeepsTheFirstProblems(t *testing.T) {
	var r Report
	for range 3 {
		r.Add(Report{Records: 2, Skipped: 3, Problems: []string{"a", "b", "c"}})
	}
	if r.Records != 6 || r.Skipped != 9 || strings.Join(r.Problems, "") != "abcab" {
		t.Fatalf("got %+v", r)
	}
}
