package render

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Widths, in columns. As a terminal narrows, the bar shrinks, then long keys
// do, then the bar goes.
const (
	maxBar     = 24
	minBar     = 8
	comfortKey = 32
	minKey     = 8
)

// Top lays out the answer to a query for the heaviest keys.
func Top(a merge.Answer, s Screen) string { return top(a, s, nil, nil) }

// top has room for more columns before the keys and after the numbers.
func top(a merge.Answer, s Screen, before, after []Column) string {
	if a.Steps != nil {
		return series(a, s)
	}
	if len(a.Items) == 0 {
		return paragraphs(s, nothingListed(a, s), caveats(a))
	}
	if a.Grouped {
		return groups(a, s, before, after)
	}
	rank, mark := Column{Title: "#", Right: true}, ""
	doubtful := 0
	for _, item := range a.Items {
		if !item.Certain {
			doubtful++
			rank.Title, mark = "# ", " "
		}
	}
	for i, item := range a.Items {
		if item.Certain {
			rank.Cells = append(rank.Cells, strconv.Itoa(i+1)+mark)
		} else {
			rank.Cells = append(rank.Cells, strconv.Itoa(i+1)+"?")
		}
	}
	before, after = append([]Column{rank}, before...), append(numberColumns(a, s), after...)
	keys := keyColumn(a.Items)
	keyWidth, barWidth := fit(s, keys.width(), slices.Concat(before, after))
	cut := shortenAll(keys, keyWidth)
	columns := slices.Concat(before, []Column{keys}, after)
	if barWidth > 0 {
		columns = append(columns, barColumn(a.Items, barWidth))
	}
	return Table(columns...) + "\n" + paragraphs(s, summary(a, s), doubts(doubtful, len(a.Items)), caveats(a), cut)
}

// Counts lays out the answer to a query for named keys.
func Counts(a merge.Answer, s Screen) string {
	keys, numbers := keyColumn(a.Items), numberColumns(a, s)
	cut := ""
	if s.IsTerminal() {
		cut = shortenAll(keys, max(minKey, room(s, numbers)))
	}
	return Table(append([]Column{keys}, numbers...)...) + "\n" + paragraphs(s, total(a, s), caveats(a), cut)
}

// AnswerRows gives an answer's items for CSV, under a header.
func AnswerRows(a merge.Answer) [][]string {
	switch {
	case a.Grouped:
		return groupRows(a)
	case a.Steps != nil:
		return seriesRows(a)
	case a.Trend != "":
		return trendRows(a)
	}
	rows := [][]string{{"key", "count", "lower", "upper", "certain"}}
	var plain Screen
	for _, item := range a.Items {
		rows = append(rows, []string{item.Key, plain.Number(item.Count), plain.Number(item.Lower), plain.Number(item.Upper), strconv.FormatBool(item.Certain)})
	}
	return rows
}

func keyColumn(items []merge.Item) Column {
	tuples := slices.ContainsFunc(items, func(item merge.Item) bool { return len(item.Parts) > 0 })
	keys := Column{Title: "KEY"}
	for _, item := range items {
		key := Key(item.Key)
		if tuples && len(item.Parts) == 0 {
			key = strings.ReplaceAll(key, ",", `\x2c`) // or it would pass for a tuple
		}
		keys.Cells = append(keys.Cells, key)
	}
	return keys
}

func numberColumns(a merge.Answer, s Screen) []Column {
	if a.Trend != "" {
		return trendColumns(a, s)
	}
	count, off, share := Column{Title: "COUNT", Right: true}, Column{Title: "ERROR", Right: true}, Column{Title: "SHARE", Right: true}
	for _, item := range a.Items {
		count.Cells = append(count.Cells, s.Number(item.Count))
		off.Cells = append(off.Cells, errorOf(item, s))
		share.Cells = append(share.Cells, shareOf(item.Count, a.Total))
	}
	if allExact(a.Items) {
		return []Column{count, share}
	}
	return []Column{count, off, share}
}

func allExact(items []merge.Item) bool {
	return !slices.ContainsFunc(items, func(item merge.Item) bool { return item.Lower != item.Upper })
}

// errorOf says how far below and above its count the truth may be.
func errorOf(item merge.Item, s Screen) string {
	switch below, above := item.Count-item.Lower, item.Upper-item.Count; {
	case below == 0 && above == 0:
		return "0"
	case below == above:
		return "±" + s.Number(below)
	case below == 0:
		return "+" + s.Number(above)
	case above == 0:
		return "-" + s.Number(below)
	default:
		return "-" + s.Number(below) + "/+" + s.Number(above)
	}
}

// shareOf never rounds something to nothing, or a part to the whole.
func shareOf(count, total int64) string {
	if total <= 0 {
		return "-"
	}
	switch percent := 100 * float64(count) / float64(total); {
	case count > 0 && percent < 0.005:
		return "<0.01%"
	case count < total && percent >= 99.995:
		return ">99.99%"
	default:
		return strconv.FormatFloat(percent, 'f', 2, 64) + "%"
	}
}

func barColumn(items []merge.Item, width int) Column {
	var bars Column
	for _, item := range items {
		bars.Cells = append(bars.Cells, bar(float64(item.Count)/float64(max(1, items[0].Count)), width))
	}
	return bars
}

// room is what a terminal has left for one more column.
func room(s Screen, fixed []Column) int {
	left := s.Width
	for _, c := range fixed {
		left -= c.width() + len(gap)
	}
	return left
}

// fit shares the room between keys that would like to be that wide and the bar.
func fit(s Screen, want int, fixed []Column) (keyWidth, barWidth int) {
	if !s.IsTerminal() {
		return want, maxBar
	}
	left := room(s, fixed)
	barWidth = min(max(left-len(gap)-want, minBar), maxBar)
	if keyWidth = left - len(gap) - barWidth; keyWidth < min(want, comfortKey) {
		return max(left, minKey), 0
	}
	return keyWidth, barWidth
}

// shortenAll fits the keys to width, and returns a note if that cut any.
func shortenAll(keys Column, width int) (note string) {
	for i, key := range keys.Cells {
		if keys.Cells[i] = shorten(key, width); keys.Cells[i] != key {
			note = "Long keys are cut at … to fit; a pipe or -o json gets them whole."
		}
	}
	return note
}

// paragraphs puts each note that is not empty on a line of its own.
func paragraphs(s Screen, notes ...string) string {
	var out strings.Builder
	for _, note := range notes {
		if note != "" {
			out.WriteString(s.Wrap(note) + "\n")
		}
	}
	return out.String()
}

func total(a merge.Answer, s Screen) string {
	return "Total " + s.Number(a.Total) + inGroup(a, s) + span(a, s) + "."
}

// bounded names the kind of thing that UnlistedMax bounds: a key, a group or a set.
func bounded(a merge.Answer) string {
	if a.MinSize > 1 {
		return "set of " + strconv.Itoa(a.MinSize) + " or more items within --max-size"
	}
	if a.Grouped {
		return "group"
	}
	if algorithm, _, err := catalog.Resolve(sketches.Config{Algorithm: a.Algorithm}); err == nil && algorithm.Shape == sketches.Baskets {
		return "set within --max-size"
	}
	return "key"
}

// summary gives the total and the bound on unlisted keys. That is only an upper
// bound, so even 0 leaves room for keys with negative counts.
func summary(a merge.Answer, s Screen) string {
	if a.Trend != "" {
		return trendSummary(a, s)
	}
	if a.UnlistedMax == 0 {
		return total(a, s) + " No other " + bounded(a) + " has a count above 0."
	}
	return total(a, s) + " An unlisted " + bounded(a) + " has at most " + s.Number(a.UnlistedMax) + "."
}

func nothingListed(a merge.Answer, s Screen) string {
	if a.Trend != "" {
		return trendSummary(a, s)
	}
	if a.MinSize > 1 {
		return total(a, s) + " No set is listed; any " + bounded(a) + " has at most " + s.Number(a.UnlistedMax) + "."
	}
	if a.UnlistedMax == 0 {
		return total(a, s) + " No key has a count above 0."
	}
	return total(a, s) + " No key is listed; any key has at most " + s.Number(a.UnlistedMax) + "."
}

func doubts(doubtful, rows int) string {
	switch doubtful {
	case 0:
		return ""
	case rows:
		return "? No row is certain: the bounds do not prove that any of these keys belongs."
	}
	return "? Not certain: the bounds do not prove that this key belongs."
}

func caveats(a merge.Answer) string {
	var notes []string
	if !a.Complete {
		notes = append(notes, "Incomplete: none of this covers the keys of "+missing(a.MissingShards)+".")
	}
	if a.Confidence == 0 {
		notes = append(notes, "The bounds may be wrong.")
	} else if a.Confidence < 1 {
		notes = append(notes, "The bounds hold with probability "+Probability(a.Confidence, mostPlaces)+".")
	}
	return strings.Join(notes, " ")
}

func missing(shards []uint64) string {
	ids := strings.ReplaceAll(strings.Trim(fmt.Sprint(shards), "[]"), " ", ", ")
	switch len(shards) {
	case 0:
		return "the missing shards"
	case 1:
		return "shard " + ids
	}
	return "shards " + ids
}

// span names the part of a window that an answer covers, to follow its total.
func span(a merge.Answer, s Screen) string {
	e := a.Window
	switch {
	case a.Span != nil && (s.Zone != nil || a.Span.Since.Nanosecond() == 0):
		return s.between(a.Span.Since, a.Span.Until)
	case e == nil, !e.Timed && e.From == e.To:
		return ""
	case !e.Timed:
		return " in events " + s.Number(e.From+1) + " to " + s.Number(e.To)
	}
	return s.between(time.UnixMilli(e.From), time.UnixMilli(e.To))
}

func (s Screen) between(from, to time.Time) string {
	from, to = from.In(s.zone()), to.In(s.zone())
	clock := time.TimeOnly
	if to.Sub(from) < time.Minute {
		clock += ".000"
	}
	dated := time.DateOnly + " " + clock
	if from.Format(time.DateOnly) != to.Format(time.DateOnly) {
		clock = dated
	}
	if from.Format("MST") != to.Format("MST") {
		dated += " MST"
	}
	return " from " + from.Format(dated) + " to " + to.Format(clock+" MST")
}
