package render

import (
	"slices"
	"strconv"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// sides gives an item's counts in the baseline and in the span.
func sides(item merge.Item) (before, now int64) {
	if item.Before == nil || item.Now == nil {
		return 0, 0
	}
	return *item.Before, *item.Now
}

// trendColumns shows a fall as the negative change that it is.
func trendColumns(a merge.Answer, s Screen) []Column {
	columns := []Column{{Title: "BEFORE", Right: true}, {Title: "NOW", Right: true}, {Title: "CHANGE", Right: true}, {Title: "ERROR", Right: true}, {Title: "%", Right: true}}
	for _, item := range a.Items {
		before, now := sides(item)
		if a.Trend == sketches.Falling {
			item.Count, item.Lower, item.Upper = -item.Count, -item.Upper, -item.Lower
		}
		change := s.Number(item.Count)
		if item.Count > 0 {
			change = "+" + change
		}
		for i, cell := range []string{s.Number(before), s.Number(now), change, errorOf(item, s), growth(before, now, item.Lower == item.Upper)} {
			columns[i].Cells = append(columns[i].Cells, cell)
		}
	}
	if allExact(a.Items) {
		return slices.Delete(columns, 3, 4)
	}
	return columns
}

// growth calls a key new or gone only if its counts are exact.
func growth(before, now int64, exact bool) string {
	switch {
	case before == 0 && exact:
		return "new"
	case now == 0 && exact:
		return "gone"
	case before <= 0:
		return "-"
	}
	percent := 100 * (float64(now) - float64(before)) / float64(before)
	decimals, sign := 0, ""
	if percent > -10 && percent < 10 {
		decimals = 1
	}
	if percent > 0 {
		sign = "+"
	}
	return sign + strconv.FormatFloat(percent, 'f', decimals, 64) + "%"
}

func trendSummary(a merge.Answer, s Screen) string {
	text, verb := total(a, s), " risen"
	if a.Baseline != nil && a.BaselineTotal != nil {
		text += " Before: " + s.Number(*a.BaselineTotal)
		if a.BaselineTotalUpper != nil {
			text += " to " + s.Number(*a.BaselineTotalUpper)
		}
		text += s.between(a.Baseline.Since, a.Baseline.Until) + "."
	}
	if a.Trend == sketches.Falling {
		verb = " fallen"
	}
	switch {
	case len(a.Items) == 0 && a.UnlistedMax == 0:
		return text + " No key has" + verb + "."
	case a.UnlistedMax == 0:
		return text + " No other key has" + verb + "."
	}
	return text + " An unlisted key has" + verb + " by at most " + s.Number(a.UnlistedMax) + "."
}

func trendRows(a merge.Answer) [][]string {
	rows := [][]string{{"key", "count", "lower", "upper", "certain", "before", "now"}}
	var plain Screen
	for _, item := range a.Items {
		before, now := sides(item)
		rows = append(rows, []string{item.Key, plain.Number(item.Count), plain.Number(item.Lower), plain.Number(item.Upper), strconv.FormatBool(item.Certain), plain.Number(before), plain.Number(now)})
	}
	return rows
}
