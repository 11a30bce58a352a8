package render

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// Widths of a sparkline, in columns. More steps than fit share a column.
const (
	minSpark   = 12
	pipedSpark = 200
)

// series lays out a sparkline for the total and for each key, each to its own scale.
func series(a merge.Answer, s Screen) string {
	if len(a.Steps) == 0 {
		return paragraphs(s, total(a, s), caveats(a))
	}
	whole := merge.Item{Count: a.Total, Lower: a.Total, Upper: a.Total}
	if a.TotalUpper != nil {
		whole.Upper = *a.TotalUpper
	}
	lines := [][]int64{make([]int64, len(a.Steps))}
	for i, step := range a.Steps {
		lines[0][i] = step.Total
	}
	for _, key := range a.Series[:min(len(a.Series), len(a.Items))] {
		line := make([]int64, len(a.Steps))
		for i := range min(len(line), len(key.Points)) {
			line[i] = key.Points[i].Count
		}
		lines = append(lines, line)
	}
	shown := a
	shown.Items = append([]merge.Item{whole}, a.Items[:len(lines)-1]...)
	keys, peaks := keyColumn(shown.Items), Column{Title: "PEAK", Right: true}
	keys.Cells[0] = "(total)"
	for _, line := range lines {
		peaks.Cells = append(peaks.Cells, s.Number(slices.Max(line)))
	}
	numbers := append(numberColumns(shown, s), peaks)
	width, cut := pipedSpark, ""
	if s.IsTerminal() {
		left := room(s, numbers) - len(gap)
		cut = shortenAll(keys, max(minKey, min(comfortKey, left-minSpark), left-len(a.Steps)))
		width = max(minSpark, left-keys.width())
	}
	each := (len(a.Steps) + width - 1) / width
	sparks := Column{Title: axis(a, s, (len(a.Steps)+each-1)/each)}
	for _, line := range lines {
		sparks.Cells = append(sparks.Cells, sparkline(line, a.Steps, a.Step.Duration, each))
	}
	scale := s.Plural(int64(len(a.Steps)), "step") + " of " + a.Step.String()
	var longest time.Duration
	for _, step := range a.Steps {
		longest = max(longest, step.Until.Sub(step.Since))
	}
	if longest > a.Step.Duration*5/4 {
		scale += " to " + sketches.Window{Duration: longest}.String()
	}
	if each > 1 {
		scale += ", " + s.Number(int64(each)) + " to a column"
	}
	scale += ". Each line rises from 0 to its own peak."
	return Table(slices.Concat([]Column{keys}, numbers, []Column{sparks})...) + "\n" + paragraphs(s, total(a, s), scale, caveats(a), cut)
}

// axis puts the times of the two ends over a sparkline of that width, as far as they fit.
func axis(a merge.Answer, s Screen, width int) string {
	since, until := a.Steps[0].Since.In(s.zone()), a.Steps[len(a.Steps)-1].Until.In(s.zone())
	layout := "15:04"
	if length := until.Sub(since); length >= 24*time.Hour {
		layout = "Jan 2 15:04"
	} else if length < 10*time.Minute {
		layout = time.TimeOnly
	}
	left, right := since.Format(layout), until.Format(layout)
	if space := width - len(left) - len(right); space > 0 {
		return left + strings.Repeat(" ", space) + right
	}
	return left
}

// sparkline draws that many steps to a column. It draws rates, so that a longer step does
// not pass for a busier one. A column counts as at least half a step long, or one event in
// a sliver at the end would set the scale.
func sparkline(counts []int64, steps []merge.Step, step time.Duration, each int) string {
	var rates []float64
	for from := 0; from < len(counts); from += each {
		to, sum := min(from+each, len(counts)), 0.0
		for _, n := range counts[from:to] {
			sum += float64(n)
		}
		rates = append(rates, sum/max(steps[to-1].Until.Sub(steps[from].Since), step/2, time.Millisecond).Seconds())
	}
	levels, peak := []rune("·▁▂▃▄▅▆▇█"), slices.Max(rates)
	line := make([]rune, len(rates))
	for i, rate := range rates {
		if line[i] = levels[0]; rate > 0 {
			line[i] = levels[max(1, int(math.Round(8*rate/peak)))]
		}
	}
	return string(line)
}

func stepCells(step merge.Step) []string {
	return []string{step.Since.UTC().Format(time.RFC3339Nano), step.Until.UTC().Format(time.RFC3339Nano), Screen{}.Number(step.Total)}
}

// SeriesColumns gives a series for CSV as a spreadsheet would plot it: a row for each step
// and a column for each key. If any count is not exact, columns for the bounds follow.
func SeriesColumns(a merge.Answer) [][]string {
	rows := [][]string{{"since", "until", "total"}}
	for _, step := range a.Steps {
		rows = append(rows, stepCells(step))
	}
	add := func(title string, key merge.Series, of func(sketches.Point) int64) {
		rows[0] = append(rows[0], title)
		for i := range min(len(a.Steps), len(key.Points)) {
			rows[1+i] = append(rows[1+i], Screen{}.Number(of(key.Points[i])))
		}
	}
	exact := true
	for _, key := range a.Series {
		add(key.Key, key, func(p sketches.Point) int64 { return p.Count })
		exact = exact && !slices.ContainsFunc(key.Points, func(p sketches.Point) bool { return p.Lower != p.Upper })
	}
	for _, key := range a.Series {
		if !exact {
			add(key.Key+" lower", key, func(p sketches.Point) int64 { return p.Lower })
			add(key.Key+" upper", key, func(p sketches.Point) int64 { return p.Upper })
		}
	}
	if slices.ContainsFunc(a.Steps, func(step merge.Step) bool { return step.TotalUpper > 0 }) {
		rows[0] = append(rows[0], "total_upper")
		for i, step := range a.Steps {
			rows[1+i] = append(rows[1+i], Screen{}.Number(max(step.Total, step.TotalUpper)))
		}
	}
	return rows
}

// seriesRows has a row for each step and key, under a header that stays when the keys change.
func seriesRows(a merge.Answer) [][]string {
	rows := [][]string{{"since", "until", "total", "key", "count", "lower", "upper", "total_upper"}}
	var plain Screen
	for i, step := range a.Steps {
		most := plain.Number(max(step.Total, step.TotalUpper))
		if len(a.Series) == 0 {
			rows = append(rows, append(stepCells(step), "", "", "", "", most))
		}
		for _, key := range a.Series {
			if i < len(key.Points) {
				p := key.Points[i]
				rows = append(rows, append(stepCells(step), key.Key, plain.Number(p.Count), plain.Number(p.Lower), plain.Number(p.Upper), most))
			}
		}
	}
	return rows
}
