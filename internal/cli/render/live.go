package render

import (
	"math"
	"strconv"

	"github.com/hhcluster/hhcluster/merge"
)

// Change is how one row of an answer has moved of late.
type Change struct {
	// Rate is the count's change in a second, if Measured. It is Rough when it
	// comes from counts that are not exact.
	Rate            float64
	Measured, Rough bool
	// Places is how many ranks the key has risen; New, that it was not listed.
	Places int
	New    bool
}

// Live is Top with a Change for each item, under that title for the rates.
func Live(a merge.Answer, changes []Change, rateTitle string, s Screen) string {
	if a.Trend != "" || a.Steps != nil {
		return Top(a, s) // These show a change already.
	}
	moves, rates := Column{Title: "MOVE"}, Column{Title: rateTitle, Right: true}
	for _, c := range changes {
		moves.Cells = append(moves.Cells, c.move())
		rates.Cells = append(rates.Cells, c.rate(s))
	}
	return top(a, s, []Column{moves}, []Column{rates})
}

func (c Change) move() string {
	switch {
	case c.New:
		return "new"
	case c.Places > 0:
		return "↑" + strconv.Itoa(c.Places)
	case c.Places < 0:
		return "↓" + strconv.Itoa(-c.Places)
	}
	return ""
}

func (c Change) rate(s Screen) string {
	switch {
	case !c.Measured:
		return "-"
	case c.Rough:
		return "~" + s.Rate(c.Rate)
	}
	return s.Rate(c.Rate)
}

// Rate writes a number a second, with decimals only where they matter.
func (s Screen) Rate(rate float64) string {
	switch size := math.Abs(rate); {
	case size >= 1e15 || size > 0 && size < 0.1:
		return strconv.FormatFloat(rate, 'g', 2, 64)
	case size > 0 && size < 10:
		return strconv.FormatFloat(rate, 'f', 1, 64)
	}
	return s.Number(int64(math.Round(rate)))
}
