package render

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/rivo/uniseg"
	"pgregory.net/rapid"

	"github.com/hhcluster/hhcluster/merge"
)

// awkward draws text that is dense in what needs care.
func awkward() *rapid.Generator[string] {
	pieces := []string{"a", "x1b", "1", " ", `\`, `"`, "'", ",", ";", "=", "-", "\x1b", "\x00", "\n", "\r", "\t", "\x7f",
		"\u009b", "\u202e", "\u200b", "\u2028", "\u0301", "\xff", "\xc2", "日", "😀", "\U000e0041"}
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 8), func(p []string) string { return strings.Join(p, "") })
}

func inert(text string) bool { return utf8.ValidString(text) && !strings.ContainsFunc(text, active) }

func TestKeyIsInertAndCanBeReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := awkward().Draw(t, "key")
		shown := Key(key)
		if !inert(shown) || !inert(Message(key)) || shown != strings.TrimSpace(shown) {
			t.Fatalf("shown as %q, and in a message as %q", shown, Message(key))
		}
		literal := shown
		if shown != `""` {
			literal = `"` + strings.ReplaceAll(shown, `"`, `\"`) + `"`
		}
		if back, err := strconv.Unquote(literal); err != nil || back != key {
			t.Fatalf("%s reads back as %q, %v", shown, back, err)
		}
	})
}

func TestCSVKeepsOrMarksEveryCell(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cell := awkward().Draw(t, "cell")
		var out bytes.Buffer
		if err := CSV(&out, [][]string{{cell, "1"}}); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(&out).ReadAll()
		if err != nil || len(rows) != 1 || len(rows[0]) != 2 {
			t.Fatalf("read back %q, %v", rows, err)
		}
		got := rows[0][0]
		if got != cell && got != "'"+Key(cell) || strings.HasPrefix(strings.TrimSpace(got), "=") || strings.ContainsAny(got, "\x1b\r\u009b") {
			t.Fatalf("the cell became %q", got)
		}
	})
}

func TestJSONIsInertAndMeansTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := strings.ToValidUTF8(awkward().Draw(t, "text"), "?")
		var out bytes.Buffer
		if err := JSON(&out, text, Screen{}); err != nil {
			t.Fatal(err)
		}
		var back string
		if err := json.Unmarshal(out.Bytes(), &back); err != nil || back != text || !inert(strings.TrimSuffix(out.String(), "\n")) {
			t.Fatalf("wrote %q, which reads as %q, %v", &out, back, err)
		}
	})
}

func sample() merge.Answer {
	return merge.Answer{Total: 20000, Complete: true, Confidence: 1, UnlistedMax: 1200, Items: []merge.Item{
		{Key: "/index.html", Count: 10000, Lower: 10000, Upper: 10000, Certain: true},
		{Key: "/日本語/" + strings.Repeat("long/", 20) + "end", Count: 5000, Lower: 4990, Upper: 5010, Certain: true},
		{Key: "/rare", Count: 1100, Lower: 1100, Upper: 1300},
	}}
}

func TestTopOnATerminal(t *testing.T) {
	a := sample()
	a.Complete, a.MissingShards, a.Confidence = false, []uint64{2, 5}, 0.99
	const want = `#   KEY                                           COUNT  ERROR   SHARE
1   /index.html                                  10,000      0  50.00%  ████████
2   /日本語/long/long/lon…ng/long/long/long/end   5,000    ±10  25.00%  ████
3?  /rare                                         1,100   +200   5.50%  ▉

Total 20,000. An unlisted key has at most 1,200.
? Not certain: the bounds do not prove that this key belongs.
Incomplete: none of this covers the keys of shards 2, 5. The bounds hold with
probability 99%.
Long keys are cut at … to fit; a pipe or -o json gets them whole.
`
	if got := Top(a, Screen{Width: 80}); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
	if got := Top(a, Screen{}); !strings.Contains(got, a.Items[1].Key) || !strings.Contains(got, " 10000 ") {
		t.Errorf("a pipe must get whole keys and plain digits:\n%s", got)
	}
}

func TestNoConfidenceIsNoProbability(t *testing.T) {
	a := sample()
	a.Confidence = 0
	if got := Top(a, Screen{}); !strings.Contains(got, "The bounds may be wrong.") || strings.Contains(got, "probability") {
		t.Errorf("got:\n%s", got)
	}
}

func TestTheSummaryClaimsOnlyWhatIsBounded(t *testing.T) {
	for want, a := range map[string]merge.Answer{
		"No other key has a count above 0.":                   {Algorithm: "hcount"},
		"No other set within --max-size has a count above 0.": {Algorithm: "itemsets"},
		"An unlisted set within --max-size has at most 3.":    {Algorithm: "itemsets", UnlistedMax: 3},
	} {
		a.Items = sample().Items
		if got := Top(a, Screen{}); !strings.Contains(got, want) {
			t.Errorf("want %q in:\n%s", want, got)
		}
	}
}

func TestEverythingFitsItsTerminal(t *testing.T) {
	for width := 36; width < 200; width++ {
		s := Screen{Width: width}
		// A bar that reached the last column would wrap, and could not be erased.
		text := Top(sample(), s) + Counts(sample(), s) + Progress(1, 1<<50, time.Hour, s) + " \n" + Progress(1<<29, 1<<30, time.Second, s) + " "
		for line := range strings.SplitSeq(text, "\n") {
			if uniseg.StringWidth(line) > width {
				t.Fatalf("%q is wider than %d", line, width)
			}
		}
	}
}

func TestNumbers(t *testing.T) {
	terminal := Screen{Width: 80}
	for _, c := range [][2]string{
		{terminal.Number(-123456), "-123,456"},
		{terminal.Number(1<<63 - 1), "9,223,372,036,854,775,807"},
		{shareOf(1, 1e9), "<0.01%"},
		{shareOf(1e9-1, 1e9), ">99.99%"},
		{shareOf(0, 0), "-"},
		{errorOf(merge.Item{Lower: 1, Count: 3, Upper: 8}, terminal), "-2/+5"},
		{Progress(1<<20, 4<<20, time.Second, terminal), "█████░░░░░░░░░░░░░░░░░  25%  1.0 MiB of 4.0 MiB  1.0 MiB/s  3s left"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
