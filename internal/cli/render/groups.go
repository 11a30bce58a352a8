package render

import (
	"slices"
	"strconv"

	"github.com/hhcluster/hhcluster/merge"
)

const indent = "  "

// groups lays out a Grouped answer, with each group's keys under it. The extra
// columns have a cell for each group.
func groups(a merge.Answer, s Screen, before, after []Column) string {
	rank, names := Column{Title: "# ", Right: true}, Column{Title: "GROUP, KEY"}
	count, off, share := Column{Title: "COUNT", Right: true}, Column{Title: "ERROR", Right: true}, Column{Title: "SHARE", Right: true}
	var lengths []float64
	var starts []int
	exact, rows, doubtful := true, 0, 0
	line := func(place, name, number, errs, part string, length float64) {
		rank.Cells, names.Cells, lengths = append(rank.Cells, place), append(names.Cells, name), append(lengths, length)
		count.Cells, off.Cells, share.Cells = append(count.Cells, number), append(off.Cells, errs), append(share.Cells, part)
	}
	item := func(place, name string, it merge.Item, total int64, length float64) {
		mark := " "
		if rows, exact = rows+1, exact && it.Lower == it.Upper; !it.Certain {
			mark, doubtful = "?", doubtful+1
		}
		line(place+mark, name, s.Number(it.Count), errorOf(it, s), shareOf(it.Count, total), length)
	}
	for i, g := range a.Items {
		starts = append(starts, len(lengths))
		item(strconv.Itoa(i+1), Key(g.Key), g, a.Total, float64(g.Count)/float64(max(1, a.Items[0].Count)))
		for j, name := range keyColumn(g.Items).Cells {
			item("", indent+name, g.Items[j], g.Count, 0)
		}
		if g.UnlistedMax != nil && *g.UnlistedMax > 0 {
			line("", indent+"(any other)", "≤"+s.Number(*g.UnlistedMax), "", "", 0)
		}
	}
	spread := func(columns []Column) (spaced []Column) {
		for _, c := range columns {
			cells := make([]string, len(lengths))
			for i, start := range starts {
				cells[start] = c.Cells[i]
			}
			spaced = append(spaced, Column{c.Title, c.Right, cells})
		}
		return spaced
	}
	numbers := []Column{count, off, share}
	if exact {
		numbers = []Column{count, share}
	}
	before, after = append([]Column{rank}, spread(before)...), slices.Concat(numbers, spread(after))
	nameWidth, barWidth := fit(s, names.width(), slices.Concat(before, after))
	cut := shortenAll(names, nameWidth)
	columns := slices.Concat(before, []Column{names}, after)
	if barWidth > 0 {
		var bars Column
		for _, length := range lengths {
			bars.Cells = append(bars.Cells, bar(length, barWidth))
		}
		columns = append(columns, bars)
	}
	return Table(columns...) + "\n" + paragraphs(s, summary(a, s)+" A key's share is of its group.", doubts(doubtful, rows), caveats(a), cut)
}

// groupRows gives a Grouped answer for CSV: a row for each key, which repeats its group.
// A group that lists no key has one row, with the key's cells empty.
func groupRows(a merge.Answer) [][]string {
	rows := [][]string{{"group", "key", "count", "lower", "upper", "certain", "group_count", "group_lower", "group_upper", "group_certain"}}
	for i, group := range AnswerRows(merge.Answer{Items: a.Items})[1:] {
		keys := AnswerRows(merge.Answer{Items: a.Items[i].Items})[1:]
		if len(keys) == 0 {
			keys = [][]string{make([]string, len(group))}
		}
		for _, key := range keys {
			rows = append(rows, slices.Concat(group[:1], key, group[1:]))
		}
	}
	return rows
}

// inGroup follows the total of an answer that is about one group.
func inGroup(a merge.Answer, s Screen) string {
	switch {
	case a.Group == nil:
		return ""
	case a.TotalUpper != nil:
		return " to " + s.Number(*a.TotalUpper) + " in group " + Key(*a.Group)
	}
	return " in group " + Key(*a.Group)
}

// WithKeys is a Grouped answer with at most n keys for each group.
func WithKeys(a merge.Answer, n int) merge.Answer {
	a.Items = slices.Clone(a.Items)
	for i := range a.Items {
		g := &a.Items[i]
		if len(g.Items) <= n || g.UnlistedMax == nil {
			continue
		}
		unlisted := *g.UnlistedMax
		for _, key := range g.Items[n:] {
			unlisted = max(unlisted, key.Upper)
		}
		g.Items, g.UnlistedMax = slices.Clone(g.Items[:n]), &unlisted
		for j := range g.Items {
			g.Items[j].Certain = g.Items[j].Certain && g.Items[j].Lower >= unlisted
		}
	}
	return a
}
